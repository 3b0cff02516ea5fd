"""A table for identical units, with a row for each number of them that runs.

In the order of `order`, the least cost with which j units of a kind run is that of the first j:

    rows[j][s]: the least cost with which the first j units all run and make s steps,
    counted from what it would cost to stop them.

That one row serves however many further units there are, and every reserve: a reserve only rules
out the rows that have too few units.

Example. Three units of 100 MW are to make 150 MW. Row 1 cannot make it, so the answer is in row 2
or row 3. With a reserve of 80 MW, two units have too little capacity, and it is in row 3.

Units that may not stop come first, and are in every whole row. With several kinds there is a row
for each combination of counts, numbered like the digits of a number, the first kind lowest.
"""

import math
from collections.abc import Sequence

import numpy as np

from advisor.arrays import Floats
from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.many.order import Order
from advisor.dispatch.search.member import Member
from advisor.dispatch.tables.recurrence import Tables


def count_rows(order: Order) -> int:
    """How many whole rows the units' table has."""
    return math.prod(len(kind) + 1 for kind in order.kinds if order.units[kind.start].may_stop)


class Counts:
    """Unit k is `units[k]`. When it runs, a row's number falls by `shifts[k]`.

    The first k units have the rows below `ends[k]`. `running[row]` lists the units in a row, and
    the rows from `must_run` on are whole.
    """

    def __init__(self, tables: Tables, order: Order) -> None:
        self.units, self._tables = order.units, tables
        self.firsts = [kind.start for kind in order.kinds for _ in kind]
        self.must_run = sum(not unit.may_stop for unit in self.units)
        self.running = [tuple(range(k)) for k in range(self.must_run + 1)]
        self.rows = self._rows_of(range(self.must_run))
        self.shifts, self.ends = [1] * self.must_run, list(range(1, self.must_run + 2))
        for kind in order.kinds:
            if kind.start >= self.must_run:
                self._add_kind(tuple(kind))
        self.cells: list[Sequence[float]] = [row.data for row in self.rows]
        tops = [len(unit.cost) - 1 for unit in self.units]
        self.capacities = [sum([tops[k] for k in units]) for units in self.running]
        self.stopped_cost = sum([unit.cost.item(0) for unit in self.units if unit.may_stop])
        self._fewer: dict[int, list[tuple[Options, Floats]]] = {}

    def _add_kind(self, kind: tuple[int, ...]) -> None:
        before = self.running[self.must_run :]
        lines = [self._rows_of(units + kind)[-len(kind) :] for units in before]
        for count in range(len(kind)):
            self.running += [units + kind[: count + 1] for units in before]
            self.rows += [line[count] for line in lines]
            self.shifts.append(len(before))
            self.ends.append(len(self.rows))

    def _rows_of(self, units: Sequence[int]) -> list[Floats]:
        return self._tables.rows([self.units[k].running for k in units])

    def prepare(self, order: Order) -> None:
        """Build what a decision reads besides, if the units that run now go on running."""
        running = tuple(k for k, unit in enumerate(order.units) if unit.runs_freely)
        if running in self.running[self.must_run :]:
            self.with_one_fewer(self.running.index(running))

    def costs(self, load: int, capacity: int = 0) -> dict[int, float]:
        """The load's cost in each whole row that has a capacity, or else the most that any has."""
        index, whole = load + 1, enumerate(self.cells[self.must_run :], self.must_run)
        costs = {
            row: cost
            for row, cells in whole
            if index < len(cells) and (cost := cells[index]) < math.inf
        }
        if not capacity or not costs:
            return costs
        capacity = min(capacity, max([self.capacities[row] for row in costs]))
        return {row: cost for row, cost in costs.items() if self.capacities[row] >= capacity}

    def needed(self, members: Sequence[Member], row: int) -> int:
        """How many units can matter up to a row. A unit is started only after all before it."""
        count = len(members)
        while (
            count > self.must_run
            and row < self.ends[count - 1]
            and not members[count - 1].current_mw
        ):
            count -= 1
        return count

    def with_one_fewer(self, row: int) -> list[tuple[Options, Floats]]:
        """Each different unit of a row, and the row of the others."""
        if row not in self._fewer:
            units = self.running[row]
            last = {(self.units[k].kind, self.units[k].running.digest): k for k in units}
            self._fewer[row] = [
                (self.units[out], self._rows_of([k for k in units if k != out])[-1])
                for out in last.values()
            ]
        return self._fewer[row]

    def least(self) -> Floats:
        """The last row of the plain table."""
        least = np.full(len(self.rows[-1]), np.inf)
        for row in self.rows[self.must_run :]:
            np.minimum(least[: len(row)], row, out=least[: len(row)])
        least += self.stopped_cost
        return least
