"""A portfolio's trades as trees of elements. Each element knows its line, and whether it has been read."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from xml.sax import ContentHandler, SAXParseException

from affinfl.tables.source import Source, decode

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")


class Refusal(Exception):
    """A trade cannot be priced as it is written. The message names the element, and its line."""

    def __init__(self, element: Element, cause: str) -> None:
        super().__init__(f"<{element.tag}> on line {element.line}: {cause}")


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list[Element] = field(default_factory=list)
    was_read: bool = False

    def all(self, tag: str) -> list[Element]:
        found = [child for child in self.children if child.tag == tag]
        for child in found:
            child.was_read = True
        return found

    def optional(self, tag: str) -> Element | None:
        """ORE takes an empty element for an absent one."""
        found = self.all(tag)
        if len(found) > 1:
            raise Refusal(found[1], f"affinfl takes only one in a <{self.tag}>")
        return found[0] if found and (found[0].text or found[0].children) else None

    def required(self, tag: str) -> Element:
        child = self.optional(tag)
        if child is None:
            raise Refusal(self, f"it needs a <{tag}>")
        return child

    def text_at(self, *path: str) -> str:
        """Of the first element on this path, or nothing."""
        if not path:
            return self.text
        return next((child.text_at(*path[1:]) for child in self.children if child.tag == path[0]), "")


class _TradeBuilder(ContentHandler):
    """Hands over each trade as it closes, so that only one is in memory."""

    def __init__(self, source: Source, locator: Any, take: Callable[[Element], None]) -> None:
        super().__init__()
        self._source, self._position, self._take = source, locator, take
        self._open: list[Element] = []
        self._texts: list[list[str]] = []

    def startElement(self, name: str, attributes: Any) -> None:
        element = Element(name, self._position.getLineNumber(), dict(attributes))
        if not self._open and name not in ("Portfolio", "Trade"):
            cause = f"this XML file begins with <{name}>; an ORE portfolio begins with <Portfolio>"
            raise self._source.error(cause, element.line)
        if self._is_in_portfolio() and name != "Trade":
            raise self._source.error(f"a <Portfolio> holds only <Trade>s; remove this <{name}>", element.line)
        self._open.append(element)
        self._texts.append([])

    def characters(self, content: str) -> None:
        self._texts[-1].append(content)

    def endElement(self, name: str) -> None:
        element = self._open.pop()
        element.text = "".join(self._texts.pop()).strip()
        if self._open and not self._is_in_portfolio():
            self._open[-1].children.append(element)
        elif name == "Trade":
            self._take(element)

    def _is_in_portfolio(self) -> bool:
        return len(self._open) == 1 and self._open[0].tag == "Portfolio"


def read_trade_elements(source: Source, take: Callable[[Element], None]) -> None:
    from defusedxml import DefusedXmlException
    from defusedxml.sax import make_parser

    # Editors save a file in another encoding, or add blank lines above it, without mending its declaration.
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), decode(source)[0], count=1)
    parser = make_parser()
    parser.setContentHandler(_TradeBuilder(source, parser, take))
    try:
        parser.parse(io.StringIO(text))
    except SAXParseException as error:
        raise source.error(f"this is not well-formed XML: {error.getMessage()}", error.getLineNumber()) from None
    except DefusedXmlException:
        raise source.error("XML entities and outside references are not read; remove the <!DOCTYPE>") from None
