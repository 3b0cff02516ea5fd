"""Many identical units without a table of every load: for priced movement, or several large kinds.

Give each step of load a price λ. In a given range, a unit then has a least net cost, cost - λ·x,
and a target's *excess* is how far it lies above that least. With each unit's range given, every
dispatch of the load costs

    floor + the sum of its excesses,    floor = λ·load + the sum of the least net costs.

At the best λ the cheapest dispatch is only a small gap above the floor, and none of its targets has
an excess above that gap. So few targets are left that their table is built in no time.
`range_counts` offers the ranges in the order of their floors, until none can be cheaper.

Example. Two units take 4, 6, 7 and 9 m³/s at 1, 2, 3 and 4 MW, and are to make 7 MW. With λ = 2,
their excesses are 1, 1, 0 and 0, and the floor is 14 + 1 + 1. 3 + 4 MW costs just that, so neither
unit need try 1 or 2 MW.

The order of the units gives the least cost, but the rule's last ties may want two units to swap
ranges, so the targets of such swaps are left too. The general pass breaks the ties. Where units can
swap a stop, its bounds are a row for each number of them that still runs, laid end to end.
"""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.pricing import EQUAL_M3S, Pricing
from advisor.dispatch.search.general import Layer, Search
from advisor.dispatch.search.labels import SAME_M3S, DeclinedError, tolerance
from advisor.dispatch.search.member import Member
from advisor.dispatch.search.net_costs import NetCosts
from advisor.dispatch.search.range_counts import HUGE, by_bound
from advisor.dispatch.tables import recurrence

_MOST_CASES = 200
# So few labels are quicker to carry than to merge, and so few targets to try than to sort out.
_UNMERGED, _FEW_TARGETS = 100, 12


class _Stretch(NamedTuple):
    """A running unit's costs at the targets that are left, from its group's `first` on."""

    cost: Floats
    breakpoints: Ints


class _Group(NamedTuple):
    """Units of which `running` run, each at `first` or above: one, or all that can swap a stop."""

    units: list[int]
    running: int
    first: int


class Case(NamedTuple):
    """Each unit's range, and the running units' capacity. The cost is within a gap of a floor."""

    ranges: Ints
    capacity: int
    slope: float
    floor: float
    gap: float


class _Table(NamedTuple):
    """`left[unit, x]` says whether a target is left. `steps` has those of the units in no group.

    The rows are of the load above those steps and the groups' firsts, each from its entry in `lows`,
    and of the cost above `base`.
    """

    cost: float
    left: Flags
    steps: list[int]
    groups: list[_Group]
    rows: list[Floats]
    lows: list[int]
    base: float


class Narrowing:
    """For one load, with `members` in the order of `order`. Movement must have a finite price."""

    def __init__(
        self, kinds: Sequence[range], members: Sequence[Member], pricing: Pricing, load: int
    ) -> None:
        self._kinds, self._members, self._pricing, self._load = kinds, members, pricing, load
        self._net = NetCosts(kinds, members, pricing)
        self._columns, self._start = self._net.columns(load)

    def cheapest(self, capacity: int) -> list[Case]:
        """The cases that may cost least of those with a capacity, or else the most that any has."""
        if cases := self._cheapest(capacity):
            return cases
        # The last column holds minus the capacity, and the two before it the load's conditions.
        columns = [own[:, :, -3:] * [1, 1, 1 / HUGE] for own in self._columns]
        lack, _ = next(by_bound(self._kinds, columns, self._start[-3:] * [1, 1, 0]))
        return self._cheapest(round(-lack))

    def _cheapest(self, capacity: int) -> list[Case]:
        start, cases, least = self._start.copy(), [], math.inf
        start[-1] = (capacity - 0.5) * HUGE
        for number, (bound, ranges) in enumerate(by_bound(self._kinds, self._columns, start)):
            if bound > least + 2 * EQUAL_M3S:
                break
            if number > _MOST_CASES or tolerance(bound) > EQUAL_M3S:
                raise DeclinedError
            slope, floor, gap = self._net.best_slope(ranges, self._load)
            tops = [len(m.options.cost) - 1 for m in compress(self._members, self._runs(ranges))]
            cases.append(Case(ranges, sum(tops), slope, floor, gap))
            least = min(least, floor + gap)
        return [case for case in cases if case.floor <= least + 2 * EQUAL_M3S]

    def _runs(self, ranges: Ints) -> list[bool]:
        pairs = zip(self._members, ranges.tolist(), strict=True)
        return [level > 0 or not member.options.may_stop for member, level in pairs]

    def _table(self, case: Case, gap: float) -> _Table | None:
        """None if the targets within the gap cannot make the load."""
        runs, net = self._runs(case.ranges), self._net
        excess = net.excess(case.ranges, case.slope, gap)
        left = excess <= gap
        cost = np.where(left, net.cost - net.stop_cost[:, None], np.inf)
        steps, ends, groups = self._grouped(runs, left)
        # The ends of each run of targets are breakpoints too.
        bends = left.copy()
        bends[:, 1:-1] &= net.bends[:, 1:-1] | ~(left[:, :-2] & left[:, 2:])
        parts = [
            (k, slice(first, ends[k])) for units, running, first in groups for k in units[:running]
        ]
        load = self._load - sum(steps) - sum([part.start for _, part in parts])
        # A row is kept only at the loads that the units after it can complete.
        spans = [
            max([ends[k] for k in g.units]) - 1 - g.first for g in groups for _ in range(g.running)
        ]
        rows, lows, lowest = [recurrence.NO_UNITS], [0], load - sum(spans)
        for part, span in zip(parts, spans, strict=True):
            row = recurrence.extend(rows[-1], _Stretch(cost[part], bends[part].nonzero()[0]))
            lows.append(max(lowest := lowest + span, 0))
            rows.append(row := row[lows[-1] - lows[-2] : max(load - lows[-2], 0) + 3])
            if len(row) < 3:
                return None
            row[0] = row[-1] = np.inf
        base = float(net.stop_cost.sum()) + sum([cost.item(k, x) for k, x in enumerate(steps) if x])
        if load != lows[-1]:
            return None
        least = base + rows[-1].item(1)
        left &= excess <= least - case.floor + 2 * EQUAL_M3S
        return _Table(least, left, steps, groups, rows, lows, base)

    def _grouped(self, runs: list[bool], left: Flags) -> tuple[list[int], list[int], list[_Group]]:
        """The targets of the units that have no choice, where each unit's end, and the groups."""
        firsts = (left[:, 1:].argmax(axis=1) + 1).tolist()
        ends = (left.shape[1] - left[:, ::-1].argmax(axis=1)).tolist()
        steps, groups, may_stop = [0] * len(runs), [], left[:, 0].tolist()
        for kind in self._kinds:
            units = [k for k in kind if ends[k] > 1]
            swaps = [k for k in units if may_stop[k]] if not all(runs[k] for k in units) else []
            for k in units[: len(units) - len(swaps)]:
                if ends[k] > firsts[k] + 1:
                    groups.append(_Group([k], 1, firsts[k]))
                else:
                    steps[k] = firsts[k]
            if swaps:
                groups.append(
                    _Group(swaps, sum(runs[k] for k in swaps), min(firsts[k] for k in swaps))
                )
        return steps, ends, groups

    def best(self, cases: Sequence[Case]) -> list[int]:
        """The best targets in some cases."""
        least, tables = min([case.floor + case.gap for case in cases]), []
        for case in cases:
            gap = least - case.floor + 2 * EQUAL_M3S
            if gap > 0 and (table := self._table(case, gap)):
                tables.append(table)
                least = min(least, table.cost)
        found = [self._best_in(t, least - t.base) for t in tables if t.cost <= least + EQUAL_M3S]
        if self._pricing.has_finite_prices and len(found) > 1:
            flows = [sum(map(Member.water_at, self._members, steps)) for steps in found]
            more = [flow - min(flows) for flow in flows]
            if any(SAME_M3S < each <= 2 * EQUAL_M3S for each in more):
                raise DeclinedError
            found = [steps for steps, each in zip(found, more, strict=True) if each <= SAME_M3S]
        return min(found, key=lambda steps: sum(map(Member.rank_at, self._members, steps)))

    def _best_in(self, table: _Table, limit: float) -> list[int]:
        layers: list[Layer] = []
        steps, bounds, targets, row = list(table.steps), [], {}, 0
        for units, running, first in table.groups:
            lines, width = table.rows[row], 0
            if len(units) == 1 and len(x := table.left[units[0], 1:].nonzero()[0]) == 1:
                steps[units[0]] = x = x.item() + 1
                if layers:
                    layers[-1].taken += x - first - table.lows[row + 1] + table.lows[row]
                    layers[-1].cost += self._net.cost.item(units[0], x) - self._net.stop_cost.item(
                        units[0]
                    )
                row += 1
                continue
            bounds.append(lines)
            if len(units) > 1:
                # A label's place tells both its load and how many of the units are still to run.
                own = range(row, row + running + 1)
                lows = [table.lows[j] - table.lows[row] for j in own]
                width = max([low + len(table.rows[j]) for low, j in zip(lows, own, strict=True)])
                width += 2 * (table.left.shape[1] - first)
                lines = np.full(width * len(own), np.inf)
                for line, j in enumerate(own):
                    lines[line * width + lows[line] :][: len(table.rows[j])] = table.rows[j]
                bounds += [lines[: count * width] for count in range(2, len(units) + 1)]
            for k in units:
                x = table.left[k].nonzero()[0]
                x = targets[k] = x if width or x[0] else x[1:]
                taken = x + (width - first)
                taken[0] *= x[0] > 0
                layers.append(self._layer(k, x, taken))
            taken -= running * width + table.lows[row + running] - table.lows[row]
            row += running
        if layers:
            found = Search(layers, bounds, limit, unmerged=_UNMERGED).run(0)
            assert found is not None, "the limit is the cost of a dispatch"
            for (k, x), choice in zip(targets.items(), found.steps, strict=True):
                steps[k] = x.item(choice)
        return steps

    def _layer(self, k: int, x: Ints, taken: Ints) -> Layer:
        member, net, steps = self._members[k], self._net, np.arange(len(x))
        cost = net.cost[k][x] - net.stop_cost.item(k)
        later = (member.options.water[x],) if self._pricing.has_finite_prices else ()
        if len(x) <= _FEW_TARGETS:
            rank = np.array([member.rank_at(each) for each in x.tolist()])
            return Layer(steps, steps, steps >= 0, cost, later, rank, None, taken)
        is_breakpoint, rank = net.bends[k][x], member.ranks()[x]
        return Layer(steps, steps[is_breakpoint], is_breakpoint, cost, later, rank, None, taken)
