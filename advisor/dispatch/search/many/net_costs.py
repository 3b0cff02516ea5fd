"""For `narrowing`: each unit's least net cost, cost - λ·x, in each of its ranges.

A unit's ranges are numbered from the lowest, which is its stop if it may stop. The least of a
range lies at a breakpoint, and the grid points beside the unit's output are breakpoints.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.options import Options
from advisor.dispatch.costs.pricing import Pricing
from advisor.dispatch.search.many.range_counts import HUGE
from advisor.dispatch.search.member import Member

# The λ's by which counts are ranked, as shares of the way through the curves' usual slopes.
_SHARES: Floats = np.array([-4, -1, -0.4, *np.linspace(-0.1, 1.1, 25), 1.4, 2, 5])


class _Kind(NamedTuple):
    """Identical units, one of them, and their price for a step of movement."""

    units: slice
    options: Options
    move: float


class NetCosts:
    """`cost[unit, x]` has movement in it, and `bends[unit, x]` marks its breakpoints."""

    def __init__(self, kinds: Sequence[range], members: Sequence[Member], pricing: Pricing) -> None:
        self.kinds = kinds
        self._members, self._units, scales = members, np.arange(len(members)), members[0].scales
        self._kinds = [
            _Kind(slice(ks.start, ks.stop), first.options, price * scales.step_mw)
            for ks in kinds
            for first in [members[ks.start]]
            for price in [pricing.units[first.index].move_m3s_per_mw]
        ]
        size = max([len(kind.options.cost) for kind in self._kinds])
        self._steps = scales.loads[1 : size + 1]
        self._present = np.array([member.present for member in members])
        beside = np.array([self._present + 1e-9, np.ceil(self._present - 1e-9)], dtype=np.int64).T
        self._points = np.zeros(
            (len(members), max([len(kind.options.breakpoints) for kind in self._kinds]) + 2),
            np.int64,
        )
        self._points[:, :2] = np.minimum(beside, size - 1)
        self._unmoved = np.full((len(members), size), np.inf)
        for line, member in zip(self._unmoved, members, strict=True):
            line[: len(member.options.cost)] = member.options.cost
        self.cost = self._unmoved
        if pricing.most_move_price:
            self.cost = abs(self._steps - self._present[:, None])
            for units, _, move in self._kinds:
                self.cost[units] *= move
            self.cost += self._unmoved
        for units, options, _ in self._kinds:
            self._points[units, -len(options.breakpoints) :] = options.breakpoints
        self.bends = np.zeros(self.cost.shape, dtype=np.bool_)
        self.bends[self._units[:, None], self._points] = True
        self.stop_cost = np.where(self.cost[:, 0] < np.inf, self.cost[:, 0], 0.0)

    def columns(self, load: int) -> tuple[list[Floats], Floats]:
        """For `range_counts`: the floor at several λ's, and then three conditions.

        Those are that the ranges reach down to the load, that they reach up to it, and that they
        have a capacity, which the caller puts into the last of the starting values.
        """
        slopes, columns = self._usual_slopes(), []
        for kind in self._kinds:
            ranges, top = kind.options.ranges, len(kind.options.cost) - 1
            own = np.empty((len(self._units[kind.units]), len(ranges), len(slopes) + 3))
            for level, (low, high) in enumerate(ranges):
                own[:, level, :-3] = self._least(kind, low, high, slopes)
            own[:, :, -3:] = [(a * HUGE, -b * HUGE, -top * (b > 0) * HUGE) for a, b in ranges]
            columns.append(own)
        return columns, np.array([*(slopes * load), (-load - 0.5) * HUGE, (load - 0.5) * HUGE, 0])

    def _usual_slopes(self) -> Floats:
        """Nearly every load's best λ lies among the slopes of chords over a third of a range."""
        slopes = []
        for _, options, move in self._kinds:
            for low, high in options.ranges:
                for a, b in pairwise(sorted({low + (high - low) * n // 3 for n in range(4)})):
                    slope = (options.water_of[b] - options.water_of[a]) / (b - a)
                    slopes += [slope - move, slope + move]
        least, most = min(slopes, default=0.0), max(slopes, default=0.0)
        return least + _SHARES * (most - least)

    def _least(self, kind: _Kind, low: int, high: int, slopes: Floats) -> Floats:
        """least[unit, λ] in one range.

        Below a unit's output, movement adds its price to λ, and above it takes that away. So the
        running minima from both ends of the range serve all the units.
        """
        units, options, move = kind
        if low == high:
            return np.asarray(self.cost[units, low, None] - low * slopes)
        first, last = options.breakpoints.searchsorted((low, high)).tolist()
        x = options.breakpoints[first : last + 1]
        net = (options.water[x] - options.water[low])[:, None] - x[:, None] * slopes
        if not move:
            return np.asarray(self._unmoved[units, low, None] + net.min(axis=0))
        moved, present = (x * move)[:, None], self._present[units]
        below, above = np.full((2, len(x) + 1, len(slopes)), np.inf)
        np.minimum.accumulate(net - moved, out=below[1:])
        np.minimum.accumulate((net + moved)[::-1], out=above[-2::-1])
        at, back = x.searchsorted(present), (present * move)[:, None]
        least: Floats = np.minimum(below[at] + back, above[at] - back)
        least += self._unmoved[units, low, None]
        for beside in np.minimum(np.maximum(self._points[units, :2].T, low), high):
            stay = self.cost[self._units[units], beside][:, None] - beside[:, None] * slopes
            np.minimum(least, stay, out=least)
        return least

    def best_slope(self, ranges: Ints, load: int) -> tuple[float, float, float]:
        """For units in given ranges: the λ of the highest floor, that floor, and some gap.

        The floor is concave in λ. Each λ tried gives a tangent, and the next is where the last
        rising and the last falling tangent meet. The gap is that of a dispatch between those two.
        """
        pairs = zip(self._members, ranges.tolist(), strict=True)
        ends = list(np.array([member.options.ranges[level] for member, level in pairs]).T)
        points = np.minimum(np.maximum(self._points, ends[0][:, None]), ends[1][:, None])
        costs, lines = self.cost[self._units[:, None], points], self._units * points.shape[1]
        loads = [sum(x.tolist()) for x in ends]
        totals = [sum(self.cost[self._units, x].tolist()) for x in ends]
        places = points.astype(np.float64)
        while True:
            slope = (totals[1] - totals[0]) / max(loads[1] - loads[0], 1)
            at = (costs - slope * places).argmin(axis=1) + lines
            made, total = sum((x := points.take(at)).tolist()), sum(costs.take(at).tolist())
            floor = total + slope * (load - made)
            if made in loads or floor >= totals[0] + slope * (load - loads[0]) - 1e-13 * abs(total):
                break
            side = int(made > load)
            ends[side], loads[side], totals[side] = x, made, total
        rises = np.minimum(np.maximum(ends[1] - ends[0], 0).cumsum(), load - loads[0])
        x = ends[0] + rises
        x[1:] -= rises[:-1]
        return slope, floor, sum(self.cost[self._units, x].tolist()) - floor

    def excess(self, ranges: Ints, slope: float, gap: float) -> Floats:
        """excess[unit, x]. A dispatch with the same counts costs the floor plus its excesses.

        For a swap, each range gets a price between what it is worth to its own units and to the
        next ones, so that no excess is negative. A swap that adds a crossing, start or stop is
        never best, so those get a price above the gap.
        """
        excess, net = np.full(self.cost.shape, np.inf), self.cost - slope * self._steps
        event, dear = self._members[0].scales.digits.start_stop, 4 * (gap + 1)
        for units, options, _ in self._kinds:
            own, members = ranges[units].tolist(), self._members[units]
            used = sorted(set(own), reverse=True)
            spans = [slice(low, high + 1) for low, high in map(options.ranges.__getitem__, used)]
            added = np.array([[m.options.rank_of[x.start] for m in members] for x in spans])
            added = added // event * dear
            total = added + [net[units, span].min(axis=1) for span in spans]
            for line, level in enumerate(used[1:], 1):
                (a, b), (c, d) = total[line - 1 : line + 1, own.index(level) - 1 :][:, :2].tolist()
                total[line] -= (price := (c - a + d - b) / 2)
                added[line] -= price
            for span, least in zip(spans, total.min(axis=0) - added, strict=True):
                np.subtract(net[units, span], least[:, None], out=excess[units, span])
            if not spans[-1].start:
                # A unit that takes the place of a higher one does not rise.
                stopped = slice(units.start + own.index(0), units.stop)
                excess[stopped][self._steps > self._present[stopped, None] + 1] = np.inf
        return excess
