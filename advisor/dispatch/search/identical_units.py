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
from heapq import heappop, heappush, heappushpop
from typing import Any, NamedTuple

from advisor.dispatch.search.counts import Counts
from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.member import Member
from advisor.dispatch.search.prospects import Prospects

# Past this many labels made for each unit, the general pass is quicker.
MOST_LABELS = 32

# The least rank in which a label can end; the units that remain, their row and the place in it; its
# rank and floor; whether it has yet to be tested against that floor; and its targets, linked.
_Label = tuple[int, int, int, int, int, int, bool, Any]


class Row(NamedTuple):
    number: int
    cost: float
    capacity: int


class BestFirst:
    """For one load, with `members` in the order of `order`. Equal costs must mean equal water."""

    def __init__(self, counts: Counts, members: Sequence[Member], load: int) -> None:
        self._counts, self._members, self._load = counts, members, load

    def cheapest(self, capacity: int) -> list[Row]:
        """The rows of least cost that have a capacity, or else the most that any has."""
        costs, capacities = self._counts.costs(self._load, capacity), self._counts.capacities
        most = min(costs.values())
        most += tolerance(most)
        return [Row(row, cost, capacities[row]) for row, cost in costs.items() if cost <= most]

    def best(self, cases: Sequence[Row]) -> list[int]:
        """The best targets in some rows. Units past the end of the list stay stopped."""
        counts, members, (rows, costs, _) = self._counts, self._members, zip(*cases, strict=True)
        least = min(costs)
        if max(costs) > least + SAME_M3S or not members[0].scales.is_even:
            raise DeclinedError
        if not (members := members[: counts.needed(members, rows[-1])]):
            return []
        equal = tolerance(least)
        prospects = Prospects(counts, members, rows, self._load, least + equal)
        heap: list[_Label] = [(0, len(members), r, self._load + 1, 0, 0, False, ()) for r in rows]
        return _search(counts, prospects, heap, equal, members[0].scales.ticks_of[1])


def _search(
    counts: Counts, prospects: Prospects, heap: list[_Label], equal: float, step: int
) -> list[int]:
    """`step` is what a step of movement adds to a rank."""
    units, centre, gain, cells = prospects.units, prospects.centre, prospects.gain, counts.cells
    must_run, most_labels = counts.must_run, MOST_LABELS * len(units)
    # For each state, the least rank and then the least floor of a label.
    best: dict[tuple[int, int, int], tuple[int, int]] = {}
    label = heappop(heap)
    while len(best) < most_labels:
        promise, k, row, index, rank, floor, is_untested, path = label
        if not k:
            return _unlinked(path)
        if is_untested and (lift := prospects.lift(k, row, index, floor, equal)) != 0:
            later = (promise + lift, k, row, index, rank, floor, False, path) if lift else None
            label = heappushpop(heap, later) if later else heappop(heap)
            continue
        k -= 1
        base, targets, rank_of, ticks, hold, held_ranks, stop_rank, top, end, shift, goes_on = (
            units[k]
        )
        lower, made = row - shift, []
        if k >= must_run and row < end:
            made.append((row, index, stop_rank, 0, floor))
        else:
            top = index
        if k < must_run or lower >= must_run:
            after, least = cells[lower], cells[row][index]
            size = len(after)
            for x, cost in targets:
                if x > top or (left := index - x) <= 0:
                    break
                stays = 0 <= hold - x <= 1
                if (
                    (stays or x >= floor)
                    and left < size
                    and (more := cost + after[left] - least) <= equal
                ):
                    if more > SAME_M3S:
                        raise DeclinedError
                    if stays:
                        made.append((lower, left, held_ranks[hold - x], x, floor))
                    else:
                        made.append((lower, left, abs(x * step - ticks) + rank_of[x], x, x))
        for row, index, added, x, floor in made:
            value = rank + added, floor if goes_on else 0
            if (known := best.get((k, row, index))) is None or value < known:
                best[k, row, index] = added, floor = value
                promise = added + base + gain[row] + abs(index * step - centre[row])
                heappush(heap, (promise, k, row, index, added, floor, floor > 0, (x, path)))
        while best.get((label := heappop(heap))[1:4], label[4:6]) < label[4:6]:
            pass
    raise DeclinedError


def _unlinked(path: Any) -> list[int]:
    steps = []
    while path:
        x, path = path
        steps.append(x)
    return steps
