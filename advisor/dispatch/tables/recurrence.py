"""The dynamic programme of Liu et al. 2012.

table[k][s]: the least cost with which the first k units make s steps.

    table[k][s] = min over x of table[k-1][s-x] + cost[k-1][x]; a forbidden x costs infinity.

Example. A unit takes 4, 6, 7 and 9 m³/s at 1, 2, 3 and 4 MW, and nothing when it is stopped. Two
of them make 5 MW as 1 + 4 or as 2 + 3, and both ways take 13 m³/s:

    load       0  1  2  3  4   5   6   7   8
    one unit   0  4  6  7  9
    two units  0  4  6  7  9  13  14  16  18

The optimal dispatches are the paths along which the recurrence holds with equality, so a table
holds all of them and lists none. A row is stored with an infinity on each end (load s at index
s + 1), so clipping an index reads "cannot be made".
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.tables.cache import Cache
from advisor.dispatch.tables.linear_pieces import by_pieces, shifts_of
from advisor.dispatch.tables.repeated_units import MOST_BREAKPOINTS, Repeated, likeliest_first

NO_UNITS: Floats = np.array([np.inf, 0.0, np.inf])
# More sums than these take fresh pages, which cost more than the arithmetic.
_AT_ONCE = 15_000
# Below these sizes, the faster forms take longer to set up than the plain one takes to run.
_FEW_TARGETS, _SHORT_ROW = 400, 2000


class Costed(Protocol):
    """Between two neighbouring `breakpoints`, `cost` is linear or infinite."""

    @property
    def cost(self) -> Floats: ...
    @property
    def breakpoints(self) -> Ints: ...


def extend(row: Floats, unit: Costed) -> Floats:
    """The row for one more unit. The faster forms give the same row as `plain`."""
    if isinstance(unit, Repeated):
        return unit.add_to(row)
    if len(unit.cost) < _FEW_TARGETS and len(row) < _SHORT_ROW:
        return plain(row, unit.cost)
    faster = by_pieces(row[1:-1], unit.cost, unit.breakpoints.tolist())
    return plain(row, unit.cost) if faster is None else faster


def plain(row: Floats, cost: Floats) -> Floats:
    """The recurrence as it is written. Line x of `shifted` is the row, moved up by x."""
    size, steps = len(row) + len(cost) - 1, (cost < np.inf).nonzero()[0]
    shifted = shifts_of(row, len(cost))
    if (lines := _AT_ONCE // size) < 4 or not len(steps):
        after, total = np.full(size, np.inf), np.empty(size)
        for x, own in zip(steps.tolist(), cost[steps].tolist(), strict=True):
            np.minimum(after, np.add(shifted[x], own, out=total), out=after)
        return after
    for first in range(0, len(steps), lines):
        totals = shifted[some := steps[first : first + lines]]
        totals += cost[some][:, None]
        after = np.minimum(after, np.minimum.reduce(totals)) if first else np.minimum.reduce(totals)
    return after


def build(units: Sequence[Costed]) -> list[Floats]:
    """Rows for no units, the first unit, and so on up to all of them."""
    rows = [NO_UNITS]
    for unit in units:
        rows.append(extend(rows[-1], unit))
    return rows


def totals(row: Floats, cost: Floats, load: int) -> tuple[int, Floats]:
    """The least x that the row can complete to a load, and cost[x] + row[load - x] from there."""
    low, high = load - len(row) + 3, len(cost) - 1
    low, high = low if low > 0 else 0, high if high < load else load
    if low > high:
        return 0, np.empty(0)
    return low, cost[low : high + 1] + row[load + 1 - low : load - high : -1]


def least(row: Floats, unit: Costed, load: int) -> float:
    """One entry of the next row, without building it."""
    total = totals(row, unit.cost, load)[1]
    return float(total[total.argmin()]) if len(total) else np.inf


class Digested(Costed, Protocol):
    @property
    def digest(self) -> bytes: ...


class Tables:
    """Rows kept by the costs that went into them, so that tables with a common start share it."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self.builds = 0

    def rows(self, units: Sequence[Digested]) -> list[Floats]:
        rows, key, built = [NO_UNITS], b"", False
        needed: Ints | None = None
        for unit in units:
            is_repeat = key.endswith(unit.digest) and len(unit.breakpoints) <= MOST_BREAKPOINTS
            key += unit.digest
            found = self._cache.get(key)
            if found is None:
                found, built = _next_row(rows[-1], unit, is_repeat, needed), True
                self._cache.put(key, found, found[0].nbytes + len(key))
            row, needed = found
            rows.append(row)
        self.builds += built
        return rows


def _next_row(
    row: Floats, unit: Costed, is_repeat: bool, needed: Ints | None
) -> tuple[Floats, Ints | None]:
    """The row for one more unit, and the targets that an identical one after it will need."""
    if not is_repeat:
        return extend(row, unit), None
    if needed is None:
        needed = likeliest_first(unit.cost, unit.breakpoints)
    repeated = Repeated(unit.cost, needed)
    return extend(row, repeated), repeated.breakpoints
