"""The value of each netting set on a block of paths at one time."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.curves import LogCurve
from affinfl.models.persistent import Persistent, Window
from affinfl.revaluation.exposure.legs import Legs
from affinfl.revaluation.exposure.lookup import TimeValues
from affinfl.revaluation.exposure.ratios import Known

_RATIOS_AT_ONCE, _OPTIONS_AT_ONCE = 256, 16
_INSTANT = 1e-7


def discounted_values(
    legs: list[Legs], dynamics: Persistent, discount: LogCurve, known: Known, after: float, wanted: Array
) -> Array:
    """Of the flows paid after `after`, times the deflator. Axes: netting set, path. Sets not `wanted` are zero."""
    values = np.zeros((len(wanted), len(known.now.rates.driver)))
    for own in legs:
        flows = np.flatnonzero((own.ratios.pay[own.ratio] > after + _INSTANT) & wanted[own.netting_set])
        flows = flows[np.argsort(own.ratio[flows], kind="stable")]
        _, first = np.unique(own.ratio[flows], return_index=True)
        for part in np.split(flows, first[_RATIOS_AT_ONCE::_RATIOS_AT_ONCE]) if len(flows) else ():
            _add_flows(values, own, part, dynamics, discount, known)
    return values


def _add_flows(values: Array, legs: Legs, flows: Array, dynamics: Persistent, curve: LogCurve, known: Known) -> None:
    ratios, t = legs.ratios, known.now.t
    rows, row = np.unique(legs.ratio[flows], return_inverse=True)
    pay, shocks = ratios.pay[rows], np.zeros((len(rows), values.shape[1]))
    if len(random := np.flatnonzero(ratios.last[rows] > 0)) and t > 0:
        log_means = ratios.laws(dynamics, rows[random], Window(until=t)).cumulant(np.ones((len(random), 1)))
        shocks[random] = ratios.shocks(known, rows[random]) - log_means
    forward = ratios.forward[rows, None] * np.exp(shocks)
    log_bonds = curve.log(pay) - dynamics.bond_drift(np.full(len(pay), t), pay)
    discount = np.exp(log_bonds[:, None] - known.now.rates.ahead(pay[:, None] - t))

    sets, owner = np.unique(legs.netting_set[flows], return_inverse=True)
    sign, strike, amount = legs.sign[flows], legs.strike[flows], legs.amount[flows]
    if len(linear := np.flatnonzero(sign == 0)):
        for factor, paid in ((amount, forward * discount), (-amount * strike, discount)):
            weights = np.bincount(owner[linear] * len(rows) + row[linear], factor[linear], len(sets) * len(rows))
            values[sets] += weights.reshape(len(sets), -1) @ paid

    is_open = (sign != 0) & (strike > 0) & (ratios.last[rows][row] > t + _INSTANT)
    laws, tables = np.unique(row[is_open]), None
    if len(laws):
        tables = TimeValues(lambda own: ratios.laws(dynamics, rows[laws[own]], Window(since=t)), len(laws))
    for options, table in ((np.flatnonzero(is_open), tables), (np.flatnonzero((sign != 0) & ~is_open), None)):
        for start in range(0, len(options), _OPTIONS_AT_ONCE):
            these = options[start : start + _OPTIONS_AT_ONCE]
            own, level = forward[row[these]], strike[these, None]
            payoff = np.maximum(sign[these, None] * (own - level), 0)
            if table is not None:
                moneyness = np.log(level / ratios.forward[rows[row[these]], None]) - shocks[row[these]]
                payoff += own * table.at(np.searchsorted(laws, row[these]), moneyness)
            payoff *= discount[row[these]]
            owners = np.unique(owner[these])
            values[sets[owners]] += (amount[these] * (owner[these] == owners[:, None])) @ payoff
