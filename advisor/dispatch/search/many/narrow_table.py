"""For `narrowing`: the table of the few targets that are left, and the general pass through it.

The rows are those of the running units in their order, so they give the least cost. But the rule's
last ties may want a unit that would stop to run in the place of a higher one. Units that can swap
so form a group. Their bounds are a row for each number of them that is still to run, laid end to
end, so a label's place tells both that number and the load that remains.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.search.general import Layer, Search
from advisor.dispatch.search.many.net_costs import NetCosts
from advisor.dispatch.search.member import Member
from advisor.dispatch.tables import recurrence

# So few labels are quicker to carry than to merge, and so few targets to try than to sort out.
_UNMERGED, _FEW_TARGETS = 100, 12


class _Stretch(NamedTuple):
    cost: Floats
    breakpoints: Ints


class _Group(NamedTuple):
    """Units of which `running` run, from `first` to below `end`. Most groups are one unit."""

    units: list[int]
    running: int
    first: int
    end: int


class NarrowTable:
    """`left[unit, x]` says whether a target is left, and `runs` which units run in their order.

    `cost` is the load's least, and infinite if those targets cannot make it. A row is of the load
    above its groups' firsts, and begins at its entry in `_lows`.
    """

    def __init__(
        self, net: NetCosts, members: Sequence[Member], runs: Sequence[bool], left: Flags, load: int
    ) -> None:
        self._net, self._members = net, members
        # Counted from a stop, a unit's cost is nothing while it has no row.
        self._cost = np.where(left, net.cost - net.stop_cost[:, None], np.inf)
        self._steps, self._groups = _grouped(net.kinds, runs, left)
        settled = [self._cost.item(k, x) for k, x in enumerate(self._steps) if x]
        self._base = float(net.stop_cost.sum()) + sum(settled)
        load -= sum(self._steps) + sum([group.running * group.first for group in self._groups])
        self._rows, self._lows = [recurrence.NO_UNITS], [0]
        self.cost = self._base + self._build(left, load)

    def _build(self, left: Flags, load: int) -> float:
        """Each row is kept only at the loads that the units after it can complete."""
        rows, lows = self._rows, self._lows
        lowest = load - sum([g.running * (g.end - 1 - g.first) for g in self._groups])
        if not lowest <= 0 <= load:
            return math.inf
        # The ends of each run of targets are breakpoints too.
        bends = left.copy()
        bends[:, 1:-1] &= self._net.bends[:, 1:-1] | ~(left[:, :-2] & left[:, 2:])
        for units, running, first, end in self._groups:
            for k in units[:running]:
                unit = _Stretch(self._cost[k, first:end], bends[k, first:end].nonzero()[0])
                lowest += end - 1 - first
                lows.append(max(lowest, 0))
                row = recurrence.extend(rows[-1], unit)[lows[-1] - lows[-2] : load - lows[-2] + 3]
                row[0] = row[-1] = np.inf
                rows.append(row)
        return rows[-1].item(1)

    def best(self, limit: float, left: Flags, compares_water: bool) -> list[int]:
        """The best dispatch within a limit. `left` may be fewer targets than the table had."""
        layers: list[Layer] = []
        steps, bounds, targets, row = list(self._steps), [], {}, 0
        for units, running, first, end in self._groups:
            lines, width = self._lines(row, running, end) if units[1:] else (self._rows[row], 0)
            for count, k in enumerate(units):
                x = left[k].nonzero()[0]
                x = x if width or x[0] else x[1:]
                taken = x + (width - first)
                taken[0] *= x[0] > 0
                if k == units[-1]:
                    # The pass comes to the group here, from the row after it.
                    taken -= running * width + self._lows[row + running] - self._lows[row]
                if width or len(x) > 1:
                    targets[k] = x
                    layers.append(self._layer(k, x, taken, compares_water))
                    bounds.append(lines[: (count + 1) * width] if count else self._rows[row])
                else:
                    # A unit with one target needs no layer: the one below it takes that too.
                    steps[k] = x.item()
                    if layers and layers[-1].taken is not None:
                        layers[-1].taken += taken.item()
                        layers[-1].cost += self._cost.item(k, steps[k])
            row += running
        if layers:
            found = Search(layers, bounds, limit - self._base, unmerged=_UNMERGED).run(0)
            assert found is not None, "the limit is the cost of a dispatch"
            for (k, x), choice in zip(targets.items(), found.steps, strict=True):
                steps[k] = x.item(choice)
        return steps

    def _lines(self, first: int, running: int, most: int) -> tuple[Floats, int]:
        """A group's rows end to end, with room between them for a target of either."""
        rows = self._rows[first : first + running + 1]
        lows = [low - self._lows[first] for low in self._lows[first : first + running + 1]]
        width = max([low + len(row) for low, row in zip(lows, rows, strict=True)]) + 2 * most
        lines = np.full(width * len(rows), np.inf)
        for line, (low, row) in enumerate(zip(lows, rows, strict=True)):
            lines[line * width + low :][: len(row)] = row
        return lines, width

    def _layer(self, k: int, x: Ints, taken: Ints, compares_water: bool) -> Layer:
        member, cost, steps = self._members[k], self._cost[k][x], np.arange(len(x))
        later = (member.options.water[x],) if compares_water else ()
        if len(x) <= _FEW_TARGETS:
            rank = np.array([member.rank_at(each) for each in x.tolist()])
            return Layer(steps, steps, steps >= 0, cost, later, rank, None, taken)
        is_breakpoint, rank = self._net.bends[k][x], member.ranks()[x]
        return Layer(steps, steps[is_breakpoint], is_breakpoint, cost, later, rank, None, taken)


def _grouped(
    kinds: Sequence[range], runs: Sequence[bool], left: Flags
) -> tuple[list[int], list[_Group]]:
    """The targets of the units that have no choice, and the groups of the others."""
    firsts = (left[:, 1:].argmax(axis=1) + 1).tolist()
    ends = (left.shape[1] - left[:, ::-1].argmax(axis=1)).tolist()
    steps, groups, may_stop = [0] * len(runs), [], left[:, 0].tolist()
    for kind in kinds:
        running = [k for k in kind if runs[k]]
        spare = [k for k in kind[len(running) :] if ends[k] > 1]
        sure = next((n for n, k in enumerate(running) if spare and may_stop[k]), len(running))
        for k in running[:sure]:
            if ends[k] > firsts[k] + 1:
                groups.append(_Group([k], 1, firsts[k], ends[k]))
            else:
                steps[k] = firsts[k]
        if running[sure:]:
            units = running[sure:] + spare
            first, end = min([firsts[k] for k in units]), max([ends[k] for k in units])
            groups.append(_Group(units, len(running) - sure, first, end))
    return steps, groups
