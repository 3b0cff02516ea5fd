"""A lower bound on the cost of a load, from relaxing the load with a multiplier λ.

With exactly r units running, for any λ:

    cost ≥ λ·load + Σ of the stopped units' costs + Σ of the running units' min of cost(P) - λ·P,

and the r units that make this least are found by sorting. The right side is concave in λ, so
bisection finds its peak. The bound is the least of the peaks over r. That is the paper's bound,
which fixes r, made valid for any plant.
"""

from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats
from advisor.plant.units import SLACK_MW
from advisor.verification.references.polylines import Group

_BISECTIONS = 64
_REACH = 100


class LagrangianBound:
    def __init__(self, groups: Sequence[Group]) -> None:
        running = [group for group in groups if group.stretches]
        self._idle_cost = sum(g.size * g.stop_cost for g in groups if not g.stretches)
        self._hulls = [_lower_hull(group) for group in running]
        self._sizes = [group.size for group in running]
        stop_costs = np.repeat([group.stop_cost for group in running], self._sizes)
        self._must_run = np.isinf(stop_costs)
        self._stop_costs = np.where(self._must_run, 0.0, stop_costs)

    def at(self, load_mw: float, *, by_count: bool = True) -> float:
        """Without `by_count`, each unit runs or stops as λ suits it, which is a weaker bound."""
        if not self._hulls:
            return self._idle_cost if load_mw < SLACK_MW else np.inf
        counts = np.arange(self._must_run.sum(), len(self._must_run) + 1)
        steepest = max(np.abs([*slopes, cost[0] / mw[0]]).max() for mw, cost, slopes in self._hulls)
        high = np.full(len(counts), _REACH * (steepest + 1))
        low, best = -high, np.full(len(counts), -np.inf)
        for _ in range(_BISECTIONS):
            multiplier = (low + high) / 2
            value, made_mw = self._relaxed(multiplier, counts if by_count else None)
            best = np.maximum(best, value + multiplier * load_mw)
            is_short = made_mw < load_mw - SLACK_MW
            low, high = np.where(is_short, multiplier, low), np.where(is_short, high, multiplier)
        return float(best.min() + self._idle_cost)

    def _relaxed(self, multiplier: Floats, counts: Floats | None) -> tuple[Floats, Floats]:
        """For each multiplier and its count, the least of cost - λ·P, and the load it makes."""
        values, powers = [], []
        for power_mw, cost, slopes in self._hulls:
            breakpoint = np.searchsorted(slopes, multiplier)
            values.append(cost[breakpoint] - multiplier * power_mw[breakpoint])
            powers.append(power_mw[breakpoint])
        extra = np.repeat(values, self._sizes, axis=0) - self._stop_costs[:, None]
        priority = np.where(self._must_run[:, None], -np.inf, extra)
        runs = priority < 0 if counts is None else priority.argsort(0).argsort(0) < counts
        made_mw = (np.repeat(powers, self._sizes, axis=0) * runs).sum(axis=0)
        return (extra * runs).sum(axis=0) + self._stop_costs.sum(), made_mw


def _lower_hull(group: Group) -> tuple[Floats, Floats, Floats]:
    """The breakpoints and slopes of the greatest convex function under a running unit's cost."""
    hull: list[tuple[float, float]] = []
    for stretch in group.stretches:
        for mw, cost in zip(stretch.power_mw.tolist(), stretch.cost.tolist(), strict=True):
            if hull and mw - hull[-1][0] < SLACK_MW:
                continue
            while len(hull) > 1:
                (first_mw, first), (second_mw, second) = hull[-2:]
                if (second - first) * (mw - first_mw) < (cost - first) * (second_mw - first_mw):
                    break
                hull.pop()
            hull.append((mw, cost))
    power_mw, costs = np.array(hull).T
    return power_mw, costs, np.diff(costs) / np.diff(power_mw)
