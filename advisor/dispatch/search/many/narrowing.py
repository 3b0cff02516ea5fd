"""Identical units without a table of every load: a price on the load leaves each unit few targets.

Give each step of load a price λ. In a given range, a unit then has a least net cost, cost - λ·x,
and a target's *excess* is how far it lies above that least. With each unit's range given, every
dispatch of the load costs

    floor + the sum of its excesses,    floor = λ·load + the sum of the least net costs.

At the best λ the cheapest dispatch is only a small gap above the floor, and none of its targets has
an excess above that gap. `range_counts` offers the ranges in the order of their floors, until none
can be cheaper, and `narrow_table` finds the best dispatch among the targets that are left.

Example. Two units take 4, 6, 7 and 9 m³/s at 1, 2, 3 and 4 MW, and are to make 7 MW. With λ = 2,
their excesses are 1, 1, 0 and 0, and the floor is 14 + 1 + 1. 3 + 4 MW costs just that, so neither
unit need try 1 or 2 MW.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from advisor.arrays import Ints
from advisor.dispatch.costs.pricing import EQUAL_M3S, Pricing
from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.many.narrow_table import NarrowTable
from advisor.dispatch.search.many.net_costs import NetCosts
from advisor.dispatch.search.many.range_counts import HUGE, by_bound
from advisor.dispatch.search.member import Member, best_of, capacity

_MOST_CASES = 200
# The tolerance, and as much again for rounding.
_MARGIN_M3S = 2 * EQUAL_M3S


class Case(NamedTuple):
    """Each unit's range, and the running units' capacity. The cost is within a gap of a floor."""

    ranges: Ints
    capacity: int
    slope: float
    floor: float
    gap: float


class Narrowing:
    """For one load, with `members` in the order of `order`. Movement must have a finite price."""

    def __init__(
        self, kinds: Sequence[range], members: Sequence[Member], pricing: Pricing, load: int
    ) -> None:
        self._kinds, self._members, self._pricing, self._load = kinds, members, pricing, load
        self._net = NetCosts(kinds, members, pricing)
        self._columns, self._start = self._net.columns(load)

    def cheapest(self, capacity: int) -> list[Case]:
        if cases := self._cheapest(capacity):
            return cases
        # The last column holds minus the capacity, and the two before it the load's conditions.
        columns = [own[:, :, -3:] * [1, 1, 1 / HUGE] for own in self._columns]
        lack, _ = next(by_bound(self._kinds, columns, self._start[-3:] * [1, 1, 0]))
        return self._cheapest(round(-lack))

    def _cheapest(self, needed: int) -> list[Case]:
        start, cases, least = self._start.copy(), list[Case](), math.inf
        start[-1] = (needed - 0.5) * HUGE
        for bound, ranges in by_bound(self._kinds, self._columns, start):
            if bound > least + _MARGIN_M3S:
                break
            if len(cases) > _MOST_CASES or tolerance(bound) > EQUAL_M3S:
                raise DeclinedError
            slope, floor, gap = self._net.best_slope(ranges, self._load)
            cases.append(
                Case(ranges, capacity(self._members, self._runs(ranges)), slope, floor, gap)
            )
            least = min(least, floor + gap)
        return [case for case in cases if case.floor <= least + _MARGIN_M3S]

    def _runs(self, ranges: Ints) -> list[bool]:
        pairs = zip(self._members, ranges.tolist(), strict=True)
        return [level > 0 or not member.options.may_stop for member, level in pairs]

    def best(self, cases: Sequence[Case]) -> list[int]:
        members, compares_water = self._members, self._pricing.has_finite_prices
        least, tables = min([case.floor + case.gap for case in cases]), []
        for ranges, _, slope, floor, _ in cases:
            if (gap := least - floor + _MARGIN_M3S) > 0:
                excess = self._net.excess(ranges, slope, gap)
                table = NarrowTable(
                    self._net, members, self._runs(ranges), excess <= gap, self._load
                )
                tables.append((table, floor, excess))
                least = min(least, table.cost)
        found = [
            table.best(least, excess <= least - floor + _MARGIN_M3S, compares_water)
            for table, floor, excess in tables
            if table.cost <= least + EQUAL_M3S
        ]
        if len(found) == 1:
            return found[0]
        flows = [sum(map(Member.water_at, members, steps)) for steps in found]
        if compares_water and any(SAME_M3S < flow - min(flows) <= _MARGIN_M3S for flow in flows):
            # Each table has spent the tolerance on water from its own least.
            raise DeclinedError
        return best_of(found, members)[0]
