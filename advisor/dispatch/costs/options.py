"""What a unit may be advised, and what each target costs before movement is counted.

Crossings, starts and stops depend only on the range that a unit is in, so options are kept and
reused for as long as it stays there.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.grid import Grid, Range, digest_of
from advisor.dispatch.costs.position import Position, ranges_of
from advisor.dispatch.costs.pricing import Digits, Prices, Pricing, finite


@dataclass(frozen=True, eq=False)
class Running:
    """A unit that has to run. Its cost is counted from that of a stop, if it could have stopped."""

    cost: Floats
    breakpoints: Ints
    digest: bytes


@dataclass(frozen=True, eq=False)
class Options:
    """Arrays are indexed by the target in steps; a forbidden target has infinite `cost`.

    cost = big × hard + soft, where `hard` counts what has an infinite price and `soft` is the
    water plus the finite prices. `steady` is the range that needs no start, stop or crossing.

    A unit `runs_freely` if it can run without a start, and `is_idle` if it can only be stopped.
    Units of one `kind` can swap targets. Of those, the lowest `precedence` loses most by a stop.
    """

    ranges: tuple[Range, ...]
    steady: Range | None
    may_stop: bool
    is_idle: bool
    runs_freely: bool
    kind: bytes
    precedence: tuple[int, bool, bool]
    running: Running
    steps: Ints
    breakpoints: Ints
    is_breakpoint: Flags
    water: Floats
    crossings: Ints
    hard: Floats
    soft: Floats
    cost: Floats
    breakpoint_costs: Floats
    rank: Ints
    digest: bytes
    # Quicker to read one by one than the arrays that they show.
    cost_of: Sequence[float]
    cost_to_run: Sequence[float]
    water_of: Sequence[float]
    rank_of: Sequence[int]
    breakpoints_of: Sequence[int]

    @property
    def size_bytes(self) -> int:
        return 8 * (9 * len(self.cost) + 3 * len(self.breakpoints))


def make_options(
    grid: Grid, position: Position, prices: Prices, pricing: Pricing, digits: Digits
) -> Options:
    size = position.top + 1
    ranges = ranges_of(grid, position)
    water = grid.water[:size].copy()
    is_breakpoint = grid.is_breakpoint[:size].copy()
    is_breakpoint[-1] = True
    if not position.may_stop:
        water[0], is_breakpoint[0] = np.inf, False
    if position.only is not None:
        water[: position.only[0]] = water[position.only[1] + 1 :] = np.inf
        is_breakpoint &= water < np.inf
    crossings = np.abs(grid.side[:size] - position.side)
    switches = ((np.arange(size) > 0) != position.running) * np.int64(not position.warm)
    hard = np.where(water < np.inf, 0.0, np.inf)
    if prices.crossing_m3s == math.inf:
        hard += crossings * pricing.crossing_weight
    if prices.start_stop_m3s == math.inf:
        hard += switches
    soft = (
        water + finite(prices.crossing_m3s) * crossings + finite(prices.start_stop_m3s) * switches
    )
    cost = pricing.big * hard + soft
    steady = next((r for r in ranges if not crossings[r[0]] and not switches[r[0]]), None)
    rank = switches * digits.start_stop + (digits.moved + digits.moved_visibly)
    # At an infinite price, dispatches of equal cost cannot differ in crossings.
    if prices.crossing_m3s < math.inf:
        rank += crossings * digits.crossing
    breakpoints = np.flatnonzero(is_breakpoint)
    to_run = cost - finite(cost.item(0))
    to_run[0] = np.inf
    running = Running(to_run, breakpoints[breakpoints > 0], digest_of(to_run))
    return Options(
        ranges=ranges,
        steady=steady,
        may_stop=position.may_stop,
        is_idle=size == 1,
        runs_freely=size > 1 and (position.running or position.warm),
        kind=digest_of(water, grid.side[:size], np.array(astuple(prices))),
        precedence=(-position.side, not position.running, not position.warm),
        running=running,
        steps=np.flatnonzero(water < np.inf),
        breakpoints=breakpoints,
        is_breakpoint=is_breakpoint,
        water=water,
        crossings=crossings,
        hard=hard,
        soft=soft,
        cost=cost,
        breakpoint_costs=cost[breakpoints],
        rank=rank,
        digest=digest_of(cost),
        cost_of=cost.data,
        cost_to_run=running.cost.data,
        water_of=water.data,
        rank_of=rank.data,
        breakpoints_of=breakpoints.data,
    )
