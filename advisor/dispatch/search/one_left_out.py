"""The second pass for a few identical units, as most plants have, on however fine a grid.

Identical units on one slope can trade load in hundreds of ways. But some best dispatch has at most
one unit between breakpoints (see `general`). So each unit in turn is left out, the others take
breakpoints, and it takes what remains. A unit's present output counts as a breakpoint. There is a
row for every set of units that is left on the way, so a label follows only targets at which the
recurrence holds with equality, and needs no cost.

Example. Two units at 250 and 260 MW are to make 520 MW, and the water is the same for any outputs
from 240 to 280 MW. With the first left out, the second tries 240, 260 and 280 MW; with the second
left out, the first tries 240, 250 and 280 MW. The best of these six moves one unit by 10 MW.

A label is one integer: its rank, with the targets so far as the lowest digits.
"""

from collections.abc import Sequence

from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.layout import Layout
from advisor.dispatch.search.member import Member
from advisor.dispatch.search.subsets import Row, Subsets
from advisor.plant.size import MAX_UNIT_STEPS

MOST_TARGETS, MOST_LABELS = 24, 80
_BITS = (MAX_UNIT_STEPS + 1).bit_length()
_MASK = (1 << _BITS) - 1
_ANY_RANK = 1 << 63

# Labels by the load that remains, as an index into a row.
_Labels = dict[int, int]
# What a target adds to a label, the target, and its cost.
_Target = tuple[int, int, float]


def trade(members: Sequence[Member], layout: Layout, load: int) -> list[int] | None:
    """The best dispatch, or None if this pass does not suit. Equal costs must mean equal water."""
    least = layout.least[load + 1]
    equal, steps = tolerance(least), None
    try:
        # If some optimum has no start, stop or crossing, the best has none: far less to try.
        if layout.steady and layout.steady[0] <= load <= layout.steady[1]:
            running = layout.running
            row = running.first[-1]
            if row[load + 1] <= least + SAME_M3S:
                steps = _best(members, running, load, equal, members[0].scales.digits.start_stop)
        steps = steps or _best(members, layout.available, load, equal, _ANY_RANK)
    except DeclinedError:
        return None
    return steps


def _best(
    members: Sequence[Member], rows: Subsets, load: int, equal: float, below: int
) -> list[int] | None:
    """The dispatch of least rank in which only some units run, if its rank is `below` a limit."""
    shift, first = len(members) * _BITS, rows.first
    targets = _targets(members, rows, load, first[-1][load + 1] + equal, below)
    best = unbeaten = below << shift
    whole = {load + 1: 0}
    for out in reversed(range(len(targets))):
        place, with_first = rows.places[out], rows.with_first[out]
        member, labels = members[place], whole
        # Between breakpoints a stopped unit has started; at 0 it is found with another left out.
        is_free = member.options.runs_freely
        limit = best if is_free else best - (member.scales.digits.start_stop << shift)
        k = out
        while k and labels:
            k -= 1
            labels = _extend(labels, targets[k], limit, with_first[k + 1], with_first[k], equal)
        for index, label in labels.items():
            dispatch = label + (member.rank_at(index - 1) << shift | index - 1 << place * _BITS)
            if dispatch < best:
                best = dispatch
        if out:
            whole = _extend(whole, targets[out], best, first[out + 1], first[out], equal)
    return [best >> at & _MASK for at in range(0, shift, _BITS)] if best < unbeaten else None


def _targets(
    members: Sequence[Member], rows: Subsets, load: int, most: float, below: int
) -> list[list[_Target]]:
    """For each unit, the breakpoints that it has in some optimum, the best first."""
    if len(rows.places) == 1:
        return [[]]
    targets, shift, index = [], len(members) * _BITS, load + 1
    for places, options, row in rows.kinds:
        cost, others = options.cost_of, row.data
        low, high = load + 2 - len(others), index if index < len(cost) else len(cost)
        totals = row.take(index - options.breakpoints, mode="clip")
        totals += options.breakpoint_costs
        shared = options.breakpoints[totals <= most].tolist()
        if len(shared) > MOST_TARGETS:
            raise DeclinedError
        for place in places:
            member, steps, at = members[place], shared, place * _BITS
            for x in member.beside():
                if low < x < high and cost[x] + others[index - x] <= most and x not in steps:
                    steps = [*steps, x]
            rank_of, rank_at = member.options.rank_of, member.rank_at
            own = [(rank_at(x) << shift | x << at, x, cost[x]) for x in steps if rank_of[x] < below]
            own.sort()
            targets.append(own)
    return targets


def _extend(
    labels: _Labels, targets: list[_Target], limit: int, before: Row, after: Row, equal: float
) -> _Labels:
    """One more unit takes each target that keeps a label optimal and under the limit."""
    if len(labels) > MOST_LABELS:
        raise DeclinedError
    extended: _Labels = {}
    size = len(after)
    for index, label in labels.items():
        room, least = limit - label, before[index]
        for digits, x, cost in targets:
            if digits >= room:
                break
            left = index - x
            if 0 < left < size and (slack := cost + after[left] - least) <= equal:
                if abs(slack) > SAME_M3S:
                    raise DeclinedError
                if left not in extended or label + digits < extended[left]:
                    extended[left] = label + digits
    return extended
