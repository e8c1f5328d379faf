"""From any source to rows: text, a workbook or a DataFrame."""

from __future__ import annotations

from typing import Any

from affinfl.tables.form import Form
from affinfl.tables.rows import MOST_COLUMNS, IsHeading, Rows, typed_text
from affinfl.tables.source import Source
from affinfl.tables.text import text_rows
from affinfl.tables.workbook import workbook_rows

FRAME = "DataFrame"


def read_rows(source: Source, form: Form, is_heading: IsHeading) -> Rows:
    is_workbook = source.data.startswith(b"PK\x03\x04")
    if source.frame is not None:
        rows = frame_rows(source.name, source.frame)
    elif is_workbook:
        rows = workbook_rows(source, form, is_heading)
    elif source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old xls or a protected workbook; save it as xlsx or CSV")
    else:
        rows = text_rows(source, form, is_heading)
    if not rows.cells:
        raise source.error("the file is empty")
    if len(rows.cells) > source.limit.rows + 1:
        raise source.too_many_rows()
    if max(map(len, rows.cells)) > MOST_COLUMNS:
        raise source.error(f"the file has more than the limit of {MOST_COLUMNS:,} columns")
    if form.sheet is not None and not is_workbook:
        raise source.error("sheet has no effect, since this is not an xlsx workbook; remove it")
    if form.encoding and (is_workbook or source.frame is not None):
        raise source.error("encoding has no effect, since this is not a text file; remove it")
    return rows


def frame_rows(name: str, frame: Any) -> Rows:
    """Every row is kept, and numbered as it would be under a header. A named index counts as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    columns = [frame.index.get_level_values(level) for level in levels] + [column for _, column in frame.items()]
    header = [" ".join(map(typed_text, own)) if isinstance(own, tuple) else typed_text(own) for own in frame.columns]
    texts = [
        ["" if empty else typed_text(value) for value, empty in zip(own.tolist(), own.isna().tolist(), strict=True)]
        for own in columns
    ]
    cells = [[*map(str, levels), *header], *map(list, zip(*texts, strict=True))]
    return Rows(name, cells, list(range(1, len(cells) + 1)), "", FRAME)
