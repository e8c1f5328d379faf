"""Finding a table among titles, blank rows and footers: under a header, as a matrix, or with no header."""

from __future__ import annotations

import re

from affinfl.tables.cells import tidy
from affinfl.tables.matrix import unfold
from affinfl.tables.rows import HEADER_SEARCH_ROWS, MOST_COLUMNS, IsHeading, Rows, Storage, frame_rows
from affinfl.tables.shape import SUMMARY, Shape, is_remark
from affinfl.tables.sheet import Column, Sheet
from affinfl.tables.source import Source
from affinfl.tables.terms import looks_like_term
from affinfl.tables.text import text_rows
from affinfl.tables.workbook import workbook_rows

_KIND = re.compile(r"\w+([ -]\w+){0,3}")


def read_rows(source: Source, given: Storage, is_heading: IsHeading, sheet_advice: str = "") -> Rows:
    """What `given` leaves open is chosen so as to show the most headings."""
    if source.frame is not None:
        rows = frame_rows(source.name, source.frame)
    elif source.data.startswith(b"PK\x03\x04"):
        rows = workbook_rows(source, given.sheet, is_heading, sheet_advice)
    elif source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old xls or a protected workbook; save it as xlsx or CSV")
    else:
        rows = text_rows(source, given, is_heading)
    if not rows.cells:
        raise source.error("the file is empty; export it again")
    if len(rows.cells) > source.limit.rows + 1:
        raise source.too_many_rows()
    if max(map(len, rows.cells)) > MOST_COLUMNS:
        raise source.error(
            f"the file has more than the limit of {MOST_COLUMNS:,} columns; delete those that are not needed"
        )
    return rows


def find_sheet(rows: Rows, shape: Shape) -> Sheet:
    """If no layout has all the needed fields, the table is the one under the row with the most known headings."""
    counts = []
    for top, header in enumerate(rows.cells[:HEADER_SEARCH_ROWS]):
        found = shape.match(header)
        counts.append(len(found))
        if found and not shape.missing(found):
            # A vendor repeats one pair of headings, such as Date and PX_LAST, under each ticker.
            is_paired = top and len(found.get(shape.value, ())) + len(header) > len(set(header)) + 1
            return (unfold(rows, shape) if is_paired else None) or _under_header(rows, shape, top)
    top = counts.index(max(counts))
    # A series may be headed by its own name, and a row that begins with two dates must not pass for a matrix's labels.
    has_labels = any(axis(tidy(cell)) for axis in shape.axes.values() for cell in rows.cells[top])
    is_series = shape.begins_record and shape.key in shape.match(rows.cells[top]) and not has_labels
    matrix = None if is_series else unfold(rows, shape)
    return matrix or _without_header(rows, shape) or _under_header(rows, shape, top)


def _under_header(rows: Rows, shape: Shape, top: int) -> Sheet:
    header, width = rows.cells[top], len(rows.cells[top])
    found = shape.match(header)
    claimed = [i for places in found.values() for i in places] or [0]
    key = found.get(shape.key, [min(claimed)])[0]
    kind = found[shape.kind][0] if shape.kind in found else None
    body: list[list[str]] = []
    lines, faults, remarks = [], {}, {}
    # A full row is a record, with no more ado, if it has the term or the kind of an earlier record.
    known_terms, known_kinds, is_frame = set[str](), set[str](), rows.storage == Storage()
    for row, line in zip(rows.cells[top + 1 :], rows.lines[top + 1 :], strict=True):
        if not (is_frame or (len(row) == width and (row[kind or 0] in known_kinds or row[key] in known_terms))):
            has_kind = kind is not None and len(row) > max(kind, 2) and _KIND.fullmatch(row[kind].strip())
            if row == header or (not has_kind and is_remark(row, key) and not (shape.kind and _is_a_name(row))):
                remarks[line] = "" if row == header else " ".join(row)
                continue
            if "".join(row[width:]).strip() or (len(row) <= max(claimed) and not shape.kind):
                hint = "; put cells that hold the delimiter in quotation marks" if len(row) > width else "; fill it"
                faults[line] = f"the row has {len(row)} cells, but the header has {width}{hint}"
            row = (row + [""] * width)[:width]
            if has_kind:
                known_kinds.add(row[kind or 0])
            elif looks_like_term(row[key]):
                known_terms.add(row[key])
        body.append(row)
        lines.append(line)
    by_column = list(zip(*body, strict=True)) or [()] * width
    columns = [
        Column(heading.strip() or f"column {number}", cells)
        for number, (heading, cells) in enumerate(zip(header, by_column, strict=True), 1)
        if heading.strip() or "".join(cells).strip()
    ]
    last = lines[-1] if lines else 0
    return Sheet(
        rows,
        "columns",
        rows.lines[top],
        columns,
        lines,
        faults=[faults.get(line, "") for line in lines] if faults else (),
        titles=[" ".join(row) for row in rows.cells[:top]],
        subtitles=[text for line, text in remarks.items() if line < last],
        footers=[text for line, text in remarks.items() if line > last],
        skipped_lines=list(remarks),
    )


def _is_a_name(row: list[str]) -> bool:
    """A row of a list of named things is dropped only if it plainly reads as prose."""
    first = next(cell for cell in row if cell.strip()).strip()
    return not (" " in first or first.startswith(("#", "//", "--", "**", "==")) or SUMMARY.match(tidy(first)))


def _without_header(rows: Rows, shape: Shape) -> Sheet | None:
    """As statistics offices publish: any rows about the series, then rows that begin with a period."""
    begins = shape.begins_record
    first = next((i for i, row in enumerate(rows.cells) if begins(row[0])), None) if begins else None
    if first is None or begins is None:
        return None
    last = max(i for i, row in enumerate(rows.cells) if row[0].strip()[:1].isdigit() or begins(row[0]))
    body = [i for i in range(first, last + 1) if not rows.cells[i][0].startswith("#")]
    width = max(len(rows.cells[i]) for i in body)
    padded = [(row + [""] * width)[:width] for row in rows.cells]
    columns = []
    for place in range(width):
        above = [row[place].strip() for row in padded[:first]]
        heading = "".join(above[-1:]) or f"column {place + 1}"
        cells = [padded[i][place] for i in body]
        columns.append(Column(heading, cells, "" if place else shape.key, " | ".join(above)))
    return Sheet(rows, "no header", None, columns, [rows.lines[i] for i in body], titles=[columns[0].caption])
