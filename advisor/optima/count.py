"""The number of optimal paths, without walking any.

ways[e, i]: how many partial paths reach the node `loads[i]` having wasted `levels[e]` ticks.
There are at most a thousand and one levels, and nearly always just the one, so the work is
polynomial in the units.

Along a straight piece of slope m, the slack from s to t depends on t only through
rows[k][t] - m·t. Sorted by that and then by t, the nodes that s reaches at one slack are a
single run, and a running sum serves a run of any length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.grid import Range
from advisor.optima.graph import Graph, Kind

# Additions spent on totals that differ, but by less than the tolerance: a few seconds.
MAX_NEAR_TIE_WORK = 30_000_000
_FEW_EDGES = 20_000
_CHUNK_EDGES = 500_000
_SHORT_PIECE = 8

Ways = NDArray[Any]


@dataclass(frozen=True)
class Tally:
    """`usable` marks, for each kind, at least the outputs that occur in a counted dispatch."""

    count: int
    is_complete: bool
    usable: dict[Kind, Flags]


@dataclass(frozen=True)
class _Runs:
    """Node number `source[r]` reaches `targets[first[r] : end[r]]`, each at `slack[r]`."""

    targets: Ints
    source: Ints
    first: Ints
    end: Ints
    slack: Ints


class _NearTiesError(Exception):
    pass


def tally(graph: Graph) -> Tally:
    """Counting near ties is a knapsack problem. Past a limit, only the exact ties are counted."""
    try:
        return _Counter(graph, graph.allowance()).run(is_complete=True)
    except _NearTiesError:
        return _Counter(graph, 0).run(is_complete=False)


class _Counter:
    def __init__(self, graph: Graph, allowance: int) -> None:
        self._graph, self._allowance = graph, allowance
        self._most_m3s = (allowance + 0.5) * graph.tick_m3s
        self._work_left = MAX_NEAR_TIE_WORK

    def run(self, is_complete: bool) -> Tally:
        graph = self._graph
        loads, levels = np.array([graph.load]), np.zeros(1, dtype=np.int64)
        ways: Ways = np.ones((1, 1), dtype=np.int64)
        usable: dict[Kind, Flags] = {}
        count = 1
        for k in range(graph.top, 0, -1):
            kind = graph.layers[k]
            used = np.zeros(len(kind.water), dtype=np.bool_)
            # What the first of identical units can do, the others can, and nothing else.
            runs = _joined([*self._runs(k, loads, usable.get(kind, kind.water < np.inf), used)])
            usable.setdefault(kind, used)
            if ways.dtype != object and ways.sum(dtype=np.float64) > 2.0**62:
                ways = ways.astype(object)
            if k > 1:
                loads, levels, ways = self._advance(levels, ways, runs)
            else:
                loads, count = runs.targets, self._finish(levels, ways, runs)
        first = graph.layers[0]
        usable.setdefault(first, np.zeros(len(first.water), dtype=np.bool_))[loads] = True
        return Tally(count, is_complete, usable)

    def _spend(self, work: int) -> None:
        self._work_left -= work
        if self._work_left < 0 and self._allowance:
            raise _NearTiesError

    def _runs(self, k: int, loads: Ints, allowed: Flags, used: Flags) -> Iterator[_Runs]:
        graph, kind = self._graph, self._graph.layers[k]
        value, singles = graph.value(k, loads), allowed.copy()
        if k < graph.top and len(loads) * np.count_nonzero(allowed) > _FEW_EDGES:
            # A unit inside a piece can take one step more or less, which bounds the slope.
            least_slope = graph.value(k, loads + 1) - value - self._most_m3s
            most_slope = value - graph.value(k, loads - 1) + self._most_m3s
            for low, high in kind.pieces:
                if high - low > _SHORT_PIECE and singles[low + 1 : high].any():
                    singles[low + 1 : high] = False
                    slope = (kind.water[high] - kind.water[low]) / (high - low)
                    source = np.flatnonzero((least_slope <= slope) & (slope <= most_slope))
                    if len(source):
                        inside = (low + 1, high - 1)
                        yield self._along(k, inside, slope, source, loads, value, used)
        outputs = np.flatnonzero(singles)
        chunk = max(_CHUNK_EDGES // len(loads), 1)
        for start in range(0, len(outputs), chunk):
            yield self._one_by_one(k, outputs[start : start + chunk], loads, value, used)

    def _one_by_one(self, k: int, outputs: Ints, loads: Ints, value: Floats, used: Flags) -> _Runs:
        graph = self._graph
        slack = graph.rows[k].take(loads + 1 - outputs[:, None], mode="clip")
        slack += graph.layers[k].water[outputs, None]
        slack -= value
        output, source = np.nonzero(slack < self._most_m3s)
        used[outputs[output]] = True
        targets, first = np.unique(loads[source] - outputs[output], return_inverse=True)
        ticks = graph.ticks(slack[output, source])
        self._spend(4 * int(np.count_nonzero(ticks)))
        return _Runs(targets, source, first, first + 1, ticks)

    def _along(
        self,
        k: int,
        span: Range,
        slope: float,
        source: Ints,
        loads: Ints,
        value: Floats,
        used: Flags,
    ) -> _Runs:
        """The runs of the `source` nodes whose unit is within `span`, on a piece of this slope.

        A target's height is rows[k][t] - slope·t, and targets of one height form a group. The
        slack from a source is a target's height less that source's `floor`.
        """
        graph, (low, high) = self._graph, span
        row, water, width = graph.rows[k], graph.layers[k].water, len(graph.rows[k])
        start, stop = max(loads[source[0]] - high, 0), max(loads[source[-1]] - low + 1, 0)
        targets = start + np.flatnonzero(row[start + 1 : stop + 1] < np.inf)
        heights, group = _grouped(row[targets + 1] - slope * targets, graph.tick_m3s / 4)
        keys = np.sort(group * width + targets)
        targets = keys % width

        floor = value[source] - water[low] - slope * (loads[source] - low)
        lowest = np.searchsorted(heights, floor - graph.tick_m3s)
        groups = np.searchsorted(heights, floor + self._most_m3s + graph.tick_m3s / 4) - lowest
        self._spend(4 * int(np.maximum(groups - 1, 0).sum()))
        source = source.repeat(groups)
        group = _counting_up(lowest, groups)
        at = loads[source]
        first = np.searchsorted(keys, group * width + np.maximum(at - high, 0))
        end = np.searchsorted(keys, group * width + np.minimum(at - low + 1, width))
        source, at, first, end = (each[first < end] for each in (source, at, first, end))

        highest = at - targets[first]
        slack = graph.ticks(water[highest] + row[targets[first] + 1] - value[source])
        used |= _covered(at - targets[end - 1], highest + 1, len(used))
        reached = _covered(first, end, len(targets))
        place = np.append(0, reached.cumsum())
        return _Runs(targets[reached], source, place[first], place[end], slack)

    def _advance(self, levels: Ints, ways: Ways, runs: _Runs) -> tuple[Ints, Ints, Ways]:
        after = np.unique(levels[:, None] + np.flatnonzero(np.bincount(runs.slack)))
        after = after[after <= self._allowance]
        width = len(runs.targets) + 1
        self._spend(4 * (len(after) - 1) * width)
        by_source = np.argsort(runs.source, kind="stable")
        leaving = np.bincount(runs.source, minlength=ways.shape[1])
        offsets = leaving.cumsum() - leaving
        self._spend(int(np.count_nonzero(ways, axis=0) @ leaving) - len(by_source))

        changes = np.zeros(len(after) * width, dtype=ways.dtype)
        for level, row in zip(levels.tolist(), ways, strict=True):
            nodes = np.flatnonzero(row)
            taken = by_source[_counting_up(offsets[nodes], leaving[nodes])]
            taken = taken[runs.slack[taken] <= self._allowance - level]
            starts = np.searchsorted(after, runs.slack[taken] + level) * width
            moved = row[runs.source[taken]]
            np.add.at(changes, starts + runs.first[taken], moved)
            np.subtract.at(changes, starts + runs.end[taken], moved)
        order = np.argsort(runs.targets, kind="stable")
        loads, starts = np.unique(runs.targets[order], return_index=True)
        arrived = changes.reshape(len(after), width).cumsum(axis=1)[:, order]
        ways = np.add.reduceat(arrived, starts, axis=1)
        alive = ways != 0
        rows, columns = alive.any(axis=1), alive.any(axis=0)
        return loads[columns], after[rows], ways[rows][:, columns]

    def _finish(self, levels: Ints, ways: Ways, runs: _Runs) -> int:
        """The first unit takes what is left, at no slack, so only the number of paths matters."""
        fitting = np.searchsorted(levels, self._allowance - runs.slack, side="right")
        at_most = np.vstack([np.zeros_like(ways[0]), ways.cumsum(axis=0)])
        if ways.dtype != object and ways.sum(dtype=np.float64) * len(runs.targets) > 2.0**62:
            at_most = at_most.astype(object)
        return int((at_most[fitting, runs.source] * (runs.end - runs.first)).sum())


def _joined(several: list[_Runs]) -> _Runs:
    offsets = np.cumsum([0, *(len(runs.targets) for runs in several[:-1])])
    return _Runs(
        np.concatenate([runs.targets for runs in several]),
        np.concatenate([runs.source for runs in several]),
        np.concatenate([runs.first + at for runs, at in zip(several, offsets, strict=True)]),
        np.concatenate([runs.end + at for runs, at in zip(several, offsets, strict=True)]),
        np.concatenate([runs.slack for runs in several]),
    )


def _counting_up(starts: Ints, lengths: Ints) -> Ints:
    """The ranges from each start, one after the other."""
    numbers: Ints = (starts - lengths.cumsum() + lengths).repeat(lengths)
    numbers += np.arange(len(numbers))
    return numbers


def _grouped(values: Floats, spacing: float) -> tuple[Floats, Ints]:
    """The distinct heights among values, rising, and the number of each value's height.

    Each cluster is rounded from its own lowest value, so rounding error never splits one.
    """
    order = np.argsort(values)
    rising = values[order]
    opens = np.diff(rising, prepend=-np.inf) > spacing
    cell = np.floor((rising - rising[opens][opens.cumsum() - 1]) / spacing)
    opens[1:] |= cell[1:] != cell[:-1]
    group = np.empty(len(values), dtype=np.int64)
    group[order] = opens.cumsum() - 1
    return rising[opens], group


def _covered(first: Ints, end: Ints, size: int) -> Flags:
    depth = np.bincount(first, minlength=size + 1) - np.bincount(end, minlength=size + 1)
    return depth[:size].cumsum() > 0
