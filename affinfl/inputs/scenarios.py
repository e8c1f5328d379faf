"""A file of scenarios. A bad row spoils its own scenario, and no other."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import warn
from affinfl.inputs.form import Form
from affinfl.inputs.quote_rows import term_label
from affinfl.inputs.recognition import Draft, FileKind, open_sheet, written_numbers
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import letters, unit_word, vocabulary
from affinfl.market.names import Underlyings, currency_named, listed_name
from affinfl.models.base import Model
from affinfl.revaluation.scenarios import CURVES, VOLS, Scenario
from affinfl.tables import cells
from affinfl.tables.shape import Shape
from affinfl.tables.source import Source

_LARGEST_SHIFT = 0.25
_PARALLEL = ("parallel", "all", "flat", "alltenors", "*")
_NOT_ADDED = re.compile(r"(?i)(relative|proportional) (shock|shift|bump)s?\b(?! to)|(stressed|shocked) levels")
"""Above shifts in %, such a title leaves no reading in which they are added to the curve."""
_CURVE_WORDS = vocabulary(
    {
        "rates": "rate ir interestrate interestrates nominal nominalrates nominalcurve yieldcurve",
        "inflation": "infl breakeven breakevens bei cpi zciis inflationcurve inflationswaps",
    }
)


def _curve_meaning(cell: str, heading: str) -> str | None:
    """A curve, or the vol of one, by our word, a desk's, or the name of an index or a rate."""
    stem, is_vol = re.subn(r"[ _-]*vol(s|atility|atilities)?$", "", cells.tidy(cell))
    name = listed_name(stem)
    curve = _CURVE_WORDS(stem, heading) or (name and ("inflation" if name.kind == "index" else "rates"))
    if is_vol and (curve or letters(stem) in ("cap", "swaption")):
        curve = "inflation_vol" if curve == "inflation" else "rate_vol"
    return f"{curve}; index={name}" if name else curve


_KIND = FileKind(
    Shape(
        {
            "scenario": "scenario scenarioname name id date",
            "curve": "curve factor riskfactor",
            "tenor": "tenor maturity term bucket pillar",
            "shift_bp": "shift shock move bump shiftsize",
            "shift_type": "shifttype shocktype bumptype type",
            "unit": "unit units shiftunit shockunit",
            "currency": "currency ccy",
            "index": "index",
        },
        [("scenario", "curve", "shift_bp")],
        key="shift_bp",
        spares=("name", "id", "date"),
        axes={"tenor": lambda text: text if letters(text) in _PARALLEL else term_label(text)},
        value="shift_bp",
        kind="curve",
    ),
    rates=("shift_bp",),
    amounts=("shift_bp",),
    vocabularies={
        "curve": _curve_meaning,
        "shift_type": vocabulary({"absolute": "abs additive add parallel bp bps"}),
        "unit": unit_word,
        "currency": lambda cell, heading: "none" if letters(cell) == "all" else currency_named(cell),
    },
    other_meanings=r"relative(?! to| value)|proportional|multipli\w+|"
    r"(?<!confidence )\blevels\b|\bin (std|standard dev|sigma)",
)


def read_scenarios(source: Source, form: Form, models: Sequence[Model] = ()) -> list[Scenario]:
    draft = Draft(open_sheet(source, form, _KIND.shape), _KIND, form)
    _question_shifts(draft)
    table = draft.table()
    if table.sheet.places:
        table = table.only(table.filled("shift_bp"))
    if not len(table):
        raise table.error("the file holds no scenarios; give rows of scenario,curve,tenor,shift_bp")
    for warning in table.warnings:
        warn(f"{table.file}: {warning}")
    for name in ("scenario", "curve", "shift_bp"):
        table.require(name)
    names = [cell.strip() for cell in table.cells("scenario")]
    table.require_distinct_spellings(names)
    curves = table.words("curve", (*CURVES, *VOLS))
    tenors = table.mended(["tenor"], lambda cell: "" if letters(cell) in _PARALLEL else cell).terms("tenor")
    shifts = _shifts(table, [Underlyings(model.clock.index, model.clock.rates) for model in models])

    rows: dict[str, dict[str, dict[float | None, int]]] = {name: {} for name in names}
    for row, (name, curve, tenor) in enumerate(zip(names, curves, tenors, strict=True)):
        by_tenor = rows[name].setdefault(curve or "", {})
        if isinstance(tenor, date) or (tenor or 0) < 0:
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y, or is empty for a parallel shift")
        elif row not in table.problems and by_tenor and (tenor is None or None in by_tenor or tenor in by_tenor):
            line = table.lines[by_tenor.get(tenor, next(iter(by_tenor.values())))]
            table.refuse(
                row, "tenor", f"line {line} already shifts this curve here; give one parallel shift, or tenors"
            )
        elif row not in table.problems:
            by_tenor[tenor] = row
    errors: dict[str, list[str]] = {}
    for row in sorted(table.problems):
        errors.setdefault(names[row], []).extend(map(str, table.problems[row]))
    scenarios = []
    for name, by_curve in rows.items():
        points = {}
        for curve, by_tenor in by_curve.items() if name not in errors else ():
            years, moves = np.array(sorted((tenor or 0.0, shifts[row]) for tenor, row in by_tenor.items())).T
            points[curve] = (years, moves)
        scenarios.append(Scenario(name, points, "; ".join(errors.get(name, ()))))
    return scenarios


def _question_shifts(draft: Draft) -> None:
    """A shift is added to the curve, and is in bp if it has no unit. The file may point to another reading."""
    for column in draft.columns("shift_bp"):
        is_in_percent = draft.unit(column) == "percent" or any("%" in cell for cell in column.values)
        for title, cause in draft.other_meanings() if not draft.columns("shift_type") else ():
            say = draft.doubt_title if is_in_percent and _NOT_ADDED.search(title) else draft.warn_of_title
            say(title, f"{cause}, since a shift is added to the curve")
        bare = written_numbers(cell for cell in column.values if cell.strip()[-1].isdigit())
        if any(bare) and not (draft.unit(column) or draft.columns("unit")):
            fix = "head the column shift_bp or shift (%), or write the unit in each cell"
            if max(map(abs, bare)) < 1 or is_in_percent:
                draft.cautions.append((column, f"{max(bare, key=abs):g} is read as bp; to be sure of that, {fix}"))
            for title in draft.remarks(draft.sheet.titles):
                if re.search(r"(?<![\d ]) ?%|percent(?!ile)|decimal", title.lower()):
                    draft.warn_of_title(title, f"may give the shifts' unit, and they are read as bp; {fix}")


def _shifts(table: Table, models: Sequence[Underlyings]) -> Array:
    """Each is added to the curve of every model."""
    shifts = table.numbers("shift_bp", "bp").values
    table.refuse_rows(
        abs(shifts) > _LARGEST_SHIFT, "shift_bp", f"a shift is at most {_LARGEST_SHIFT * 1e4:,.0f} bp; check its unit"
    )
    is_relative = table.where("shift_type", lambda cell: not cells.is_empty(cell) and cell != "absolute")
    table.refuse_rows(is_relative, "shift_type", "only absolute shifts can be applied; give this one in bp")
    in_percent = table.where("shift_bp", lambda cell: "%" in cell) | (table.columns("shift_bp")[0].unit == "percent")
    message = "a % of a vol may be relative (10% more) or absolute (1,000 bp more); give the shift in bp of normal vol"
    table.refuse_rows(in_percent & table.where("curve", VOLS.__contains__) & (shifts != 0), "shift_bp", message)
    for model in models:
        codes = {cell: currency_named(cell) for column in table.columns("currency") for cell in column.values}
        named = {cell: model.named(cell) for column in table.columns("index") for cell in column.values}
        others = {cell for cell, code in codes.items() if not (code and model.has_currency(code))}
        others |= {cell for cell, name in named.items() if not (name and model.has(name))}
        modelled = " and ".join(str(model.config_index) for model in models)
        if len(models) > 1:
            fix = "run each model apart, with its own rows"
        else:
            fix = (
                "remove the row, or pass that market's model; to shift this one, name only the curve, such as inflation"
            )
        for name in ("currency", "index"):
            message = f"a shift moves the curves of {modelled}, and this is not the {name} of each; {fix}"
            table.refuse_rows(table.where(name, others.__contains__), name, message)
    return shifts
