"""The plain tables that an ORE market file holds for one index, and why its other keys are not used."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from affinfl.errors import InputError, Problem
from affinfl.inputs.curves import par_tenor
from affinfl.inputs.entries import Entry
from affinfl.inputs.ore_keys import LARGEST_FRACTION, Datum, OreFile, raise_problems
from affinfl.market.names import Name, Underlyings, is_overnight, listed_name
from affinfl.tables.cells import CellError
from affinfl.tables.sheet import Record, Sheet

_SAME_RATE = Decimal("0.0002")
"""ORE's examples repeat some rates with a little noise."""
_VOL_QUOTES = {"RATE_NVOL": "normal", "RATE_LNVOL": "lognormal", "RATE_SLNVOL": "shifted"}
_SPOT_STARTS = ("0D", "1D", "2D", "3D")


class _Record(NamedTuple):
    data: tuple[Datum, ...]
    cells: dict[str, str]


@dataclass
class OreMarket:
    """`entries` are the config's, some of which may have files of their own."""

    file: OreFile
    underlyings: Underlyings
    entries: Mapping[str, Entry]
    sheets: dict[str, Sheet] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    conventions: dict[str, str] = field(default_factory=dict)
    """The kind of quote of each table of options."""
    warnings: list[str] = field(default_factory=list)
    _used: set[Datum] = field(default_factory=set)
    _reasons: dict[Datum, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._index = self._index_name()
        marks = {self.underlyings.currency, self._index}
        self._data = [datum for datum in self.file.data if marks & set(datum.key.split("/"))]
        self._curves()
        self._rate_options()
        for key, instrument in (("zciis", "ZC_INFLATIONSWAP"), ("yyiis", "YY_INFLATIONSWAP")):
            self._add(key, [self._record(datum, "rate", maturity=datum["term"]) for datum in self._of(instrument)])
        self._inflation_options()
        factors = self._keep(self._of("SEASONALITY"), lambda datum: datum["type"] == "MULT", "additive seasonality")
        self._add("seasonality", [self._record(datum, "factor", month=datum["month"]) for datum in factors])

    def unused(self) -> list[str]:
        """A count for each reason, among the keys of this currency and index."""
        left = [datum for datum in self._data if datum not in self._used]
        reasons = Counter(
            (datum.instrument, self._reasons.get(datum, "not a kind of quote that is read")) for datum in left
        )
        return [
            f"{count} {instrument} keys not used: {reason}" for (instrument, reason), count in reasons.most_common()
        ]

    def _index_name(self) -> str:
        index, found = self.underlyings.index, dict.fromkeys(datum["index"] for datum in self.file.data)
        synonyms = [name for name in found if name and self.underlyings.named(name) == self.underlyings.config_index]
        wanted = (index.ore_name or index.name).upper()
        if wanted == "FRCPI" and not synonyms and "FRHICP" in found:
            self.warnings.append("it has no FRCPI quotes, so those of FRHICP, another index, stand in for them")
            return "FRHICP"
        return wanted if wanted in found or not synonyms else synonyms[0]

    def _of(self, instrument: str) -> list[Datum]:
        names = self._index, self.underlyings.currency
        return [d for d in self._data if d.instrument == instrument and (d["index"] or d["currency"]) in names]

    def _keep(self, data: list[Datum], test: Callable[[Datum], object], reason: str) -> list[Datum]:
        self._reasons |= {datum: reason for datum in data if not test(datum)}
        return [datum for datum in data if test(datum)]

    def _record(self, datum: Datum, field: str = "value", **cells: str) -> _Record:
        """Repeats that contradict one another give an empty cell, as a broken value does."""
        is_rate, values = datum.quote == "RATE", datum.values
        if values and max(values) - min(values) > (_SAME_RATE if is_rate else 0):
            self.warnings.append(f"{datum.key} is left out: lines {datum.lines[0]} and {datum.lines[-1]} disagree")
            self._reasons[datum] = "its lines disagree"
            return _Record((), {})
        return _Record((datum,), {**cells, field: f"{values[0]:f}" if values else ""})

    def _add(self, key: str, records: list[_Record], unit: str = "decimal") -> None:
        records, entry = [record for record in records if record.data], self.entries.get(key)
        data = [datum for record in records for datum in record.data]
        if key in self.entries["ore"].skip or (entry and entry.file is not None):
            self._reasons |= dict.fromkeys(data, f"the config skips or replaces {key}")
        elif records:
            raise_problems(data)
            self._used.update(data)
            rows = [Record(record.cells, record.data[0].lines[0]) for record in records]
            self.sheets[key], self.units[key] = Sheet.of_records(self.file.rows.file, rows), unit

    def _one_rate(self, data: list[Datum], overnight: bool) -> list[Datum]:
        """The keys of one rate alone: the currency's benchmark, else those without a name, else the only other."""
        groups: dict[Name | str, list[Datum]] = {}
        for datum in data:
            name = self.underlyings.named(datum["name"]) or listed_name(datum["currency"] + datum["name"])
            groups.setdefault(name._replace(months=None) if name and datum["name"] else datum["name"], []).append(datum)
        benchmark = self.underlyings.benchmark(overnight)
        others = [name for name in groups if not isinstance(name, Name) or is_overnight(name) == overnight]
        chosen = next((name for name in (benchmark, "") if name in groups), others[0] if len(others) == 1 else None)
        if chosen is None and others:
            message = (
                f"it has {data[0].instrument} quotes on {' and '.join(map(str, others))}; name yours in rates.aliases"
            )
            raise InputError(Problem(self.file.rows.file, message))
        if chosen not in (benchmark, "", None):
            self.warnings.append(f"its {data[0].instrument} quotes on {chosen} stand in for {benchmark}")
        kept = set(groups[chosen]) if chosen is not None else set()
        return self._keep(data, kept.__contains__, "on another rate")

    def _curves(self) -> None:
        rates = self.underlyings.rates
        swaps = self._keep(self._of("IR_SWAP"), lambda datum: datum["start"] in _SPOT_STARTS, "not starting spot")
        self._reasons |= dict.fromkeys(
            [*swaps, *self._of("MM"), *self._of("FRA"), *self._of("BASIS_SWAP")], "on another rate"
        )
        on_overnight = self._one_rate([datum for datum in swaps if datum["tenor"] == "1D"], overnight=True)
        on_overnight = self._keep(on_overnight, lambda datum: datum["term"][-1] in "YM", "shorter than a month")
        overnight = [self._pillar(datum, "ois", datum["term"]) for datum in on_overnight]
        term = [] if rates.overnight else self._term_curve(swaps, f"{rates.months}M")
        self._add("curve", self._one_per_tenor(overnight or term))
        self._add("projection_curve", self._one_per_tenor(term) if overnight else [])

    def _pillar(self, datum: Datum, instrument: str, tenor: str) -> _Record:
        return self._record(datum, "rate", instrument=instrument, maturity=tenor)

    def _term_curve(self, every: list[Datum], tenor: str) -> list[_Record]:
        """A deposit, FRAs and swaps on the rate; or swaps on the 3-month rate, plus the quoted basis."""
        on_tenor = self._one_rate([datum for datum in every if datum["tenor"] == tenor], overnight=False)
        swaps = [self._pillar(datum, "swap", datum["term"]) for datum in on_tenor]
        if not swaps and tenor == "6M":
            swaps = self._swaps_from_basis(every)
        if not (swaps := [swap for swap in swaps if swap.data]):
            return []
        months, first_swap = int(tenor[:-1]), min(map(_years, swaps))
        deposits = [d for d in self._of("MM") if d["term"] == tenor and d["start"] in _SPOT_STARTS]
        records = [self._pillar(datum, "deposit", tenor) for datum in self._one_rate(deposits, overnight=False)]
        for datum in (datum for datum in self._of("FRA") if datum["term"] == tenor):
            start = round(12 * _tenor_years(datum["start"]))
            self._reasons[datum] = "between the curve's pillars"
            if start and start % months == 0 and (start + months) / 12 < first_swap:
                records.append(self._pillar(datum, "fra", f"{start}Mx{start + months}M"))
        return records + swaps

    def _swaps_from_basis(self, every: list[Datum]) -> list[_Record]:
        spreads = [d for d in self._of("BASIS_SWAP") if {d["flat"], d["tenor"]} == {"3M", "6M"}]
        basis = {datum["term"]: self._record(datum) for datum in self._one_rate(spreads, overnight=False)}
        swaps = []
        for datum in self._one_rate([datum for datum in every if datum["tenor"] == "3M"], overnight=False):
            short, spread = self._pillar(datum, "swap", datum["term"]), basis.get(datum["term"])
            if spread and short.cells.get("rate") and spread.cells.get("value"):
                rate = Decimal(short.cells["rate"]) + Decimal(spread.cells["value"])
                swaps.append(_Record(short.data + spread.data, short.cells | {"rate": f"{rate:f}"}))
        return swaps

    def _one_per_tenor(self, records: list[_Record]) -> list[_Record]:
        first: dict[float, _Record] = {}
        for record in (record for record in records if record.data):
            if first.setdefault(_years(record), record) is not record:
                self._reasons[record.data[0]] = "another quote has the same maturity"
        return list(first.values())

    def _one_kind(self, key: str, data: list[Datum], usual: tuple[str, ...]) -> list[Datum]:
        """The kind of quote that the entry asks for, else the first of the usual ones that is there."""
        asked = self.entries[key].quote if key in self.entries else None
        kinds = {"PRICE": "price", **_VOL_QUOTES}
        if key == "zc_capfloor":
            kinds["RATE_LNVOL"] = "shifted"  # It is the vol of the index ratio.
        present = {kinds.get(datum.quote) for datum in data}
        kind = asked or next((kind for kind in usual if kind in present), usual[0])
        self.conventions[key] = kind
        return self._keep(
            data, lambda datum: kinds.get(datum.quote) == kind, f"quote: under market.{key} would choose them"
        )

    def _rate_options(self) -> None:
        rates = self.underlyings.rates
        tenors = (f"{rates.months}M", "1D") if rates.overnight else (f"{rates.months}M",)
        every = [datum for datum in self._of("CAPFLOOR") if datum["strike"]]
        caps = self._keep(every, lambda d: d["tenor"] in tenors, "on another rate")
        if rates.overnight:
            # Without a name, only the tenor 1D tells an overnight rate from a term rate.
            caps = self._keep(caps, lambda datum: datum["name"] or datum["tenor"] == "1D", "on another rate")
        caps = self._one_kind("cap_vols", self._one_rate(caps, rates.overnight), ("normal",))
        self._add("cap_vols", [self._record(d, maturity=d["term"], strike=_cap_strike(d)) for d in caps])
        if every and not caps:
            self.warnings.append(
                f"it has no normal vols of caps on {self.underlyings.config_rate}; `rates` chooses another rate"
            )
        swaptions = [datum for datum in self._of("SWAPTION") if datum["term"]]
        swaptions = self._one_kind("swaption_vols", self._one_rate(swaptions, rates.overnight), ("normal",))
        swaptions = self._keep(swaptions, lambda d: not d["strike"], "spreads over the at-the-money vol")
        self._add("swaption_vols", [self._record(d, maturity=d["term"], tenor=d["tenor"]) for d in swaptions])

    def _inflation_options(self) -> None:
        """Premia come first. Vols in the same file are often from another source, so they are read only on request."""
        families = {"zc_capfloor": self._of("ZC_INFLATIONCAPFLOOR"), "yoy_capfloor": self._of("YY_INFLATIONCAPFLOOR")}
        has_premia = any(datum.quote == "PRICE" for data in families.values() for datum in data)
        for key, data in families.items():
            chosen = self._one_kind(key, data, ("price",) if has_premia else ("normal", "shifted", "lognormal"))
            in_bp = any(value > LARGEST_FRACTION for datum in chosen for value in datum.values)
            in_bp |= key == "yoy_capfloor" and self.file.says_yoy_in_bp and self.conventions[key] == "price"
            records = [self._record(d, maturity=d["term"], type=d["type"], strike=d["strike"]) for d in chosen]
            self._add(key, records, "bp" if in_bp else "decimal")


def _cap_strike(datum: Datum) -> str:
    if not (datum.is_set("atm") or datum.is_set("relative")):
        return datum["strike"]
    try:
        return f"ATM{1e4 * float(datum['strike']):+.6f}bp" if datum.is_set("relative") else "ATM"
    except ValueError:
        return datum["strike"]


def _tenor_years(tenor: str) -> float:
    try:
        return par_tenor(tenor)[1]
    except CellError:
        return 0.0


def _years(record: _Record) -> float:
    return _tenor_years(record.cells["maturity"])
