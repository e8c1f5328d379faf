"""How a trade file is read, without pricing it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from textwrap import shorten
from typing import Any

from affinfl.errors import summarised
from affinfl.inputs.book.reader import read_rows, recognise, trial_refusals
from affinfl.inputs.mapping import UNKNOWN
from affinfl.inputs.mapping_file import mapping_yaml
from affinfl.models.base import Model
from affinfl.reporting.formats import printable
from affinfl.reporting.summary import SUMMARY_VERSION, Summary
from affinfl.runs.disk import replacing
from affinfl.tables.source import TRADES_LIMIT
from affinfl.workflow.books import TableLike, check_models, form_of, source_of

_SAMPLE_CELLS, _MOST_WORDS = 3, 12
_WIDTH, _WIDEST_HEADING, _NARROWEST_SAMPLE = 79, 26, 20


def check_trades(trades: TableLike, models: list[Model], options: Mapping[str, Any], save: Path | None) -> Summary:
    """Without a model, the rows are not read."""
    check_models(models)
    table, doubts, guessed = recognise(source_of(trades, "trades", TRADES_LIMIT), form_of(options), models)
    refused = read_rows(table, models).book.errors if models else {}
    mapping, sheet = table.mapping.with_undecided(guessed).plain(), table.sheet
    shown = [sheet.columns[column.position] for column in sorted(table.mapping.columns)]
    samples = [" | ".join(" ".join(cell[:40].split()) for cell in column.values[:_SAMPLE_CELLS]) for column in shown]
    if save is not None:
        with replacing(save) as stream:
            stream.write(mapping_yaml(mapping, samples).encode())
    return {
        "summary_version": SUMMARY_VERSION,
        "status": "in doubt" if doubts else "checked",
        "file": table.file,
        "form": table.mapping._replace(columns=()).summary(),
        "header_line": sheet.header_line,
        "trades": len(table),
        "mapping": mapping,
        "samples": samples,
        "doubts": list(map(str, doubts)),
        "refused": len(refused) if models else None,
        "causes": summarised(trial_refusals(table, doubts)),
        "warnings": [f"{table.file}: {note}" for note in (*table.notes, *table.warnings)],
    }


def trade_check_text(summary: Summary) -> str:
    mapping = summary["mapping"]
    dates = {True: "day first", False: "month first", None: ""}[mapping.get("dayfirst")]
    header = f"header on line {summary['header_line']}" if summary["header_line"] else ""
    form = ", ".join(filter(None, [summary["form"], header, dates]))
    lines = [f"{summary['file']}: {summary['trades']:,} trades" + (f" ({form})" if form else ""), ""]
    rows: list[tuple[str, str, str, dict[str, str]]] = [("Column", "Read as", "Sample", {})]
    for column, sample in zip(mapping["columns"], summary["samples"], strict=True):
        reading = ", ".join(column[key] for key in ("field", "unit", "says", "leg") if key in column)
        rows.append((column["heading"], reading, sample, column.get("words", {})))
    heading_width = min(max(len(row[0]) for row in rows), _WIDEST_HEADING)
    reading_width = max(len(row[1]) for row in rows)
    for heading, reading, sample, words in rows:
        start = f"{heading:{heading_width}}  {reading:{reading_width}}  "
        lines.append(
            (start + shorten(sample, max(_WIDTH - len(start), _NARROWEST_SAMPLE), placeholder=" ...")).rstrip()
        )
        translated = [f"    {word} -> {meaning}" for word, meaning in words.items() if word.lower() != meaning.lower()]
        lines += translated[:_MOST_WORDS]
        if len(translated) > _MOST_WORDS:
            lines.append(f"    and {len(translated) - _MOST_WORDS} more words")
    lines += [f"Where {name} is empty, it is {value}." for name, value in mapping.get("defaults", {}).items()]
    lines.append("")
    if any(column["field"] == UNKNOWN for column in mapping["columns"]):
        lines.append("Unknown columns are not used, and each trade that fills one says so.")
        lines.append("To settle one, pass it to --ignore. A saved mapping ignores them all.")
    if summary["refused"] is None:
        lines.append("The rows were not checked, since there is no model; pass --model.")
    elif summary["causes"]:
        lines += [f"{summary['refused']:,} of the {summary['trades']:,} would be refused:", *summary["causes"]]
    elif not summary["doubts"]:
        lines.append("Every row can be read.")
    return "\n".join(map(printable, lines)).rstrip()
