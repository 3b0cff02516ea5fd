"""The second pass for many identical units, where a great many dispatches tie on cost.

The rows of `counts` are exact, so a label follows only the targets at which the recurrence holds
with equality, and all that is left to choose is the rank. Labels are taken best first, by their
rank so far plus the least that the other units can add. The first whole dispatch is the best.

Example. Three units at 250, 260 and 270 MW are to make 790 MW, and the water is the same for any
outputs from 240 to 280 MW. They must move by 10 MW in all. A label that lowers a unit by 1 MW is
sure to reach 12 MW, so it is never taken, and neither is one that raises a unit by 11 MW.

Paths that cross save no movement, so units that move get their targets in the order of their
outputs. Once a label has moved a unit to some target, its `floor`, it offers a higher unit nothing
lower, except to stop or to stay where it is.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import Any, NamedTuple

from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.many.counts import Counts
from advisor.dispatch.search.many.prospects import Prospects
from advisor.dispatch.search.member import Member

# Past this many labels made for each unit, the general pass is quicker.
MOST_LABELS = 32

# The units that remain, their row, and the place in it.
_State = tuple[int, int, int]
# The least rank in which a label can end, its state, its rank and floor, and its linked targets.
_Label = tuple[int, _State, tuple[int, int], Any]


class Row(NamedTuple):
    number: int
    cost: float
    capacity: int


class BestFirst:
    """For one load, with `members` in the order of `order`. Equal costs must mean equal water."""

    def __init__(self, counts: Counts, members: Sequence[Member], load: int) -> None:
        self._counts, self._members, self._load = counts, members, load

    def cheapest(self, capacity: int) -> list[Row]:
        costs, capacities = self._counts.costs(self._load, capacity), self._counts.capacities
        most = min(costs.values())
        most += tolerance(most)
        return [Row(row, cost, capacities[row]) for row, cost in costs.items() if cost <= most]

    def best(self, cases: Sequence[Row]) -> list[int]:
        counts, members, (rows, costs, _) = self._counts, self._members, zip(*cases, strict=True)
        least = min(costs)
        if max(costs) > least + SAME_M3S or not members[0].scales.is_even:
            raise DeclinedError
        if not (members := members[: counts.needed(members, rows[-1])]):
            return []
        equal = tolerance(least)
        prospects = Prospects(counts, members, rows, self._load, least + equal)
        heap: list[_Label] = [(0, (len(members), r, self._load + 1), (0, 0), ()) for r in rows]
        return _search(counts, prospects, heap, equal, members[0].scales.ticks_of[1])


def _search(
    counts: Counts, prospects: Prospects, heap: list[_Label], equal: float, step: int
) -> list[int]:
    """`step` is what a step of movement adds to a rank. It is one loop, since calls are slow."""
    units, centre, gain, cells = prospects.units, prospects.centre, prospects.gain, counts.cells
    must_run, ends, shifts = counts.must_run, counts.ends, counts.shifts
    best: dict[_State, tuple[int, int]] = {}
    while len(best) < MOST_LABELS * len(units):
        _, state, value, path = heappop(heap)
        (k, row, index), (rank, floor) = state, value
        if not k:
            return _unlinked(path)
        if best.get(state, value) is not value:
            continue
        k -= 1
        base, targets, rank_of, present, ticks, saved, stop, first, below = units[k]
        lower, made, top = row - shifts[k], [], float(index)
        if k >= must_run and row < ends[k]:
            made.append((row, index, rank + stop, 0, floor))
            # While a higher unit is still to stop, this one does not rise.
            top = present + 1
        if k < must_run or lower >= must_run:
            after, least = cells[lower], cells[row][index]
            size, most = len(after), least + equal
            count = k - first if k < must_run else (lower - must_run) // shifts[k]
            for x, cost in targets:
                if x > top or (left := index - x) <= 0:
                    break
                stays = -0.5 <= x - present <= 0.5
                # The rest of the kind must have load enough to reach the new floor, or to stay.
                if not stays and (x < floor or left <= count * (x if x < below else below)):
                    continue
                if left < size and (total := cost + after[left]) <= most:
                    if total > least + SAME_M3S:
                        raise DeclinedError
                    added = rank + abs(x * step - ticks) + rank_of[x] - stays * saved
                    made.append((lower, left, added, x, floor if stays else x))
        for row, index, rank, x, floor in made:
            state, value = (k, row, index), (rank, floor if k > first else 0)
            if (known := best.setdefault(state, value)) is value or value < known:
                best[state] = value
                promise = rank + base + gain[row] + abs(index * step - centre[row])
                heappush(heap, (promise, state, value, (x, path)))
    raise DeclinedError


def _unlinked(path: Any) -> list[int]:
    steps = []
    while path:
        x, path = path
        steps.append(x)
    return steps
