"""The outputs and heads that the data covers, and the bands that the operators avoided."""

import math
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Flags, Floats
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import Unit, tightest
from simulators.fit.meters import LEAST_ROWS
from simulators.fit.samples import Samples

# As shares of a unit's rating: the narrowest band, a row's neighbourhood, and a meter's error.
_BAND_SHARE, _NEIGHBOUR_SHARE, _SLACK_SHARE = 0.05, 0.01, 0.005
_HEAD_SLACK_SHARE, _MOST_START_RATIO = 0.0025, 1.15
_ISOLATED_DENSITY, _MOST_ISOLATED = 0.03, 0.1
# A band is no accident if an even spread would have put this many rows in it.
_MISSING_ROWS = 15
_NEAR_SHARE, _NEAR_ROWS = 0.1, 200


@dataclass(frozen=True, eq=False)
class UnitCoverage:
    """The points at which a unit was measured, by rising power, without the isolated ones."""

    unit: Unit
    power_mw: Floats
    net_m: Floats
    avoided_mw: tuple[Span, ...]

    @property
    def is_fitted(self) -> bool:
        return len(self.power_mw) >= LEAST_ROWS

    def points(self, usual_head_m: float) -> tuple[Floats, Floats]:
        """Powers and net heads at which the unit runs, or may run if it was hardly seen."""
        if self.is_fitted:
            return self.power_mw, self.net_m
        power_mw = np.linspace(*self.outputs_mw(usual_head_m))
        return power_mw, np.full(len(power_mw), usual_head_m)

    def outputs_mw(self, net_m: float) -> Span:
        """The outputs that were seen near a head, or on both sides of it.

        A row at a higher head is evidence only of the power that the same gate opening would give
        at this one. A unit that was hardly seen has the outputs of the plant file.
        """
        if not self.is_fitted:
            known_m = float(np.clip(net_m, *self.unit.curve.head_range_m))
            low_mw, high_mw = self.unit.curve.extent_mw(known_m, known_m)
            high_mw *= min(net_m / known_m, 1) ** 1.5
            return max(low_mw, self.unit.stopped_below_mw), min(high_mw, self.unit.rated.max_mw)
        count = max(int(len(self.net_m) * _NEAR_SHARE), _NEAR_ROWS)
        distance_m = np.abs(self.net_m - net_m)
        near = distance_m <= np.sort(distance_m)[:count][-1]
        below, above = near | (self.net_m < net_m), near | (self.net_m > net_m)
        carried_mw = self.power_mw * np.minimum(net_m / self.net_m, 1) ** 1.5
        high_mw = min(carried_mw[below].max(), self.power_mw[above].max())
        low_mw = min(max(self.power_mw[below].min(), self.power_mw[above].min()), high_mw)
        slack_mw = _SLACK_SHARE * self.unit.rated.max_mw
        return float(max(low_mw - slack_mw, low_mw / 2)), float(high_mw + slack_mw)


@dataclass(frozen=True, eq=False)
class Coverage:
    """`heads_m` are measured heads, before any loss."""

    heads_m: Span
    units: tuple[UnitCoverage, ...]


def find_coverage(plant: Plant, samples: Samples, power_mw: Floats, net_m: Floats) -> Coverage:
    """`power_mw` is by row and unit, and 0 wherever no trusted reading measured the unit."""
    head_m, is_measured = samples.head_m, power_mw.sum(axis=1) > 0
    # A stopped plant has a low tailwater, and it needs advice at that higher head to start.
    starts = is_measured[1:] & (samples.power_mw[:-1].sum(axis=1) == 0)
    starts &= (head_m[1:] < head_m[:-1]) & (head_m[:-1] < head_m[1:] * _MOST_START_RATIO)
    seen_m = np.sort(np.concatenate([head_m[is_measured], head_m[:-1][starts]]))
    # The two most extreme heads at each end may be slips of a level gauge.
    heads_m = (seen_m[2] * (1 - _HEAD_SLACK_SHARE), seen_m[-3] * (1 + _HEAD_SLACK_SHARE))
    units = []
    for unit, outputs_mw, heads in zip(plant.units, power_mw.T, net_m.T, strict=True):
        rows = np.argsort(outputs_mw)[int((outputs_mw == 0).sum()) :]
        rows = rows[_usual(unit, outputs_mw[rows])]
        avoided_mw = _avoided_mw(plant, unit, outputs_mw[rows])
        units.append(UnitCoverage(unit, outputs_mw[rows], heads[rows], avoided_mw))
    return Coverage((float(heads_m[0]), float(heads_m[1])), tuple(units))


def _usual(unit: Unit, sorted_mw: Floats) -> Flags:
    """All but the rows with hardly a neighbour, such as those that caught a unit on its way."""
    if len(sorted_mw) < LEAST_ROWS:
        return np.ones(len(sorted_mw), dtype=bool)
    reach_mw = _NEIGHBOUR_SHARE * unit.rated.max_mw
    below, above = np.searchsorted(sorted_mw, [sorted_mw - reach_mw, sorted_mw + reach_mw])
    even = len(sorted_mw) * 2 * reach_mw / (np.ptp(sorted_mw) + 2 * reach_mw)
    is_isolated: Flags = above - below <= max(_ISOLATED_DENSITY * even, 1)
    return ~is_isolated if is_isolated.mean() <= _MOST_ISOLATED else np.ones_like(is_isolated)


def _avoided_mw(plant: Plant, unit: Unit, sorted_mw: Floats) -> tuple[Span, ...]:
    """The gaps among a unit's outputs that its stated zones do not already explain."""
    if len(sorted_mw) < LEAST_ROWS:
        return ()
    least_mw = max(
        _BAND_SHARE * unit.rated.max_mw, np.ptp(sorted_mw) * _MISSING_ROWS / len(sorted_mw)
    )
    zones_mw = tightest([unit.rated, *(limits for _, limits in unit.limits_by_head)]).zones_mw
    bands = []
    for index in np.flatnonzero(np.diff(sorted_mw) >= least_mw):
        edges_mw = sorted_mw[index : index + 2]
        width_mw = np.ptp(edges_mw)
        first, end = np.searchsorted(sorted_mw, edges_mw + np.array([-width_mw, width_mw]))
        # A narrow gap among outputs that are rare anyway may be chance. A wide one always counts.
        if width_mw < 2 * least_mw and min(index + 1 - first, end - index - 1) < _MISSING_ROWS:
            continue
        low_mw = plant.to_mw(math.ceil(sorted_mw[index] / plant.step_mw - 1e-9))
        high_mw = plant.to_mw(math.floor(sorted_mw[index + 1] / plant.step_mw + 1e-9))
        high_mw = min(high_mw, unit.rated.max_mw)
        explained_mw = sum(
            max(min(high_mw, high) - max(low_mw, low, unit.rated.min_mw), 0)
            for low, high in zones_mw
        )
        if high_mw - max(low_mw, unit.rated.min_mw) - explained_mw >= least_mw:
            bands.append((low_mw, high_mw))
    return tuple(bands)
