"""For identical units: which targets occur in some optimum, and the least rank that they allow."""

import math
from collections.abc import Sequence
from itertools import accumulate

from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.counts import Counts
from advisor.dispatch.search.member import Member
from advisor.dispatch.tables.recurrence import totals
from advisor.plant.size import MAX_UNIT_STEPS

NO_HOLD = 2 * MAX_UNIT_STEPS


# For one unit: the `base` of those before it; its useful targets with their costs, in rising order;
# its ranks before movement; its output in steps and in ticks; what it saves of a rank if it stays
# there; the rank of its stop; the floor that bars nothing; its kind's first unit; and the lowest
# target at which a unit of its kind before it can stay.
Prospect = tuple[int, list[tuple[int, float]], Sequence[int], float, int, int, int, int, int, int]


class Prospects:
    """If the first k units are in a row and read `index` of it, they add a rank of at least

        base[k] + gain[row] + |index × one step's movement - centre[row]|.

    `base` is what they add if all stop. `gain` corrects that for those that run, each with its
    fewest crossings and starts. The last term is the movement from their present sum to the load.
    """

    def __init__(
        self, counts: Counts, members: Sequence[Member], rows: Sequence[int], load: int, most: float
    ) -> None:
        self._counts, self._members = counts, members
        self._useful = _useful_targets(counts, rows, load, most)
        self._lifts: dict[tuple[int, int], list[int]] = {}
        digits, step = members[0].scales.digits, members[0].scales.ticks_of[1]
        moving = digits.moved + digits.moved_visibly
        self.units: list[Prospect] = []
        self._holds: list[int] = []
        gain, centre = self.gain, self.centre = [0], [step]
        base, unit, below = 0, None, NO_HOLD
        places = zip(members, counts.ends, counts.shifts, counts.firsts, strict=False)
        for k, (member, end, shift, first) in enumerate(places):
            if member.options is not unit:
                unit = member.options
                useful, rank_of = self._useful.get(unit.kind, []), unit.rank_of
                to_run, to_stop = _least_rank(unit, useful, 0) - moving, rank_of[0] - moving
                every, targets = {0, *useful}, [(x, unit.cost_to_run[x]) for x in useful]
                lowest, may_stop = useful[0] if useful else NO_HOLD, unit.may_stop
            ticks, present, saved = member.ticks, member.present, 0
            # Halfway between two targets, a unit does not visibly move to either.
            hold = math.ceil(present - 0.5)
            if hold + 0.5 == present and hold + 1 in every and not (hold and hold in every):
                hold += 1
            if hold in every:
                saved = digits.moved_visibly if hold * step != ticks else moving
            self._holds.append(hold := hold if hold and saved else NO_HOLD)
            stop = ticks + rank_of[0] + member.stop_penalty - (saved if present <= 0.5 else 0)
            below = below if k > first else NO_HOLD
            self.units.append(
                (base, targets, rank_of, present, ticks, saved, stop, lowest, first, below)
            )
            below = hold if hold < below else below
            stop = to_stop + ticks if may_stop else 0
            base += stop + moving - saved
            for row in range(end - shift, end):
                gain.append(gain[row] + to_run - stop)
                centre.append(centre[row] + ticks)

    def lift(self, k: int, row: int, index: int, floor: int, equal: float) -> int | None:
        """What the rest of a kind, before unit k, adds by moving only to `floor` or above.

        None if no optimum lets them.
        """
        counts, unit = self._counts, self._members[k].options
        first, lowest = counts.firsts[k], self._useful[unit.kind][0]
        count = (row - counts.must_run) // counts.shifts[k] if unit.may_stop else k - first
        if (short := count * floor - index) >= 0:
            holds = self._holds[first:k]
            if short >= sum([floor - hold for hold in holds if hold < floor]):
                return None
        for low, _ in reversed(unit.ranges):
            if low <= lowest:
                break
            if low <= floor and low <= self.units[k][-1]:
                if counts.from_range(row, first, low)[index] > counts.cells[row][index] + equal:
                    return None
                return (self._lifts.get((first, low)) or self._lifts_from(first, low))[count]
        return 0

    def _lifts_from(self, first: int, low: int) -> list[int]:
        """What each number of a kind's units adds besides, if none may run below `low`."""
        kind = self._members[first].options.kind
        units = [m.options for m in self._members[first:] if m.options.kind == kind]
        useful = self._useful[kind]
        more = {u: _least_rank(u, useful, low) - _least_rank(u, useful, 0) for u in set(units)}
        lifts = self._lifts[first, low] = [0, *accumulate([more[unit] for unit in units])]
        return lifts


def _useful_targets(
    counts: Counts, rows: Sequence[int], load: int, most: float
) -> dict[bytes, list[int]]:
    """For each kind, in rising order, the targets that a running unit has in some optimum."""
    useful: dict[bytes, list[int]] = {}
    for row in rows:
        for unit, others in counts.with_one_fewer(row):
            low, total = totals(others, unit.running.cost, load)
            found = ((total <= most).nonzero()[0] + low).tolist()
            known = useful.get(unit.kind)
            useful[unit.kind] = sorted({*known, *found}) if known else found
    return useful


def _least_rank(unit: Options, useful: list[int], low: int) -> int:
    """Before movement, a rank is the same all over a range."""
    low, high = (max(low, useful[0]), useful[-1]) if useful else (1, NO_HOLD)
    return min([unit.rank_of[a] for a, b in unit.ranges if a <= high and b >= low])
