"""The order in which identical units take their targets.

Of two identical units, let the one with the lower output have the higher target. Swapping their
targets makes the same load with the same water, and with no more crossings, starts, stops or
movement. So with the units of a kind in falling order of output, the least cost is reached with
falling targets: the first units run, and the first of those are in the highest range.
"""

from collections.abc import Sequence
from itertools import groupby

from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.labels import DeclinedError
from advisor.dispatch.search.member import Member


class Order:
    """Unit k is `units[k]`; idle ones are left out. `kinds` has the k's of each kind.

    The kinds that may not stop come first.
    """

    def __init__(self, options: Sequence[Options]) -> None:
        firsts: dict[bytes, int] = {}
        self._order = sorted(
            [
                ((unit.may_stop, firsts.setdefault(unit.kind, place), unit.precedence), place)
                for place, unit in enumerate(options)
                if not unit.is_idle
            ]
        )
        units = self.units = [options[place] for _, place in self._order]
        ends = [[*ks][-1] + 1 for _, ks in groupby(range(len(units)), lambda k: units[k].kind)]
        self.kinds = list(map(range, [0, *ends], ends))
        self._costs = tuple([(unit.kind, unit.running.digest, unit.cost_of[0]) for unit in units])
        self.most_steps = max([len(units[kind.start].cost) for kind in self.kinds], default=0)
        # Where a kind goes on with another precedence, the outputs may be out of order.
        self._joints = [
            k for ks in self.kinds for k in ks[1:] if units[k - 1].precedence != units[k].precedence
        ]

    def __eq__(self, other: object) -> bool:
        """Equal orders have the same `Counts`."""
        return isinstance(other, Order) and self._costs == other._costs

    def __hash__(self) -> int:
        return hash(self._costs)

    def places(self, members: Sequence[Member]) -> list[int]:
        """Which member is unit k: by falling output, and then by start priority."""
        ordered = [
            (key, -members[place].current_mw, -members[place].stop_penalty, place)
            for key, place in self._order
        ]
        ordered.sort()
        for k in self._joints:
            if ordered[k - 1][1] > ordered[k][1]:
                # Two units are passing each other inside a zone, so no order suits.
                raise DeclinedError
        return [entry[3] for entry in ordered]
