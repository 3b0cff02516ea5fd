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

A label is one integer: its rank, with the targets so far as the lowest digits.
"""

from collections.abc import Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from advisor.dispatch.search.counts import Counts
from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.member import Member
from advisor.dispatch.search.prospects import Prospects
from advisor.plant.size import MAX_UNIT_STEPS

# Past this many labels made for each unit, the general pass is quicker.
MOST_LABELS = 32
_BITS = (MAX_UNIT_STEPS + 1).bit_length()
_MASK = (1 << _BITS) - 1

# The units that remain, their row, and the place in it.
_State = tuple[int, int, int]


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
        return _Search(counts, members, prospects, equal).run(rows, self._load)


class _Search:
    def __init__(
        self, counts: Counts, members: Sequence[Member], prospects: Prospects, equal: float
    ) -> None:
        self._counts, self._members, self._prospects = counts, members, prospects
        self._equal, self._shift = equal, len(members) * _BITS
        self._step = members[0].scales.ticks_of[1]
        self._best: dict[_State, int] = {}
        # The least rank in which a label can end, the label, its state and its floor. The last
        # item is set if the label has yet to be tested against its floor.
        self._heap: list[tuple[int, int, _State, int, bool]] = []

    def run(self, rows: Sequence[int], load: int) -> list[int]:
        heap, best, most = self._heap, self._best, MOST_LABELS * len(self._members)
        heap += [(0, 0, (len(self._members), row, load + 1), 0, False) for row in rows]
        while len(best) < most:
            promise, label, state, floor, is_untested = heappop(heap)
            if not state[0]:
                return [label >> digit & _MASK for digit in range(0, self._shift, _BITS)]
            if best.get(state, label) < label:
                continue
            lift = self._above(state, floor) if is_untested else 0
            if lift:
                heappush(heap, (promise + (lift << self._shift), label, state, floor, False))
            elif lift is not None:
                self._extend(label, state, floor)
        raise DeclinedError

    def _extend(self, label: int, state: _State, floor: int) -> None:
        """One more unit stops, or takes each target that keeps the label optimal."""
        k, row, index = state
        k -= 1
        counts, member = self._counts, self._members[k]
        lower, top = row - counts.shifts[k], float(_MASK)
        if k >= counts.must_run and row < counts.ends[k]:
            self._add(label + (member.rank_at(0) << self._shift), (k, row, index), floor)
            if lower < counts.must_run:
                return
            # While a higher unit is still to stop, this one does not rise.
            top = member.present + 1
        least, after = counts.cells[row][index], counts.cells[lower]
        size, most, hold = len(after), least + self._equal, self._prospects.holds[k]
        for x, cost in self._prospects.targets[k]:
            if x > top or (left := index - x) <= 0:
                break
            if (x >= floor or 0 <= hold - x <= 1) and left < size and cost + after[left] <= most:
                if cost + after[left] > least + SAME_M3S:
                    raise DeclinedError
                added = member.rank_at(x) << self._shift | x << k * _BITS
                self._add(label + added, (k, lower, left), floor if 0 <= hold - x <= 1 else x)

    def _add(self, label: int, state: _State, floor: int) -> None:
        if state not in self._best or label < self._best[state]:
            self._best[state] = label
            k, row, index = state
            prospects = self._prospects
            movement = abs(index * self._step - prospects.centre[row])
            promise = label + (prospects.base[k] + prospects.gain[row] + movement << self._shift)
            floor = floor if k > self._counts.firsts[k] else 0
            heappush(self._heap, (promise, label, state, floor, floor > 0))

    def _above(self, state: _State, floor: int) -> int | None:
        """What the rest of a kind adds to the promise by moving only to `floor` or above.

        None if no optimum lets them.
        """
        k, row, index = state
        counts, unit = self._counts, self._members[k].options
        first = counts.firsts[k]
        count = (row - counts.must_run) // counts.shifts[k] if unit.may_stop else k - first
        short, lowest = count * floor - index, self._prospects.targets[k][0][0]
        if short < 0 and unit.ranges[-1][0] <= lowest:
            return 0
        holds = self._prospects.holds[first:k]
        if short >= 0 and short >= sum([floor + 1 - hold for hold in holds if hold <= floor]):
            return None
        for low, _ in reversed(unit.ranges):
            if low <= lowest:
                break
            if low <= floor and low <= min(holds):
                least = counts.cells[row][index]
                if counts.from_range(row, first, low)[index] > least + self._equal:
                    return None
                return self._prospects.lift(first, count, low)
        return 0
