"""The rule: the best dispatch of a load under one policy, from where the units are."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from advisor.dispatch import tables
from advisor.dispatch.constraints import Capacity, CrossingCap, Reserve
from advisor.dispatch.grid import Ints
from advisor.dispatch.options import Options
from advisor.dispatch.pricing import EQUAL_M3S, Digits, Pricing, finite
from advisor.dispatch.search import Found, Layer, OverworkError, Search
from advisor.plant.curves import Floats
from advisor.plant.errors import TooLargeError

MAX_RESERVE_WORK = 1e9
_BEAM = 100


@dataclass(frozen=True)
class Scales:
    """The grid in MW and in the movement digit of a rank, as far as the largest unit reaches."""

    step_mw: float
    digits: Digits
    power_mw: Floats
    ticks: Ints


@dataclass(slots=True)
class Member:
    """A unit that takes part in the dispatch. `index` is its place in the plant file."""

    index: int
    options: Options
    current_mw: float
    stop_penalty: int


class Choice:
    """Dispatches are lists of steps in the order of `members`, which is the table's order."""

    def __init__(
        self, members: Sequence[Member], pricing: Pricing, scales: Scales, store: tables.Tables
    ) -> None:
        self.members, self._pricing, self._scales, self._store = members, pricing, scales, store
        self.options = [member.options for member in members]
        self.reserve_binds = False

    @cached_property
    def rows(self) -> list[Floats]:
        """The table before movement is counted, less its last row."""
        return self._store.rows(self.options[:-1])

    def least_cost(self, load: int) -> float:
        return tables.least(self.rows[-1], self.options[-1], load)

    def most_load(self, cost: float) -> int:
        """The greatest load within a cost; failing that, the greatest at the least cost."""
        last = self._store.rows(self.options)[-1]
        return int((last <= max(cost, last.min()) + EQUAL_M3S).nonzero()[0][-1]) - 1

    def capacity(self, steps: Sequence[int]) -> int:
        return sum(len(unit.cost) - 1 for unit, x in zip(self.options, steps, strict=True) if x)

    def water(self, steps: Sequence[int]) -> float:
        return sum(float(unit.water[x]) for unit, x in zip(self.options, steps, strict=True))

    def best(self, load: int, reserve: int = 0) -> list[int]:
        """The best dispatch that keeps the reserve, or as much of it as the load leaves."""
        if self._pricing.most_move_price == 0:
            found = Search(self._layers, self.rows, self.least_cost(load)).run(load)
        else:
            found = self._best_with_movement(load)
        assert found is not None, "a reachable load has a dispatch"
        if self.capacity(found.steps) < load + reserve:
            self.reserve_binds = True
            return self._best_with_reserve(load, reserve, found)
        return found.steps

    def fewest_crossings(self, load: int, water_m3s: float) -> list[int]:
        """For a water-first choice: the fewest crossings within a discharge, then the rule."""
        for cap in range(1, sum(int(unit.crossings.max()) for unit in self.options) + 2):
            search = Search(self._layers, self.rows, water_m3s, CrossingCap(self.options, cap))
            if found := search.run(load):
                return found.steps
        raise AssertionError("the least-water dispatch is within the discharge")

    @cached_property
    def _layers(self) -> list[Layer]:
        return [self._layer(member) for member in self.members]

    @cached_property
    def _exact_rows(self) -> list[Floats]:
        """The table with movement counted, which holds for this one decision."""
        return tables.build(self._layers[:-1]) if self._pricing.most_move_price else self.rows

    def _layer(self, member: Member) -> Layer:
        options, scales, digits = member.options, self._scales, self._scales.digits
        size = len(options.cost)
        moved = np.abs(
            scales.ticks[:size] - round(member.current_mw / digits.tick_mw) * digits.tick
        )
        rank = moved + options.rank
        rank[0] += member.stop_penalty
        corners, is_corner = options.corners, options.is_corner
        place = member.current_mw / scales.step_mw
        # Movement bends at the present output, so the grid points beside it are corners too.
        for x in {math.floor(place + 1e-9), math.ceil(place - 1e-9)}:
            if x < size and options.cost[x] < math.inf:
                rank[x] -= (moved[x] == 0) * digits.moved + (
                    abs(x - place) <= 0.5
                ) * digits.moved_visibly
                if not is_corner[x]:
                    is_corner = is_corner.copy()
                    is_corner[x] = True
        if is_corner is not options.is_corner:
            corners = is_corner.nonzero()[0]
        later = (options.water,) if self._pricing.has_finite_prices else ()
        layer = Layer(options.steps, corners, is_corner, options.cost, later, rank, options.digest)
        if self._pricing.most_move_price:
            price = self._pricing.units[member.index].move_m3s_per_mw
            priced = np.abs(scales.power_mw[:size] - member.current_mw) * finite(price)
            layer.twin = None
            if self._pricing.most_move_price < math.inf:
                layer.cost = options.cost + priced
            else:
                # No double can hold both an infinite movement price and a millionth of a m³/s.
                layer.cost = options.hard * (digits.start_stop // digits.tick)
                layer.cost += moved // digits.tick if price == math.inf else 0
                layer.later = (options.soft + priced, options.water)
        return layer

    def _best_with_movement(self, load: int) -> Found | None:
        layers = self._layers
        if self._pricing.most_move_price < math.inf:
            bounds = self._movement_bounds()
            # Past the work of building a table with movement in it, that is the quicker way.
            work = sum(len(row) * len(u.corners) for row, u in zip(bounds, layers, strict=True))
            try:
                limit = _dive(layers, bounds, load)
                return Search(layers, bounds, limit, work_left=work).run(load)
            except OverworkError:
                pass
        limit = tables.least(self._exact_rows[-1], layers[-1], load)
        return Search(layers, self._exact_rows, limit).run(load)

    def _movement_bounds(self) -> list[Floats]:
        """Units that make s steps between them must move at least from their present sum to s."""
        price = self._pricing.least_move_price
        bounds, present_mw = [], 0.0
        for row, member in zip(self.rows, self.members, strict=True):
            loads = np.arange(-1.0, len(row) - 1) - present_mw / self._scales.step_mw
            bounds.append(row + np.abs(loads) * (price * self._scales.step_mw))
            present_mw += member.current_mw
        return bounds

    def _best_with_reserve(self, load: int, reserve: int, free: Found) -> list[int]:
        capacities = [Capacity(options) for options in self.options]
        rows = self._store.rows(capacities[:-1])
        needed = min(load + reserve, round(-tables.least(rows[-1], capacities[-1], load)))
        if self.capacity(free.steps) >= needed:
            return free.steps
        layers, bounds = self._layers, self._exact_rows
        rule = Reserve(layers, bounds, rows, needed)
        if self._pricing.most_move_price < math.inf:
            rule.tighten(load, free.cost, self._pricing.big)
        dearest = sum(float(layer.cost[layer.corners].max()) for layer in layers)
        try:
            first = Search(layers, bounds, dearest, rule, beam=_BEAM).run(load)
            assert first is not None, "the capacity table admits only labels that can finish"
            found = Search(layers, bounds, first.cost, rule, work_left=MAX_RESERVE_WORK).run(load)
        except OverworkError:
            raise TooLargeError(
                f"keeping the reserve takes more than the limit of {MAX_RESERVE_WORK:.0e} "
                "comparisons; use a coarser step_mw"
            ) from None
        assert found is not None, "the limit is the cost of a dispatch that keeps the reserve"
        return found.steps


def _dive(layers: Sequence[Layer], bounds: Sequence[Floats], load: int) -> float:
    """The cost of one good dispatch: each unit in turn takes what the bound favours."""
    cost = 0.0
    for layer, bound in zip(reversed(layers), reversed(bounds), strict=True):
        low, high = max(load - len(bound) + 3, 0), min(load, len(layer.cost) - 1)
        total = layer.cost[low : high + 1] + bound[load + 1 - low : load - high : -1]
        x = low + int(total.argmin())
        cost += float(layer.cost[x])
        load -= x
    return cost
