"""All that a decision needs and that stays the same while each unit stays in its range."""

from collections.abc import Sequence

from advisor.dispatch.grid import Range
from advisor.dispatch.loads import reachable
from advisor.dispatch.options import Options
from advisor.dispatch.tables import Tables
from advisor.plant.curves import Floats


class Layout:
    """The units that are not fixed, in the table's order. `indices` are places in the plant file.

    `steady` is the range of loads that needs no start, stop or crossing, if there is one.
    """

    def __init__(self, indices: Sequence[int], options: Sequence[Options], store: Tables) -> None:
        self.indices, self.options, self.store = indices, options, store
        shared: dict[bytes, Floats] = {}
        self.costs = [shared.setdefault(unit.digest, unit.cost) for unit in options]
        ranges = [unit.steady for unit in options if unit.steady is not None]
        self.steady: Range | None = None
        if len(ranges) == len(options):
            self.steady = sum(low for low, _ in ranges), sum(high for _, high in ranges)
        # Not `cached_property`: before Python 3.12 its lock makes all threads wait for one build.
        self._rows: list[Floats] = []
        self._loads: tuple[Range, ...] = ()

    @property
    def rows(self) -> list[Floats]:
        """The table before movement is counted, less its last row."""
        self._rows = self._rows or self.store.rows(self.options[:-1])
        return self._rows

    @property
    def loads(self) -> tuple[Range, ...]:
        self._loads = self._loads or reachable(tuple(sorted(unit.ranges for unit in self.options)))
        return self._loads
