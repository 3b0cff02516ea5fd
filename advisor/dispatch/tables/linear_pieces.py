"""One step of the recurrence, after[s] = min over x of before[s - x] + cost[x], made fast.

Along a linear piece, cost[x] = a + m·x, and the minimum is a + m·s + min of (before[t] - m·t)
over a window of t. That takes a few passes over the row, however many steps the piece has.

Example. A piece costs 2·x for x from 1 to 3. The row, and the row less 2·t, are

    t           0   1   2   3   4   5   6
    before[t]   0   1   2   3   6   9  12
    less 2·t    0  -1  -2  -3  -2  -1   0

Load 5 leaves t from 2 to 4. The least in that window is -3, so it costs 2·5 - 3 = 7.

On a long row, `screening` saves most of the passes.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats
from advisor.dispatch.tables.screening import useful_cells

_SHORT_PIECE = 4
_MOST_POINTS = 32
# Screening pays once passes over the row take longer than the calls that start them.
_SCREEN_LOADS, _SCREEN_TARGETS = 8000, 800
_CELLS_PER_UNIT = 48
# Passes over this many loads stay in the processor's cache.
_STRETCH = 30_000
# Up to this many loads, a run of points takes less time in one pass than in one for each.
_SHORT_STRETCH = 8000


class _Part(NamedTuple):
    first: int
    last: int
    linear: bool


def shifts_of(row: Floats, count: int) -> Floats:
    """A view whose line x, for each x under `count`, is the row moved up by x among infinities."""
    size = len(row) + count - 1
    padded = np.empty(size + count - 1)
    padded.fill(np.inf)
    padded[count - 1 : size] = row
    return np.ndarray((count, size), np.float64, padded, 8 * (count - 1), (-8, 8))


def by_pieces(before: Floats, cost: Floats, breakpoints: list[int]) -> Floats | None:
    """The next row, with an infinity on each end; or None if the plain recurrence is as fast."""
    size = len(before) + len(cost) + 1
    if len(before) == 1:
        return np.concatenate([[np.inf], cost + before[0], [np.inf]])
    parts = _parts(cost, breakpoints)
    spreader = _Spreader(cost, min(len(before) + 2 * len(cost), _STRETCH))
    # A smooth curve takes a pass for every target, so screening pays on a shorter row.
    fewest_loads = _SCREEN_LOADS / (4 if len(breakpoints) >= _SCREEN_TARGETS else 1)
    if len(before) < fewest_loads or len(cost) < _SCREEN_TARGETS:
        if not any(part.linear for part in parts):
            return None
        after = np.full(size, np.inf)
        for part in parts:
            spreader.spread(before, part, after[1 + part.first :])
        return after
    after = _screened(before, cost, parts, spreader)
    # In place: a copy takes fresh pages, and a view would hide memory from the cache's bound.
    after.resize(size, refcheck=False)
    return after


def _screened(before: Floats, cost: Floats, parts: list[_Part], spreader: "_Spreader") -> Floats:
    """Spread each part over only the cells of the row to which it can matter, packed together."""
    width = len(cost) // _CELLS_PER_UNIT
    count = -(-len(before) // width)
    # Each run of useful cells is followed by blank ones, to take what spreads beyond it.
    trail = max(part.last - part.first for part in parts) // width + 1
    cells = np.full((count + trail, width), np.inf)
    cells.ravel()[: len(before)] = before
    useful = np.zeros((len(parts), len(cells)), dtype=np.bool_)
    useful[:, :count] = useful_cells(cells[:count], cost, [part[:2] for part in parts])
    after = np.full(cells.size + len(cost) + 1, np.inf)
    needed = useful.copy()
    for shift in range(1, trail + 1):
        needed[:, shift:] |= useful[:, :-shift]
    sources = np.where(useful, np.arange(len(cells)), -1)
    for part, flags, source in zip(parts, needed, sources, strict=True):
        if part.first == part.last:
            spreader.spread(before, part, after[1 + part.first :])
        elif len(kept := flags.nonzero()[0]):
            target = after[1 + part.first :][: cells.size].reshape(-1, width)
            lowered = target.take(kept, axis=0)
            packed = cells.take(source[kept], axis=0).ravel()
            spreader.spread(packed[: len(packed) - part.last + part.first], part, lowered.ravel())
            target[kept] = lowered
    return after


def _parts(cost: Floats, breakpoints: list[int]) -> list[_Part]:
    """The long linear pieces, and the remaining targets in runs."""
    loose = cost < np.inf
    pieces = [(a, b) for a, b in pairwise(breakpoints) if b > a + _SHORT_PIECE and loose[a + 1]]
    for a, b in pieces:
        loose[a : b + 1] = False
    edges = np.flatnonzero(np.diff(loose, prepend=False, append=False)).tolist()
    return [_Part(a, b, True) for a, b in pieces] + [
        _Part(first, min(first + _MOST_POINTS, end) - 1, False)
        for start, end in zip(edges[::2], edges[1::2], strict=True)
        for first in range(start, end, _MOST_POINTS)
    ]


class _Spreader:
    """Holds the scratch arrays, since fresh memory costs more than the arithmetic."""

    def __init__(self, cost: Floats, stretch: int) -> None:
        self._cost, self._stretch = cost, stretch
        self._places = np.arange(stretch + len(cost), dtype=np.float64)
        self._scratch = [np.empty(stretch + 2 * len(cost)) for _ in range(3)]

    def spread(self, before: Floats, part: _Part, loads: Floats) -> None:
        """Lower loads[t + j] to before[t] + cost[part.first + j], for every t and j."""
        if part.linear:
            step = self._along_piece
        elif part.last > part.first and len(before) <= _SHORT_STRETCH:
            step = self._all_points
        else:
            step = self._point_by_point
        for start in range(0, len(before), self._stretch):
            step(before[start : start + self._stretch], part, loads[start:])

    def _point_by_point(self, before: Floats, part: _Part, loads: Floats) -> None:
        total = self._scratch[0][: len(before)]
        for j, cost in enumerate(self._cost[part.first : part.last + 1].tolist()):
            window = loads[j : j + len(before)]
            np.minimum(window, np.add(before, cost, out=total), out=window)

    def _all_points(self, before: Floats, part: _Part, loads: Floats) -> None:
        costs = self._cost[part.first : part.last + 1, None]
        least = np.minimum.reduce(shifts_of(before, len(costs)) + costs)
        window = loads[: len(least)]
        np.minimum(window, least, out=window)

    def _along_piece(self, before: Floats, part: _Part, loads: Floats) -> None:
        ramp, least, spare = self._scratch
        length = part.last - part.first
        size = len(before) + length
        first = self._cost.item(part.first)
        slope = (self._cost.item(part.last) - first) / length
        ramp = np.multiply(self._places[:size], slope, out=ramp[:size])
        least[:length] = least[size : size + length] = np.inf
        np.subtract(before, ramp[: len(before)], out=least[length:size])
        # Each pass doubles the width of the window whose minimum `least` holds.
        left = length
        while left:
            shift = min(length + 1 - left, left)
            left -= shift
            end = size + left
            np.minimum(least[:end], least[shift : end + shift], out=spare[:end])
            least, spare = spare, least
        ramp += first
        ramp += least[:size]
        np.minimum(loads[:size], ramp, out=loads[:size])
