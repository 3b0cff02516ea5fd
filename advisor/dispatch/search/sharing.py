"""The rule: the best dispatch of a load under one policy, from where the units are.

`general` can make every decision, and is the pass to read first. A faster one may be tried before
it, and answers or declines:

    many identical units, or fewer with an active reserve    many/
    a few units, with a price on movement                    nearby, then few_labels
    a few identical units                                    one_left_out
    unlike units                                             few_labels

Where dispatches tie completely, each pass makes its own fixed choice. A released policy must keep
the first release's on a small plant, and so keeps to that release's passes there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.options import Options
from advisor.dispatch.costs.pricing import EQUAL_M3S, Pricing
from advisor.dispatch.search.few_labels import walk
from advisor.dispatch.search.general import Found, Layer, OverworkError, Search
from advisor.dispatch.search.layout import FEW_UNITS, Layout
from advisor.dispatch.search.many.choice import choose
from advisor.dispatch.search.member import Member, capacity
from advisor.dispatch.search.nearby import best_nearby
from advisor.dispatch.search.one_left_out import trade
from advisor.dispatch.search.reserve import Capacity, Reserve
from advisor.dispatch.tables import recurrence

# Up to this many identical units, `reserve` is quick enough.
_FEW_FOR_RESERVE = 4


@dataclass(frozen=True)
class _CrossingCap:
    """Labels carry the crossings that they may still make, plus one."""

    options: Sequence[Options]
    start: int

    def after(self, k: int, carried: Ints, x: Ints) -> Ints:
        left: Ints = carried - self.options[k].crossings[x]
        return left.clip(0)

    def bound(self, k: int, remaining: Ints, carried: Ints) -> Floats:
        return np.where(carried > 0, 0.0, np.inf)


class Sharing:
    """Dispatches are lists of steps in the order of `members`, which is the table's order."""

    def __init__(self, layout: Layout, members: Sequence[Member], pricing: Pricing) -> None:
        self.layout, self.members, self._pricing = layout, members, pricing
        self.options, self._store = layout.options, layout.store
        self.reserve_binds = False
        self._rows_with_movement: list[Floats] = []
        self._made_layers: list[Layer] = []

    @property
    def rows(self) -> list[Floats]:
        return self.layout.rows

    def least_cost(self, load: int) -> float:
        return recurrence.least(self.rows[-1], self.options[-1], load)

    def most_load(self, cost: float) -> int:
        """The greatest load within a cost; failing that, the greatest at the least cost."""
        last = np.asarray(self.layout.least)
        return int((last <= max(cost, last.min()) + EQUAL_M3S).nonzero()[0][-1]) - 1

    def best(self, load: int, reserve: int = 0) -> list[int]:
        """The best dispatch that keeps the reserve, or as much of it as the load leaves."""
        layout, needed = self.layout, load + reserve if reserve else 0
        if layout.are_many and (counted := self._best_by_counts(load, needed)):
            return counted
        steps = self._best_of_few(load) or self._best_by_table(load)
        if not needed or capacity(self.members, steps) >= needed:
            return steps
        self.reserve_binds = True
        is_small = self._pricing.keeps_released_ties and len(self.members) <= _FEW_FOR_RESERVE
        counts = layout.has_few_kinds and not layout.are_many and not is_small
        counted = self._best_by_counts(load, needed) if counts else None
        return counted or self._best_with_reserve(load, needed, steps)

    def _best_by_counts(self, load: int, needed: int) -> list[int] | None:
        layout, pricing = self.layout, self._pricing
        counts = layout.counts if layout.is_counted and not pricing.is_priced else None
        if choice := choose(layout.order, counts, self.members, pricing, load, needed):
            self.reserve_binds |= choice.reserve_binds
            return choice.steps
        return None

    def _best_of_few(self, load: int) -> list[int] | None:
        layout, pricing = self.layout, self._pricing
        if not pricing.is_priced:
            suits = layout.has_few_kinds and not layout.are_many
            return trade(self.members, layout, load) if suits else None
        has_price = pricing.least_move_price > 0 and pricing.most_move_price < math.inf
        if has_price and len(self.members) <= FEW_UNITS:
            tied = best_nearby(self.members, layout.least, pricing, load)
            if len(tied) == 1 or (tied and not pricing.keeps_released_ties):
                return min(tied)
        return None

    def _best_by_table(self, load: int) -> list[int]:
        if self._pricing.most_move_price == math.inf:
            found = self._best_by_exact_table(load)
        elif self._pricing.most_move_price:
            found = self._best_with_movement(load)
        elif self.layout.has_few_kinds:
            # Identical units tie in too many ways for `walk`.
            found = self._best_by_exact_table(load)
        else:
            found = walk(self.members, [unit.cost for unit in self.options], self.rows, load)
            found = found or self._best_by_exact_table(load)
        assert found is not None, "a reachable load has a dispatch"
        return found.steps

    def fewest_crossings(self, load: int, water_m3s: float) -> list[int]:
        """For a water-first choice: the fewest crossings within a discharge, then the rule."""
        for cap in range(1, sum(int(unit.crossings.max()) for unit in self.options) + 2):
            search = Search(self._layers(), self.rows, water_m3s, _CrossingCap(self.options, cap))
            if found := search.run(load):
                return found.steps
        raise AssertionError("the least-water dispatch is within the discharge")

    def _layers(self) -> list[Layer]:
        self._made_layers = self._made_layers or [m.layer(self._pricing) for m in self.members]
        return self._made_layers

    def _exact_rows(self) -> list[Floats]:
        """The table with movement counted, which holds for this one decision."""
        if not self._pricing.most_move_price:
            return self.rows
        self._rows_with_movement = self._rows_with_movement or recurrence.build(self._layers()[:-1])
        return self._rows_with_movement

    def _best_by_exact_table(self, load: int) -> Found | None:
        layers, rows = self._layers(), self._exact_rows()
        return Search(layers, rows, recurrence.least(rows[-1], layers[-1], load)).run(load)

    def _best_with_movement(self, load: int) -> Found | None:
        costs = [m.with_movement(m.options.cost, self._pricing) for m in self.members]
        bounds = self._movement_bounds(load)
        limit = _dive(costs, bounds, load)
        if found := walk(self.members, costs, bounds, load, limit):
            return found
        # Past the work of building a table with movement in it, that is the quicker way.
        work = sum(
            len(row) * len(u.breakpoints) for row, u in zip(self.rows, self.options, strict=True)
        )
        pairs = zip(self.members, costs, strict=True)
        self._made_layers = self._made_layers or [m.layer(self._pricing, cost) for m, cost in pairs]
        try:
            return Search(self._layers(), bounds, limit, work_left=work / 8).run(load)
        except OverworkError:
            return self._best_by_exact_table(load)

    def _movement_bounds(self, load: int) -> list[Floats]:
        """Units that make s steps between them must move at least from their present sum to s.

        Movement is added only at the loads that the other units can complete to `load`.
        """
        scales = self.members[0].scales
        price = self._pricing.least_move_price * scales.step_mw
        bounds, present_mw = [recurrence.NO_UNITS], 0.0
        lowest = load - sum([len(unit.cost) - 1 for unit in self.options])
        for row, member in zip(self.rows[1:], self.members, strict=False):
            present_mw += member.current_mw
            lowest += len(member.options.cost) - 1
            bound = row[: load + 3].copy()
            window = slice(max(lowest, 0), len(bound))
            moved = scales.loads[window] - present_mw / scales.step_mw
            np.abs(moved, out=moved)
            moved *= price
            bound[window] += moved
            bounds.append(bound)
        return bounds

    def _best_with_reserve(self, load: int, needed: int, free: list[int]) -> list[int]:
        capacities = [Capacity(options) for options in self.options]
        rows = self._store.rows(capacities[:-1])
        needed = min(needed, round(-recurrence.least(rows[-1], capacities[-1], load)))
        if capacity(self.members, free) >= needed:
            return free
        layers, bounds = self._layers(), self._exact_rows()
        free_cost = sum(layer.cost.item(x) for layer, x in zip(layers, free, strict=True))
        rule = Reserve(layers, bounds, rows, needed)
        if self._pricing.most_move_price < math.inf:
            rule.tighten(load, free_cost, self._pricing.big)
        return rule.best(load, free_cost)


def _dive(costs: Sequence[Floats], bounds: Sequence[Floats], load: int) -> float:
    """The cost of one good dispatch: each unit in turn takes what the bound favours."""
    total = 0.0
    for cost, bound in zip(reversed(costs), reversed(bounds), strict=True):
        low, totals = recurrence.totals(bound, cost, load)
        x = low + int(totals.argmin())
        total += cost.item(x)
        load -= x
    return total
