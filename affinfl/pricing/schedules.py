"""From a contract to its remaining flows. All date rules are applied here."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypeVar

from affinfl.errors import ContractError
from affinfl.market.clock import Clock, Day, Reference
from affinfl.market.conventions import IndexConvention, RateConvention
from affinfl.pricing.contracts import PRODUCTS, Contract
from affinfl.pricing.periods import IndexPeriod, Period, RatePeriod

Rules = TypeVar("Rules", IndexConvention, RateConvention)
_LINKER_RULES = {"lag": 3, "interpolation": "daily", "roll": "following"}


class Flow(NamedTuple):
    """amount * (ratio - X), or the call or put on it, with X = level * (1 + accrual * strike) ** exponent."""

    period: Period
    days: tuple[Day, Day, Day]
    """Its start, end and payment."""
    sign: int = 0
    accrual: float = 0.0
    exponent: float = 1.0
    level: float = 1.0
    amount: float = 1.0
    name: str = ""


class Swaption(NamedTuple):
    expiry: float
    sign: int
    floating: tuple[float, ...]
    """The times that bound the floating periods."""
    fixed: tuple[float, ...]
    accruals: tuple[float, ...]
    days: tuple[Day, Day, Day]


class Schedule(NamedTuple):
    flows: tuple[Flow, ...] = ()
    swaption: Swaption | None = None
    notes: tuple[str, ...] = ()

    @property
    def end(self) -> float:
        """The time of the last payment."""
        return self.swaption.fixed[-1] if self.swaption else self.flows[-1].period.pay if self.flows else 0.0


class Scheduler:
    """Lays out contracts on one clock, and remembers the years that YoY contracts with one start share."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._years: dict[Contract, list[Flow | None]] = {}

    def schedule(self, contract: Contract) -> Schedule:
        family = PRODUCTS[contract.type].family
        if family == "swaption":
            schedule = Schedule(swaption=self._swaption(contract))
        elif family == "cap":
            schedule = self._cap(contract)
        else:
            rules = self.index_rules(contract)
            start, end = self.term(contract, rules)
            build = {"linker": self._linker, "lpi": self._lpi_years}.get(contract.type)
            flows = (build or (self._zero_coupon if family == "zc" else self._year_on_year))(
                contract, rules, start, end
            )
            schedule = Schedule(flows, notes=(*self._base_notes(contract, rules, start), *_overdue_notes(flows)))
        if not schedule.flows and schedule.swaption is None:
            return Schedule(notes=("no flow is left: the trade has matured or expired",))
        if isinstance(contract.start, date) and not isinstance(contract.maturity, date):
            return schedule._replace(notes=(*schedule.notes, "the maturity is counted from the start date"))
        return schedule

    def index_rules(self, contract: Contract) -> IndexConvention:
        rules = self.clock.index
        if contract.type == "linker":
            rules = _overridden(rules, tuple(_LINKER_RULES.items()))
        return _overridden(rules, contract.overrides)

    def term(self, contract: Contract, rules: IndexConvention | RateConvention) -> tuple[Day, Day]:
        start = self.clock.day(contract.start or 0.0, rules)
        if isinstance(contract.start, date) and not isinstance(contract.maturity, date):
            end = self.clock.after(start, contract.maturity)
        else:
            end = self.clock.day(contract.maturity, rules)
        if end <= start:
            raise ContractError("the maturity must come after the start; both are counted from spot")
        if isinstance(rules, IndexConvention) and _is_seasoned_bond(contract):
            start = self.coupon_days(contract, rules, self.clock.today, end)[0][0]
        return start, end

    def base(self, contract: Contract, rules: IndexConvention, start: Day) -> Reference:
        if contract.base_index is None:
            return self.clock.reference(start, rules)
        return Reference(contract.base_index * (contract.rebase or 1.0), label="base_index")

    def rolls(self, start: Day, end: Day, months: int) -> list[Day]:
        """Unadjusted period ends, with a short first period where the term needs one."""
        whole = self.clock.months(start, end)
        if whole and whole % months == 0:
            return [*(self.clock.after(start, step / 12) for step in range(0, whole, months)), end]
        days = [end]
        while self.clock.time(day := self.clock.after(end, -len(days) * months / 12)) > self.clock.time(start) + 0.015:
            days.append(day)
        return [start, *reversed(days)]

    def _payment(self, day: Day, rules: IndexConvention) -> tuple[Day, float]:
        pay = self.clock.adjust(day, rules)
        return pay, self.clock.time(pay)

    def _years_between(self, start: Day, end: Day, rules: IndexConvention) -> float:
        months = self.clock.months(start, end)
        if months and months % 12 == 0 and rules.day_count in ("30/360", "30E/360", "ACT/ACT"):
            return months / 12
        return self.clock.accrual(start, end, rules.day_count)

    def _zero_coupon(self, contract: Contract, rules: IndexConvention, start: Day, end: Day) -> tuple[Flow, ...]:
        pay, time = self._payment(end, rules)
        if time <= 0:
            return ()
        period = IndexPeriod(time, self.base(contract, rules, start), self.clock.reference(end, rules))
        sign, years = PRODUCTS[contract.type].sign, self._years_between(start, end, rules)
        return (Flow(period, (start, end, pay), sign, accrual=1.0, exponent=years),)

    def _whole_years(self, contract: Contract, start: Day, end: Day) -> int:
        months = self.clock.months(start, end)
        if not months or months % 12:
            raise ContractError(f"a {contract.type} runs for a whole number of years; check its start and maturity")
        return months // 12

    def _year_on_year(self, contract: Contract, rules: IndexConvention, start: Day, end: Day) -> tuple[Flow, ...]:
        def period(first: Day, last: Day) -> Flow | None:
            pay, time = self._payment(last, rules)
            if time <= 0:
                return None
            base = self.base(contract, rules, first) if first == start else self.clock.reference(first, rules)
            ratio = IndexPeriod(time, base, self.clock.reference(last, rules))
            return Flow(
                ratio, (first, last, pay), PRODUCTS[contract.type].sign, self._years_between(first, last, rules)
            )

        if contract.type.endswith("let"):
            return tuple(filter(None, [period(start, end)]))
        count = self._whole_years(contract, start, end)
        regular = end == self.clock.after(start, count)
        years = self._years.setdefault(contract._replace(maturity=0.0), [])
        for year in range(len(years), count if regular else count - 1):
            years.append(period(self.clock.after(start, year), self.clock.after(start, year + 1)))
        last = years[count - 1] if regular else period(self.clock.after(start, count - 1), end)
        return tuple(filter(None, [*years[: count - 1], last]))

    def _lpi_years(self, contract: Contract, rules: IndexConvention, start: Day, end: Day) -> tuple[Flow, ...]:
        """Each year's ratio, paid at the end. `lpi.replicate` turns them into the product's flows."""
        self._whole_years(contract, start, end)
        days = self.rolls(start, end, 12)
        pay, time = self._payment(end, rules)
        if time <= 0:
            return ()
        levels = [self.base(contract, rules, start), *(self.clock.reference(day, rules) for day in days[1:])]
        return tuple(
            Flow(IndexPeriod(time, *pair), (*span, pay), level=0.0)
            for pair, span in zip(pairwise(levels), pairwise(days), strict=True)
        )

    def coupon_days(self, contract: Contract, rules: IndexConvention, start: Day, end: Day) -> tuple[list[Day], int]:
        """A linker's regular coupon dates, from the last on or before its start, and their frequency."""
        frequency = contract.frequency or rules.linker_frequency
        days = [end]
        while days[-1] > start:
            days.append(self.clock.after(end, -len(days) / frequency))
        return days[::-1], frequency

    def _linker(self, contract: Contract, rules: IndexConvention, start: Day, end: Day) -> tuple[Flow, ...]:
        days, frequency = self.coupon_days(contract, rules, start, end)
        flows = []
        for first, last in pairwise(days):
            pay, time = self._payment(last, rules)
            if time > 0:
                period = IndexPeriod(time, self.base(contract, rules, start), self.clock.reference(last, rules))
                amount = (contract.coupon or 0.0) / frequency * (last - max(first, start)) / (last - first)
                flows.append(Flow(period, (start, last, pay), level=0.0, amount=amount, name="coupon"))
        if not flows:
            return ()
        redemption = flows[-1]._replace(amount=1.0, name="redemption")
        floored = rules.linker_floor if contract.par_floor is None else contract.par_floor
        floor = [redemption._replace(sign=-1, level=1.0, name="deflation floor")] if floored else []
        return (*(flow for flow in flows if flow.amount), redemption, *floor)

    def _base_notes(self, contract: Contract, rules: IndexConvention, start: Day) -> tuple[str, ...]:
        if contract.base_index is None:
            return ()
        given = self.base(contract, rules, start).known
        latest, advice = self.clock.last_print()[1], "if it is on another base year, give the factor in a rebase column"
        if given > 5 and not self.clock.has_prints:
            raise ContractError("the model has no prints to set base_index against; calibrate with index and fixings")
        age = 40.0 if _is_seasoned_bond(contract) else -min(self.clock.time(start), 0)
        try:
            reference = self.clock.reference(start, rules)
        except ContractError:
            reference = None
        if reference is not None and not (any(reference.weights) or _is_seasoned_bond(contract)):
            if abs(reference.known / given - 1) < 0.02:
                return ()
            return (f"base_index {given:.6g} is not the fixings' {reference.known:.6g}; {advice}",)
        if -0.04 < math.log(latest / given) < 0.06 + 0.1 * age:
            return ()
        return (f"base_index {given:.6g} is implausible beside the latest print, about {latest:.5g}; {advice}",)

    def _cap(self, contract: Contract) -> Schedule:
        clock, rules = self.clock, _overridden(self.clock.rates, contract.overrides)
        start, end = self.term(contract, rules)
        single = contract.type.endswith("let")
        days = [clock.adjust(day, rules) for day in ([start, end] if single else self.rolls(start, end, rules.months))]
        dated, notes = isinstance(contract.start, date), []
        if start == clock.day(0.0, rules) and not (
            single or rules.overnight or (dated and contract.fixing is not None)
        ):
            notes += ["it starts spot, so its first period is omitted; a fixing would include it"] * dated
            if len(days) == 2:
                raise ContractError("a spot cap or floor omits its first period, and this one has no other")
            days = days[1:]
        fixings, flows = [contract.next_fixing, contract.fixing], []
        for first, last in pairwise(days):
            pay, begins, accrual = clock.time(last), clock.time(first), clock.accrual(first, last, rules.day_count)
            if pay <= 0:
                continue
            fixes = first if rules.overnight else clock.add_business_days(first, -rules.settlement_days, rules)
            period = RatePeriod(pay, clock.time(fixes), begins, overnight=rules.overnight)
            if period.fixing < 0 or (period.fixing == 0 and fixings[-1] is not None and not rules.overnight):
                column, rate = "fixing" if len(fixings) == 2 else "next_fixing", fixings.pop()
                if rate is None:
                    raise ContractError(
                        f"the period from {clock.label(first)} has begun to fix; give its rate as {column}"
                    )
                if rules.overnight:
                    period = RatePeriod(pay, 0.0, 0.0, 1 + rate * accrual * begins / (begins - pay), True)
                else:
                    period = RatePeriod(pay, 0.0, pay, 1 + rate * accrual)
            flows.append(Flow(period, (first, last, last), PRODUCTS[contract.type].sign, accrual))
        return Schedule(tuple(flows), notes=tuple(notes))

    def _swaption(self, contract: Contract) -> Swaption | None:
        clock, rules = self.clock, _overridden(self.clock.rates, contract.overrides)
        if not contract.start:
            raise ContractError("a swaption needs its expiry as start")
        start, end = self.term(contract, rules)
        floating = [clock.adjust(day, rules) for day in self.rolls(start, end, rules.months)]
        fixed = [clock.adjust(day, rules) for day in self.rolls(start, end, 12)]
        if clock.time(fixed[0]) < 0:
            return None
        return Swaption(
            clock.time(fixed[0]),
            PRODUCTS[contract.type].sign,
            tuple(map(clock.time, floating)),
            tuple(map(clock.time, fixed[1:])),
            tuple(clock.accrual(*pair, rules.fixed_day_count) for pair in pairwise(fixed)),
            (fixed[0], fixed[-1], fixed[0]),
        )


def _overdue_notes(flows: tuple[Flow, ...]) -> tuple[str, ...]:
    for flow in flows:
        if isinstance(flow.period, IndexPeriod) and (flow.period.start.overdue or flow.period.end.overdue):
            label = (flow.period.start if flow.period.start.overdue else flow.period.end).label
            return (f"a print that should be out is missing from the fixings: {label}",)
        if isinstance(flow.period, IndexPeriod) and flow.period.end.weights[0]:
            break
    return ()


def _is_seasoned_bond(contract: Contract) -> bool:
    """Bonds are often given by their base index and maturity alone."""
    given = contract.start is None and contract.base_index is not None
    return contract.type == "linker" and given and isinstance(contract.maturity, date)


def _overridden(rules: Rules, overrides: tuple[tuple[str, object], ...]) -> Rules:
    for name, _ in overrides:
        if not hasattr(rules, name):
            raise ContractError(f"{name} does not apply to this type of trade; leave it empty")
    return replace(rules, **dict(overrides)) if overrides else rules  # type: ignore[arg-type]
