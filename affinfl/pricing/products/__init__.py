"""Every product. Each file declares some of them whole: names, columns and schedule."""

from __future__ import annotations

from importlib import import_module
from pkgutil import iter_modules

from affinfl.pricing.products.base import Product

PRODUCTS: dict[str, Product] = {
    product.name: product
    for module in iter_modules(__path__)
    for product in getattr(import_module(f"{__name__}.{module.name}"), "PRODUCTS", ())
}
