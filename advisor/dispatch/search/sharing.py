"""The rule: the best dispatch of a load under one policy, from where the units are.

`general` can make every decision, and is the pass to read first. At most one faster pass is tried
before it, and answers or declines: `one_left_out` for a few identical units, `identical_units` for
many, and `few_labels` for unlike ones or priced movement.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.options import Options
from advisor.dispatch.costs.pricing import EQUAL_M3S, Pricing
from advisor.dispatch.search.few_labels import walk
from advisor.dispatch.search.general import Found, Layer, OverworkError, Search
from advisor.dispatch.search.identical_units import BestFirst
from advisor.dispatch.search.labels import DeclinedError
from advisor.dispatch.search.layout import FEW_UNITS, Layout
from advisor.dispatch.search.member import Member
from advisor.dispatch.search.narrowing import Narrowing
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

    def capacity(self, steps: Sequence[int]) -> int:
        return sum([len(unit.cost) - 1 for unit, x in zip(self.options, steps, strict=True) if x])

    def best(self, load: int, reserve: int = 0) -> list[int]:
        """The best dispatch that keeps the reserve, or as much of it as the load leaves."""
        needed = load + reserve if reserve else 0
        if self.layout.are_many and (steps := self._best_in_order(load, needed)):
            return steps
        steps = self._best_of_few(load) or self._best_by_table(load)
        if not needed or self.capacity(steps) >= needed:
            return steps
        self.reserve_binds = True
        keeps_ties = self._pricing.keeps_released_ties and len(self.members) <= _FEW_FOR_RESERVE
        if (
            self.layout.has_few_kinds
            and not keeps_ties
            and (counted := self._best_in_order(load, needed))
        ):
            return counted
        return self._best_with_reserve(load, needed, steps)

    def _best_of_few(self, load: int) -> list[int] | None:
        layout, pricing = self.layout, self._pricing
        if not pricing.is_priced:
            suits = layout.has_few_kinds and not layout.are_many
            return trade(self.members, layout, load) if suits else None
        has_price = pricing.least_move_price > 0 and pricing.most_move_price < math.inf
        if has_price and len(self.members) <= FEW_UNITS:
            tied = best_nearby(self.members, layout.least, pricing, load)
            # Which of several a released policy takes is for the passes of the first release.
            if len(tied) == 1 or (tied and not pricing.keeps_released_ties):
                return min(tied)
        return None

    def _best_in_order(self, load: int, needed: int) -> list[int] | None:
        order, pricing = self.layout.order, self._pricing
        if pricing.most_move_price == math.inf:
            return None
        with suppress(DeclinedError):
            places = order.places(self.members)
            members = [self.members[place] for place in places]
            if self.layout.is_counted and not pricing.is_priced:
                with suppress(DeclinedError):
                    return self._by_counts(
                        BestFirst(self.layout.counts, members, load), places, needed
                    )
            return self._by_counts(Narrowing(order.kinds, members, pricing, load), places, needed)
        return None

    def _by_counts(
        self, search: BestFirst | Narrowing, places: list[int], needed: int
    ) -> list[int]:
        """For identical units, a reserve only rules out the counts with too few running units."""

        def best(cases: Sequence[Any]) -> list[int]:
            steps = [0] * len(self.members)
            for place, x in zip(places, search.best(cases), strict=False):
                steps[place] = x
            return steps

        if not (needed and self.reserve_binds):
            cases = search.cheapest(0)
            may_suffice = any(case.capacity >= needed for case in cases)
            if may_suffice:
                steps = best(cases)
                if not needed or self.capacity(steps) >= needed:
                    return steps
        self.reserve_binds = True
        return best(search.cheapest(needed))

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
        if self.capacity(free) >= needed:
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
