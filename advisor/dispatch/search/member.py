"""A unit in one decision: its options, seen from its exact present output."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.options import Options
from advisor.dispatch.costs.pricing import Digits, Pricing, finite
from advisor.dispatch.search.general import Layer
from advisor.dispatch.search.labels import tolerance


@dataclass(frozen=True)
class Scales:
    """The grid in MW and in the movement digit of a rank, and a row's loads in steps.

    `is_even` says that a step is a whole number of ticks.
    """

    step_mw: float
    digits: Digits
    power_mw: Floats
    ticks: Ints
    ticks_of: Sequence[int]
    loads: Floats
    is_even: bool


class Member:
    """`index` is the unit's place in the plant file, and `present` its output in steps."""

    __slots__ = ("current_mw", "index", "options", "present", "scales", "stop_penalty", "ticks")

    def __init__(
        self, index: int, options: Options, current_mw: float, stop_penalty: int, scales: Scales
    ) -> None:
        self.index, self.options, self.current_mw = index, options, current_mw
        self.stop_penalty, self.scales = stop_penalty, scales
        self.present, digits = current_mw / scales.step_mw, scales.digits
        self.ticks = round(current_mw / digits.tick_mw) * digits.tick if current_mw else 0

    def beside(self) -> tuple[int, int]:
        """The grid points on either side of the present output. Movement bends there."""
        below = int(self.present + 1e-9)
        return below, below + (self.present - 1e-9 > below)

    def rank_at(self, x: int) -> int:
        moved = abs(self.scales.ticks_of[x] - self.ticks)
        rank = moved + self.options.rank_of[x] + (0 if x else self.stop_penalty)
        if -0.5 <= x - self.present <= 0.5:
            digits = self.scales.digits
            rank -= digits.moved_visibly + (0 if moved else digits.moved)
        return rank

    def water_at(self, x: int) -> float:
        return self.options.water_of[x]

    def ranks(self) -> Ints:
        """`rank_at` for every target."""
        rank = self.scales.ticks[: len(self.options.cost)] - self.ticks
        np.abs(rank, out=rank)
        rank += self.options.rank
        for x in (0, *self.beside()):
            if x < len(rank):
                rank[x] = self.rank_at(x)
        return rank

    def with_movement(self, cost: Floats, pricing: Pricing) -> Floats:
        """A cost, plus movement if its price is finite."""
        priced = self.scales.power_mw[: len(cost)] - self.current_mw
        np.abs(priced, out=priced)
        priced *= finite(pricing.units[self.index].move_m3s_per_mw)
        priced += cost
        return priced

    def layer(self, pricing: Pricing, priced: Floats | None = None) -> Layer:
        """`priced` is the cost with movement, if the caller has it already."""
        options, scales, digits = self.options, self.scales, self.scales.digits
        size = len(options.cost)
        breakpoints, is_breakpoint = options.breakpoints, options.is_breakpoint
        for x in self.beside():
            if 0 < x < size and options.cost_of[x] < math.inf and not is_breakpoint[x]:
                is_breakpoint = is_breakpoint.copy()
                is_breakpoint[x] = True
        if is_breakpoint is not options.is_breakpoint:
            breakpoints = is_breakpoint.nonzero()[0]
        later = (options.water,) if pricing.has_finite_prices else ()
        rank = self.ranks()
        layer = Layer(
            options.steps, breakpoints, is_breakpoint, options.cost, later, rank, options.digest
        )
        if pricing.most_move_price == math.inf:
            # No double can hold both an infinite movement price and a millionth of a m³/s.
            layer.cost, layer.identity = options.hard * (digits.start_stop // digits.tick), None
            if pricing.units[self.index].move_m3s_per_mw == math.inf:
                layer.cost += abs(scales.ticks[:size] - self.ticks) // digits.tick
            layer.later = (self.with_movement(options.soft, pricing), options.water)
        elif pricing.most_move_price:
            layer.cost = self.with_movement(options.cost, pricing) if priced is None else priced
            layer.identity = None
        return layer


def capacity(members: Sequence[Member], steps: Sequence[int]) -> int:
    """The sum of the running units' maxima. Units past the end of `steps` are stopped."""
    return sum([len(m.options.cost) - 1 for m, x in zip(members, steps, strict=False) if x])


def best_of(dispatches: list[list[int]], members: Sequence[Member]) -> list[list[int]]:
    """Of dispatches of equal cost, those with the least water and then the least rank."""
    flows = [sum(map(Member.water_at, members, steps)) for steps in dispatches]
    most = min(flows) + tolerance(min(flows))
    tied = [steps for steps, flow in zip(dispatches, flows, strict=True) if flow <= most]
    ranks = [sum(map(Member.rank_at, members, steps)) for steps in tied]
    return [steps for steps, rank in zip(tied, ranks, strict=True) if rank == min(ranks)]
