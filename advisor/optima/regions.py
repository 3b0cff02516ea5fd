"""The optima as boxes: a range for each unit, cut by the load.

At an optimum, all units that are inside a straight piece have the same slope, or shifting load
between two of them would save water. So for each slope, every unit is on a piece of that slope
or at a breakpoint that touches none. Such a choice is a box of equal water, and two boxes of one
slope never overlap. That leaves the optima with every unit at a breakpoint, and of those only the
isolated ones: where no unit can rise along a slope that another can fall along.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from advisor.arrays import Flags
from advisor.dispatch.costs.grid import Range
from advisor.optima.graph import Graph, Kind

MAX_REGIONS = 1000
# Ranges tried in one search: a few seconds.
MAX_REGION_WORK = 500_000

Box = tuple[Range, ...]


class _WorkLimitError(Exception):
    pass


@dataclass(frozen=True)
class _Slope:
    """Water per step. It is `ambiguous` if the tolerance cannot tell it from another slope."""

    m3s: float
    pieces: dict[Kind, list[Range]]
    ambiguous: bool


def boxes(graph: Graph, usable: dict[Kind, Flags]) -> tuple[list[Box], bool]:
    """Each layer's range in each region, and whether those are all the regions."""
    search = _Search(graph, usable)
    found: list[Box] = []
    try:
        for box in search.boxes():
            if len(found) == MAX_REGIONS:
                return found, False
            found.append(_tightened(box, graph.load))
    except _WorkLimitError:
        return found, False
    return found, True


def _tightened(box: Box, load: int) -> Box:
    """Leave out the ends of a range that the others cannot make up for."""
    up, down = load - sum(low for low, _ in box), sum(high for _, high in box) - load
    return tuple((max(low, high - down), min(high, low + up)) for low, high in box)


def _slopes(graph: Graph, usable: dict[Kind, Flags], tolerance_m3s: float) -> list[_Slope]:
    """The slopes of the pieces along which some optimum lies."""
    live = [
        (float(kind.water[high] - kind.water[low]) / (high - low), kind, (low, high))
        for kind, used in usable.items()
        for low, high in kind.pieces
        if used[low + 1 : high].any() or (high == low + 1 and used[low] and used[high])
    ]
    live.sort(key=lambda piece: piece[0])
    groups: list[tuple[float, dict[Kind, list[Range]]]] = []
    for m3s, kind, (low, high) in live:
        if not groups or (m3s - groups[-1][0]) * (high - low) > graph.tick_m3s / 2:
            groups.append((m3s, {}))
        groups[-1][1].setdefault(kind, []).append((low, high))
    close = np.diff([-np.inf, *(m3s for m3s, _ in groups), np.inf]) < 2 * tolerance_m3s
    return [_Slope(*group, bool(close[i] or close[i + 1])) for i, group in enumerate(groups)]


class _Search:
    """Depth first, from the last layer down. A state that led nowhere is not entered again."""

    def __init__(self, graph: Graph, usable: dict[Kind, Flags]) -> None:
        self._graph = graph
        tolerance_m3s = (graph.allowance() + 0.5) * graph.tick_m3s
        self._most_m3s = graph.least_m3s + tolerance_m3s
        self._slopes = _slopes(graph, usable, tolerance_m3s)
        self._work_left = MAX_REGION_WORK
        self._dead_ends: set[tuple[int, ...]] = set()
        self._found = 0
        # For each breakpoint, the slopes along which it can rise and fall, as bits.
        self._breakpoints: dict[Kind, dict[int, tuple[int, int]]] = {}
        for kind, used in usable.items():
            is_breakpoint = used.copy()
            rises, falls = np.zeros((2, len(used)), dtype=object)
            for number, slope in enumerate(self._slopes):
                for low, high in slope.pieces.get(kind, ()):
                    is_breakpoint[low + 1 : high] &= slope.ambiguous
                    rises[low:high] = falls[low + 1 : high + 1] = 1 << number
            breakpoints = np.flatnonzero(is_breakpoint).tolist()
            self._breakpoints[kind] = {x: (rises[x], falls[x]) for x in reversed(breakpoints)}

    def boxes(self) -> Iterator[Box]:
        top, load = self._graph.top, self._graph.load
        for number, slope in enumerate(self._slopes):
            self._dead_ends.clear()
            ranges = {
                kind: sorted(
                    chain(
                        slope.pieces.get(kind, ()),
                        ((x, x) for x, bits in breakpoints.items() if 1 << number not in bits),
                    )
                )
                for kind, breakpoints in self._breakpoints.items()
            }
            yield from self._along(slope, ranges, top, (load, load), 0.0, ())
        self._dead_ends.clear()
        yield from self._isolated(top, load, 0.0, (0, 0), ())

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0:
            raise _WorkLimitError

    def _cap(self, k: int, box: Box) -> int:
        """Identical units take falling ranges."""
        is_capped = box and self._graph.has_identical_below(k + 1)
        return box[0][0] if is_capped else len(self._graph.layers[k].water)

    def _along(
        self,
        slope: _Slope,
        ranges: dict[Kind, list[Range]],
        k: int,
        left: Range,
        spent: float,
        box: Box,
    ) -> Iterator[Box]:
        """Boxes of one slope with the load strictly inside them.

        Units 0 to k have to make a load within `left`. The units of `box` take `spent` at the
        low ends of their ranges, which leaves the top of `left`.
        """
        pieces = min(sum(low < high for low, high in box), 2)
        # With an ambiguous slope, a lone piece gives a point that is among the breakpoints.
        if pieces + k + 1 <= slope.ambiguous:
            return
        if k < 0:
            if left[0] < 0 < left[1]:
                self._found += 1
                yield box
            return
        kind, cap, found = self._graph.layers[k], self._cap(k, box), self._found
        waste = round((spent + slope.m3s * left[1]) / self._graph.tick_m3s)
        state = (k, *left, cap, pieces, waste)
        if state in self._dead_ends:
            return
        open_ranges = ranges[kind][: bisect_right(ranges[kind], (cap, len(kind.water)))]
        self._spend(len(open_ranges) + 1)
        for low, high in sorted(open_ranges, key=lambda span: (span[0] == span[1], -span[0])):
            rest, water = (left[0] - high, left[1] - low), spent + float(kind.water[low])
            if self._can_finish(k, rest, water, slope.m3s):
                yield from self._along(slope, ranges, k - 1, rest, water, ((low, high), *box))
        if self._found == found:
            self._dead_ends.add(state)

    def _can_finish(self, k: int, left: Range, spent: float, slope_m3s: float) -> bool:
        """Whether the first k units complete an optimum that is not just an end of the box."""
        row = self._graph.rows[k]
        low, high = max(left[0], 0), min(left[1], len(row) - 3)
        if low > high:
            return False
        if left[0] == left[1]:
            return bool(spent + row[low + 1] < self._most_m3s)
        if left[1] - left[0] > 1:
            low, high = max(low, left[0] + 1), min(high, left[1] - 1)
        rise = np.arange(left[1] - low, left[1] - high - 1, -1) * slope_m3s
        return bool(spent + (row[low + 1 : high + 2] + rise).min(initial=np.inf) < self._most_m3s)

    def _isolated(
        self, k: int, load: int, spent: float, slopes: tuple[int, int], box: Box
    ) -> Iterator[Box]:
        """`slopes` are those along which a unit of `box` can rise, and fall."""
        if k < 0:
            self._found += 1
            yield box
            return
        kind, cap, found = self._graph.layers[k], self._cap(k, box), self._found
        state = (k, load, cap, *slopes, round(spent / self._graph.tick_m3s))
        if state in self._dead_ends:
            return
        self._spend(len(self._breakpoints[kind]) + 1)
        for x, (rises, falls) in self._breakpoints[kind].items():
            if x > cap or rises & slopes[1] or falls & slopes[0]:
                continue
            water = spent + float(kind.water[x])
            if self._can_finish(k, (load - x, load - x), water, 0.0):
                both = (slopes[0] | rises, slopes[1] | falls)
                yield from self._isolated(k - 1, load - x, water, both, ((x, x), *box))
        if self._found == found:
            self._dead_ends.add(state)
