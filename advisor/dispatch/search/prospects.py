"""For identical units: which targets occur in some optimum, and the least rank that they allow."""

from collections.abc import Sequence
from itertools import accumulate

from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.counts import Counts
from advisor.dispatch.search.member import Member
from advisor.dispatch.tables.recurrence import totals
from advisor.plant.size import MAX_UNIT_STEPS

NO_HOLD = 2 * MAX_UNIT_STEPS


class Prospects:
    """If the first k units are in a row and read `index` of it, they add a rank of at least

        base[k] + gain[row] + |index × one step's movement - centre[row]|.

    `base` is what they add if all stop. `gain` corrects that for those that run, each with its
    fewest crossings and starts. The last term is the movement from their present sum to the load.
    `targets[k]` are unit k's useful targets with their costs, in rising order. `holds[k]` is the
    one of them, if any, at which it does not visibly move.
    """

    def __init__(
        self, counts: Counts, members: Sequence[Member], rows: Sequence[int], load: int, most: float
    ) -> None:
        self._members, self._useful = members, _useful_targets(counts, rows, load, most)
        self._lifts: dict[tuple[int, int], list[int]] = {}
        digits, ticks_of = members[0].scales.digits, members[0].scales.ticks_of
        moving = digits.moved + digits.moved_visibly
        self.targets: list[list[tuple[int, float]]] = []
        self.holds: list[int] = []
        base, gain, centre = self.base, self.gain, self.centre = [0], [0], [ticks_of[1]]
        unit, ends, shifts = None, counts.ends, counts.shifts
        for k, member in enumerate(members):
            if member.options is not unit:
                unit = member.options
                useful, cost = self._useful.get(unit.kind, []), unit.cost_to_run
                rank = _least_rank(unit, useful, 0)
                every, targets = set(useful), [(x, cost[x]) for x in useful]
                to_stop = unit.rank_of[0] - moving
            ticks, moved, hold = member.ticks, moving, NO_HOLD
            for x in member.nearest:
                if not x or x in every:
                    moved, hold = digits.moved if ticks_of[x] != ticks else 0, x or hold
            self.holds.append(hold)
            self.targets.append(targets)
            stop = to_stop + ticks if unit.may_stop else 0
            base.append(base[-1] + stop + moved)
            for row in range(ends[k] - shifts[k], ends[k]):
                gain.append(gain[row] + rank - moving - stop)
                centre.append(centre[row] + ticks)

    def lift(self, first: int, count: int, low: int) -> int:
        """What `count` units of a kind add besides, if none may run below `low`."""
        if (first, low) not in self._lifts:
            kind = self._members[first].options.kind
            units = [m.options for m in self._members[first:] if m.options.kind == kind]
            useful = self._useful[kind]
            more = {u: _least_rank(u, useful, low) - _least_rank(u, useful, 0) for u in set(units)}
            self._lifts[first, low] = [0, *accumulate([more[unit] for unit in units])]
        return self._lifts[first, low][count]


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
