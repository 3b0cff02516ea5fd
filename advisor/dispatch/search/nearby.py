"""The second pass for a small change of load on a few units, when movement has a price.

If one unit took the whole change, that would cost some `limit`. No dispatch costs less than the
table's entry plus the price of moving by the change. What lies between the two is all that a better
one can spend on moving units against each other, so its targets are near the present outputs. As
in `one_left_out`, all units but one are at breakpoints, and so few are near that all can be tried.

Example. Movement costs 0.05 m³/s for each MW, and the load rises by 4 MW. The table has 500 m³/s,
so no dispatch costs less than 500.2. One unit can take the change for 500.5. The 0.3 between them
pays for lowering a unit by 3 MW and raising another by as much. So no unit falls by more than 3 MW
or rises by more than 7.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from advisor.dispatch.costs.pricing import Pricing
from advisor.dispatch.search.labels import DeclinedError, tolerance
from advisor.dispatch.search.member import Member, best_of

MOST_TARGETS, MOST_LABELS = 120, 40

# A unit's place, costs, price for a step of movement, output, and the grid point nearest to that.
_Unit = tuple[int, Sequence[float], float, float, int]
# Where to read the table, what has been added to the cost, and the places and targets so far.
_Label = tuple[int, float, tuple[tuple[int, int], ...]]


def best_nearby(
    members: Sequence[Member], least: Sequence[float], pricing: Pricing, load: int
) -> list[list[int]]:
    """The best dispatch, or several that tie completely. None at all if this pass does not suit."""
    try:
        tied = _Nearby(members, least, pricing, load).cheapest()
    except DeclinedError:
        return []
    return best_of(tied, members) if len(tied) > 1 else tied


class _Nearby:
    """`least` is the table's last row, and it bounds a label too.

    Put the label's units back where they are, and the others' targets make a dispatch of the load
    at the label's `index`. Those others must also move by `index - centre`, less `rounding`.
    """

    def __init__(
        self, members: Sequence[Member], least: Sequence[float], pricing: Pricing, load: int
    ) -> None:
        self._members, self._least, self._start = members, least, load + 1
        step_mw, prices = members[0].scales.step_mw, pricing.units
        self._move = pricing.least_move_price * step_mw
        self._units: list[_Unit] = []
        self._steps: list[int] = []
        staying, rounding, change, taking = 0.0, 0.0, float(load), math.inf
        for place, member in enumerate(members):
            cost, present = member.options.cost_of, member.present
            if (here := int(present + 0.5)) >= len(cost):
                raise DeclinedError
            price = prices[member.index].move_m3s_per_mw * step_mw
            self._units.append((place, cost, price, present, here))
            self._steps.append(here)
            staying, change = staying + cost[here], change - present
            rounding += price * abs(here - present)
        spare = load - sum(self._steps)
        for _, cost, price, present, here in self._units:
            if 0 <= (x := here + spare) < len(cost):
                more = cost[x] - cost[here] + price * (abs(x - present) - abs(here - present))
                taking = more if more < taking else taking
        if not (limit := staying + rounding + taking) < math.inf:
            raise DeclinedError
        self._staying, self._rounding, self._change = staying, rounding, change
        self._centre, self._equal = self._start - spare, tolerance(limit)
        self._limit = limit + self._equal

    def _targets(self) -> tuple[list[_Unit], list[list[_Label]]]:
        """The units that may move, and what each of their breakpoints does to a label."""
        least, start, centre, move = self._least, self._start, self._centre, self._move
        against = (self._limit - least[start] - move * abs(self._change)) / (2 * move)
        down, up = against - min(self._change, 0.0), against + max(self._change, 0.0)
        moving, targets, size, most = [], [], len(least), self._limit + self._rounding
        for unit in self._units:
            place, cost, price, present, here = unit
            points = self._members[place].options.breakpoints_of
            near = points[bisect_left(points, present - down) : bisect_right(points, present + up)]
            if len(near) > MOST_TARGETS:
                raise DeclinedError
            if present or len(near) > 1:
                own: list[_Label] = []
                for x in {*near, *self._members[place].beside()}:
                    if x < len(cost) and 0 < (index := start + here - x) < size:
                        more = cost[x] - cost[here] + price * abs(x - present)
                        if more + least[index] + move * abs(index - centre) <= most:
                            own.append((here - x, more, ((place, x),)))
                moving.append(unit)
                targets.append(own)
        return moving, targets

    def _extended(self, labels: list[_Label], targets: list[_Label]) -> list[_Label]:
        if len(labels) > MOST_LABELS:
            raise DeclinedError
        least, centre, move = self._least, self._centre, self._move
        size, most = len(least), self._limit + self._rounding
        return [
            (index, total, chosen + target)
            for before, spent, chosen in labels
            for step, more, target in targets
            if 0 < (index := before + step) < size
            and (total := spent + more) + least[index] + move * abs(index - centre) <= most
        ]

    def cheapest(self) -> list[list[int]]:
        """The dispatches of least cost in which at most one unit is between breakpoints."""
        (moving, targets), found = self._targets(), []
        before: list[_Label] = [(self._start, 0.0, ())]
        for out, (place, cost, price, present, here) in enumerate(moving):
            labels = before = self._extended(before, targets[out - 1]) if out else before
            for own in targets[out + 1 :]:
                labels = self._extended(labels, own)
            for index, total, chosen in labels:
                if 0 <= (x := here + index - self._centre) < len(cost):
                    total += self._staying + cost[x] - cost[here] + price * abs(x - present)
                    if total <= self._limit:
                        found.append((total, (*chosen, (place, x))))
                        self._limit = min(self._limit, total + self._equal)
        steps, tied = self._steps, []
        for total, chosen in found:
            if total <= self._limit:
                for place, x in chosen:
                    steps[place] = x
                if steps not in tied:
                    tied.append(steps[:])
        return tied
