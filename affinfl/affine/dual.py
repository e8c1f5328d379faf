"""Forward-mode differentiation, so that one formula gives a value and its exact derivatives."""

from __future__ import annotations

from typing import Any

import numpy as np

from affinfl.affine.arrays import Array

Num = Any
"""A float, an array or a Dual."""


class Dual:
    """An array with its derivatives along several directions, which lie on the first axis."""

    __slots__ = ("slope", "value")
    __array_ufunc__ = None

    def __init__(self, value: Array, slope: Array) -> None:
        self.value = value
        self.slope = slope

    def __getitem__(self, key: Any) -> Dual:
        parts = key if isinstance(key, tuple) else (key,)
        return Dual(self.value[key], self.slope[(slice(None), *parts)])

    def __neg__(self) -> Dual:
        return Dual(-self.value, -self.slope)

    def __add__(self, other: Num) -> Dual:
        if isinstance(other, Dual):
            return Dual(self.value + other.value, self.slope + other.slope)
        return Dual(self.value + other, self.slope)

    def __sub__(self, other: Num) -> Dual:
        if isinstance(other, Dual):
            return Dual(self.value - other.value, self.slope - other.slope)
        return Dual(self.value - other, self.slope)

    def __rsub__(self, other: Num) -> Dual:
        return Dual(other - self.value, -self.slope)

    def __mul__(self, other: Num) -> Dual:
        if isinstance(other, Dual):
            slope = self.slope * other.value + other.slope * self.value
            return Dual(self.value * other.value, slope)
        return Dual(self.value * other, self.slope * other)

    def __truediv__(self, other: Num) -> Dual:
        return self.__mul__(1.0 / other)

    def __rtruediv__(self, other: Num) -> Dual:
        inverse = 1.0 / self.value
        return Dual(other * inverse, self.slope * (-other * inverse * inverse))

    def __pow__(self, power: Array | float) -> Dual:
        return Dual(self.value**power, self.slope * (power * self.value ** (power - 1)))

    __radd__ = __add__
    __rmul__ = __mul__


def plain(x: Num) -> Num:
    """The value without its derivatives."""
    return x.value if isinstance(x, Dual) else x


def expm1_ratio(x: Num) -> Num:
    """(exp(x) - 1) / x for real x, with its limit 1 at zero."""
    value = np.asarray(plain(x), dtype=float)
    safe = np.where(value == 0, 1e-300, value)
    ratio = np.expm1(safe) / safe
    if not isinstance(x, Dual):
        return ratio
    derivative = np.where(abs(value) < 1e-5, 0.5 + value / 3, (np.exp(value) - ratio) / safe)
    return Dual(ratio, x.slope * derivative)


def log1p_ratio(x: Num) -> Num:
    """log(1 + x) / x for real or complex x, with its limit 1 at zero."""
    value = np.asarray(plain(x))
    safe = np.where(value == 0, 1e-100, value)
    ratio = (_complex_log1p(safe) if np.iscomplexobj(safe) else np.log1p(safe)) / safe
    if not isinstance(x, Dual):
        return ratio
    derivative = np.where(abs(value) < 1e-5, value * (2 / 3) - 0.5, (1 / (1 + safe) - ratio) / safe)
    return Dual(ratio, x.slope * derivative)


def _complex_log1p(x: Array) -> Array:
    """log(1 + x). NumPy's complex log1p loses digits near zero, and its complex log is slow."""
    real, imag = x.real, x.imag
    excess = real * (2 + real) + imag * imag  # |1 + x| ** 2 - 1
    result = np.empty_like(x)
    near_minus_one = excess < -0.9
    if near_minus_one.any():
        modulus = np.log(np.hypot(1 + real, imag))
        result.real = np.where(near_minus_one, modulus, 0.5 * np.log1p(np.maximum(excess, -0.9)))
    else:
        result.real = 0.5 * np.log1p(excess)
    result.imag = np.arctan2(imag, 1 + real)
    return result
