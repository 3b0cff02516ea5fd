"""The dynamic programme of Liu et al. 2012.

table[k][s]: the least cost with which the first k units make s steps.

    table[k][s] = min over x of table[k-1][s-x] + cost[k-1][x]; a forbidden x costs infinity.

The optimal dispatches are the paths along which this holds with equality, so a table stands for
all of them and lists none. A row is stored with an infinity on each end (load s at index s + 1):
clipping an index then reads "cannot be made".

Along a linear piece, cost[x] = a + m·x, and the minimum is a + m·s + min of (table[k-1][t] - m·t)
over a window of t. That costs a few passes over the row, however many steps the piece has.
"""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np

from advisor.dispatch.cache import Cache
from advisor.dispatch.grid import Ints
from advisor.plant.curves import Floats

NO_UNITS: Floats = np.array([np.inf, 0.0, np.inf])
_SHORT_PIECE = 4


class Costed(Protocol):
    """Between two neighbouring `corners`, `cost` is linear or infinite."""

    @property
    def cost(self) -> Floats: ...
    @property
    def corners(self) -> Ints: ...


class Digested(Costed, Protocol):
    @property
    def digest(self) -> bytes: ...


def extend(row: Floats, unit: Costed) -> Floats:
    """The row for one more unit."""
    cost, before = unit.cost, row[1:-1]
    after = np.full(len(before) + len(cost) + 1, np.inf)
    if len(before) == 1:
        after[1:-1] = cost + before[0]
        return after
    loads = after[1:-1]
    points = unit.corners.tolist()
    pieces = [(a, b) for a, b in pairwise(points) if b > a + 1 and cost[a + 1] < np.inf]
    points += [x for a, b in pieces if b - a <= _SHORT_PIECE for x in range(a + 1, b)]
    pieces = [(a, b) for a, b in pieces if b - a > _SHORT_PIECE]
    scratch = np.empty(len(before))
    for x in set(points).difference(*pieces):
        window = loads[x : x + len(before)]
        np.minimum(window, np.add(before, cost[x], out=scratch), out=window)
    for a, b in pieces:
        window = loads[a : b + len(before)]
        np.minimum(window, _along_piece(before, cost[a], cost[b], b - a), out=window)
    return after


def _along_piece(before: Floats, first: float, last: float, length: int) -> Floats:
    """The least of before[t - j] + first + slope × j over j from 0 to `length`, for each t."""
    ramp = np.arange(len(before) + length) * ((last - first) / length)
    least = np.full(len(before) + 2 * length, np.inf)
    np.subtract(before, ramp[: len(before)], out=least[length:-length])
    covered = 1
    while covered <= length:
        shift = min(covered, length + 1 - covered)
        least = np.minimum(least[:-shift], least[shift:])
        covered += shift
    ramp += first
    least += ramp
    return least


def build(units: Sequence[Costed]) -> list[Floats]:
    """Rows for no units, the first unit, and so on up to all of them."""
    rows = [NO_UNITS]
    for unit in units:
        rows.append(extend(rows[-1], unit))
    return rows


def least(row: Floats, unit: Costed, load: int) -> float:
    """One entry of the next row. The last unit is only ever asked for one load."""
    low, high = max(load - len(row) + 3, 0), min(load, len(unit.cost) - 1)
    if low > high:
        return np.inf
    return float((unit.cost[low : high + 1] + row[load + 1 - low : load - high : -1]).min())


class Tables:
    """Rows kept by the costs that went into them, so that tables with a common start share it."""

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self.builds = 0

    def rows(self, units: Sequence[Digested]) -> list[Floats]:
        rows, key, built = [NO_UNITS], b"", False
        for unit in units:
            key = hashlib.sha256(key + unit.digest).digest()
            row = self._cache.get(key)
            if row is None:
                row, built = extend(rows[-1], unit), True
                self._cache.put(key, row, row.nbytes)
            rows.append(row)
        self.builds += built
        return rows
