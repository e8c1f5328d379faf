"""A file's bytes, read once, and the text that they hold."""

from __future__ import annotations

import codecs
import stat
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from affinfl.errors import InputError, Problem

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class SizeLimit(NamedTuple):
    megabytes: int
    rows: int


CONFIG_LIMIT = SizeLimit(1, 0)
MARKET_LIMIT = SizeLimit(50, 500_000)
TRADES_LIMIT = SizeLimit(500, 5_000_000)


@dataclass(frozen=True)
class Source:
    """A file, read once, so that what is archived is what was fitted."""

    name: str
    data: bytes
    limit: SizeLimit = MARKET_LIMIT
    frame: Any = field(default=None, compare=False)
    """A DataFrame, which is read in place of `data`."""

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(Problem(self.name, message, line))

    def too_many_rows(self) -> InputError:
        return self.error(f"the file has more than the limit of {self.limit.rows:,} rows; split it")


def standard_input(limit: SizeLimit) -> Source:
    most = limit.megabytes * 1_000_000
    source = Source("stdin", sys.stdin.buffer.read(most + 1), limit)
    if len(source.data) > most:
        raise source.error(f"the input is larger than the limit of {limit.megabytes} MB; split it")
    return source


def load(path: Path, limit: SizeLimit, name: str | None = None) -> Source:
    name = name or str(path)
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(Problem(name, "this is a folder, not a file; name a file in it"))
        most = limit.megabytes * 1_000_000
        with path.open("rb") as stream:
            data = b"" if path.stat().st_size > most else stream.read(most + 1)
        if max(len(data), path.stat().st_size) > most:
            raise InputError(Problem(name, f"the file is larger than the limit of {limit.megabytes} MB; split it"))
    except FileNotFoundError:
        raise InputError(Problem(name, "no such file; check the path")) from None
    except (OSError, ValueError) as error:
        raise InputError(Problem(name, f"cannot be read: {getattr(error, 'strerror', error)}")) from None
    return Source(name, data, limit)


def decode(source: Source, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the encoding that it was read in."""
    data = source.data
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(attempt)
        except (UnicodeError, LookupError):
            continue
        text = text.rstrip("\x1a\x00").replace("\ufeff", "")
        if "\x00" in text:
            raise source.error("this is not a text file; save it as CSV or xlsx")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), attempt
    raise source.error(f"the file is not valid {encoding} text; pass --encoding, or set the entry's encoding")
