"""For identical units: which targets occur in some optimum, and the least rank that they allow."""

import math
from collections.abc import Sequence

from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.many.counts import Counts
from advisor.dispatch.search.member import Member
from advisor.dispatch.tables.recurrence import totals
from advisor.plant.size import MAX_UNIT_STEPS

_NOWHERE = 2 * MAX_UNIT_STEPS


# For one unit: the `base` of those before it; its useful targets with their costs, in rising order;
# its ranks before movement; its output in steps and in ticks; what it saves of a rank if it stays
# there; the rank of its stop; its kind's first unit; and the lowest target at which a unit of its
# kind before it can stay.
Prospect = tuple[int, list[tuple[int, float]], Sequence[int], float, int, int, int, int, int]


class Prospects:
    """If the first k units are in a row and read `index` of it, they add a rank of at least

        base[k] + gain[row] + |index × one step's movement - centre[row]|.

    `base` is what they add if all stop. `gain` corrects that for those that run, each with its
    fewest crossings and starts. The last term is the movement from their present sum to the load.
    """

    def __init__(
        self, counts: Counts, members: Sequence[Member], rows: Sequence[int], load: int, most: float
    ) -> None:
        by_kind = _useful_targets(counts, rows, load, most)
        digits, step = members[0].scales.digits, members[0].scales.ticks_of[1]
        moving = digits.moved + digits.moved_visibly
        self.units: list[Prospect] = []
        gain, centre = self.gain, self.centre = [0], [step]
        base, unit, below = 0, None, _NOWHERE
        places = zip(members, counts.ends, counts.shifts, counts.firsts, strict=False)
        for k, (member, end, shift, first) in enumerate(places):
            if member.options is not unit:
                unit = member.options
                useful, rank_of = by_kind.get(unit.kind, []), unit.rank_of
                to_run, to_stop = _least_rank(unit, useful) - moving, rank_of[0] - moving
                every, targets = {0, *useful}, [(x, unit.cost_to_run[x]) for x in useful]
            ticks, present, saved = member.ticks, member.present, 0
            # Halfway between two targets, a unit does not visibly move to either.
            hold = math.ceil(present - 0.5)
            if hold + 0.5 == present and hold + 1 in every and not (hold and hold in every):
                hold += 1
            if hold in every:
                saved = digits.moved_visibly if hold * step != ticks else moving
            stop = ticks + rank_of[0] + member.stop_penalty - (saved if present <= 0.5 else 0)
            below = below if k > first else _NOWHERE
            self.units.append((base, targets, rank_of, present, ticks, saved, stop, first, below))
            below = hold if saved and 0 < hold < below else below
            stop = to_stop + ticks if unit.may_stop else 0
            base += stop + moving - saved
            for row in range(end - shift, end):
                gain.append(gain[row] + to_run - stop)
                centre.append(centre[row] + ticks)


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


def _least_rank(unit: Options, useful: list[int]) -> int:
    """Before movement, a rank is the same all over a range."""
    low, high = (useful[0], useful[-1]) if useful else (1, _NOWHERE)
    return min([unit.rank_of[a] for a, b in unit.ranges if a <= high and b >= low])
