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
from advisor.dispatch.search.labels import tolerance
from advisor.dispatch.search.member import Member

MOST_TARGETS, MOST_LABELS = 120, 40

# A unit's place, costs, price for a step of movement, output, and the grid point nearest to that.
_Unit = tuple[int, Sequence[float], float, float, int]
# Where to read the table, what has been added to the cost, and the targets so far with their places.
_Label = tuple[int, float, tuple[tuple[int, int], ...]]


def best_nearby(
    members: Sequence[Member], least: Sequence[float], pricing: Pricing, load: int
) -> list[list[int]]:
    """The best dispatch, or several that tie completely. None at all if this pass does not suit.

    `least` is the table's last row. It bounds any label too: with the label's units put back where
    they are, the others' targets make a dispatch of some load.
    """
    step_mw, prices = members[0].scales.step_mw, pricing.units
    units: list[_Unit] = []
    steps, staying, change, limit = [], 0.0, float(load), math.inf
    for place, member in enumerate(members):
        cost, present = member.options.cost_of, member.present
        if (here := int(present + 0.5)) >= len(cost):
            return []
        price = prices[member.index].move_m3s_per_mw * step_mw
        units.append((place, cost, price, present, here))
        steps.append(here)
        staying += cost[here]
        change -= present
    spare, rounding = load - sum(steps), 0.0
    for _, cost, price, present, here in units:
        rounding += (own := price * abs(here - present))
        if 0 <= (x := here + spare) < len(cost):
            more = cost[x] - cost[here] + price * abs(x - present) - own
            limit = more if more < limit else limit
    if not (limit := limit + staying + rounding) < math.inf:
        return []
    equal, move = tolerance(limit), pricing.least_move_price * step_mw
    limit += equal
    against = (limit - least[load + 1] - move * abs(change)) / (2 * move)
    down, up = (against - change, against) if change < 0 else (against, against + change)

    # The others must still move by `index - centre`, give or take the rounding of the outputs.
    centre, size, slack = load + 1 - spare, len(least), limit + rounding
    moving, targets = [], []
    for unit in units:
        place, cost, price, present, here = unit
        points = members[place].options.breakpoints_of
        near = points[bisect_left(points, present - down) : bisect_right(points, present + up)]
        if len(near) > MOST_TARGETS:
            return []
        if present or len(near) > 1:
            own, stay = [], cost[here]
            for x in {*near, *members[place].beside()}:
                if x < len(cost) and 0 < (index := load + 1 + here - x) < size:
                    more = cost[x] - stay + price * abs(x - present)
                    if more + least[index] + move * abs(index - centre) <= slack:
                        own.append((x - here, more, ((place, x),)))
            moving.append(unit)
            targets.append(own)

    def extended(labels: list[_Label], own: list[_Label]) -> list[_Label]:
        return [
            (index, total, chosen + target)
            for before, spent, chosen in labels
            for step, more, target in own
            if 0 < (index := before - step) < size
            and (total := spent + more) + least[index] + move * abs(index - centre) <= slack
        ]

    found = []
    before: list[_Label] = [(load + 1, 0.0, ())]
    for out, (place, cost, price, present, here) in enumerate(moving):
        labels = before = extended(before, targets[out - 1]) if out else before
        for own in targets[out + 1 :]:
            if len(labels := extended(labels, own)) > MOST_LABELS:
                return []
        for index, total, chosen in labels:
            if 0 <= (x := here + index - centre) < len(cost):
                total += staying + cost[x] - cost[here] + price * abs(x - present)
                if total <= limit:
                    found.append((total, (*chosen, (place, x))))
                    limit = total + equal if total + equal < limit else limit
        slack = limit + rounding

    tied: list[list[int]] = []
    for total, chosen in found or [(0.0, ())]:
        if total <= limit:
            for place, x in chosen:
                steps[place] = x
            if steps not in tied:
                tied.append(steps[:])
    return _best(tied, members) if len(tied) > 1 else tied


def _best(tied: list[list[int]], members: Sequence[Member]) -> list[list[int]]:
    flows = [sum(map(Member.water_at, members, steps)) for steps in tied]
    most = min(flows) + tolerance(min(flows))
    tied = [steps for steps, flow in zip(tied, flows, strict=True) if flow <= most]
    ranks = [sum(map(Member.rank_at, members, steps)) for steps in tied]
    return [steps for steps, rank in zip(tied, ranks, strict=True) if rank == min(ranks)]
