"""All that a decision needs and that stays the same while each unit stays in its range."""

import math
from collections.abc import Callable, Sequence

from advisor.arrays import Floats
from advisor.dispatch.costs.grid import Range
from advisor.dispatch.costs.loads import reachable
from advisor.dispatch.costs.options import Options
from advisor.dispatch.search.many.counts import Counts, count_rows
from advisor.dispatch.search.many.order import Order
from advisor.dispatch.search.subsets import Subsets
from advisor.dispatch.tables.recurrence import Tables, least

# Up to this many units, the pass of `one_left_out` is quicker than those of `many`.
FEW_UNITS = 8
# `Counts` may have this many rows past one for each unit. A finer grid has too many ties for it.
_MORE_ROWS, _MOST_STEPS = 40, 1000


class Layout:
    """The units that are not fixed, in the table's order. `indices` are places in the plant file.

    `steady` is the regulating range: the loads that need no start, stop or crossing, if any.
    If units of few kinds `are_many`, decisions take them in their `order` and read no `rows`.
    `is_counted` says that they have `counts`.
    """

    def __init__(
        self,
        indices: Sequence[int],
        options: Sequence[Options],
        store: Tables,
        counts_of: Callable[[Order], Counts],
    ) -> None:
        self.indices, self.options, self.store, self._counts_of = indices, options, store, counts_of
        digests = [unit.digest for unit in options if not unit.is_idle]
        count, kinds = len(digests), len(set(digests))
        self.has_few_kinds = kinds < count and kinds <= max(3, count // 2)
        self.are_many = self.has_few_kinds and count > FEW_UNITS
        self._order: Order | None = None
        self.is_counted = (
            self.are_many
            and count_rows(self.order) <= count + _MORE_ROWS
            and self.order.most_steps <= _MOST_STEPS
        )
        ranges = [unit.steady for unit in options if unit.steady is not None]
        self.steady: Range | None = None
        if len(ranges) == len(options):
            self.steady = sum(low for low, _ in ranges), sum(high for _, high in ranges)
        # Not `cached_property`: before Python 3.12 its lock makes all threads wait for one build.
        self._rows: list[Floats] = []
        self._loads: tuple[Range, ...] = ()
        self._least: Sequence[float] = ()
        self._counts: Counts | None = None
        self._available: Subsets | None = None
        self._running: Subsets | None = None

    def prepare(self, is_priced: bool) -> None:
        """Build every row that a decision is likely to read."""
        if not self.are_many:
            self.store.rows(self.options)
            if self.has_few_kinds and not is_priced:
                _ = self.available, self.steady and self.running
        elif self.is_counted:
            self.counts.prepare(self.order)

    @property
    def rows(self) -> list[Floats]:
        """The table before movement is counted, less its last row."""
        self._rows = self._rows or self.store.rows(self.options[:-1])
        return self._rows

    @property
    def least(self) -> Sequence[float]:
        """The table's last row."""
        if not self._least:
            row = self.counts.least() if self.is_counted else self.store.rows(self.options)[-1]
            self._least = row.data
        return self._least

    def least_at(self, load: int) -> float:
        """One entry of the last row."""
        if not self.has_few_kinds:
            return least(self.rows[-1], self.options[-1], load)
        row = self.least
        return row[load + 1] if 0 <= load < len(row) - 1 else math.inf

    def bound_at(self, load: int, reserve: int) -> float:
        """No dispatch of a load that keeps a reserve costs less. For counted units it is exact."""
        if self.are_many and not self.is_counted:
            # The table would cost more than the searches that it saves.
            return 0.0
        if not self.are_many:
            row = self.least
            return row[load + 1] if load + 1 < len(row) else math.inf
        costs = self.counts.costs(load, load + reserve if reserve else 0)
        return min(costs.values(), default=math.inf) + self.counts.stopped_cost

    @property
    def order(self) -> Order:
        self._order = self._order or Order(self.options)
        return self._order

    @property
    def counts(self) -> Counts:
        if self._counts is None:
            self._counts = self._counts_of(self.order)
        return self._counts

    @property
    def available(self) -> Subsets:
        """The units that may run."""
        if self._available is None:
            places = [k for k, unit in enumerate(self.options) if not unit.is_idle]
            self._available = Subsets(self.options, places, self.store)
        return self._available

    @property
    def running(self) -> Subsets:
        """The units that can run without a start."""
        if self._running is None:
            places = [k for k, unit in enumerate(self.options) if unit.runs_freely]
            self._running = Subsets(self.options, places, self.store)
        return self._running

    @property
    def loads(self) -> tuple[Range, ...]:
        self._loads = self._loads or reachable(tuple(sorted(unit.ranges for unit in self.options)))
        return self._loads
