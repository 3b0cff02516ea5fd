"""Which parts of a unit's curve can matter to which stretches of a long row.

At most loads only the few targets near the unit's best point can be optimal. To find them,
cut every axis into cells of equal width and draw broken lines through the cells' ends:

    below[t] <= row[t],    line[x] <= cost[x] on one part,    above[s] >= next row[s].

below[t] + line[x] - above[t + x] is linear between cell ends, so if it is positive at the four
corners of a pair of cells, no load in the one with any target in the other is ever the minimum.

Example. A row costs t for loads t from 0 to 99. One part of a unit's curve costs x + 1 for x from
10 to 20, and another x + 5 for x from 30 to 40. With the cell from 30 to 39, the second part makes
loads from 60 to 79, which the first makes for 4 less: that pair is skipped. With the cell from 90
to 99 it makes loads that nothing else can, so that pair is kept.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from advisor.arrays import Flags, Floats, Ints

# A finite stand-in for "cannot be made", which no sum of real costs comes near.
_NEVER = 1e30
# Loads to work on at once. Longer arrays take fresh pages, which cost more than the arithmetic.
_BATCH = 24_000


def useful_cells(cells: Floats, cost: Floats, parts: Sequence[tuple[int, int]]) -> Flags:
    """flags[p, i]: whether part p (its first and last target) can matter to cell i of the row.

    `cells` is the row, one cell to a line.
    """
    count, width = cells.shape
    below, above = _envelopes(cells)
    ceiling = _ceiling(above, cost[::width], count + len(cost) // width + 2)
    ceiling += np.abs(ceiling) * 1e-12 + 1e-9
    firsts, lasts = np.array(parts).T
    slopes, offsets = _lines(cost, firsts, lasts)
    # The first and last cell end around each part.
    low, high = firsts // width, -(-lasts // width)
    ceilings = sliding_window_view(ceiling, count + 1)
    fits = np.zeros((len(parts), count + 1), dtype=np.bool_)
    for further in range((high - low).max() + 1):
        which = (low + further <= high).nonzero()[0]
        end = low[which] + further
        room = ceilings[end]
        room -= below
        fits[which] |= room >= (offsets[which] + slopes[which] * width * end)[:, None]
    return fits[:, :-1] | fits[:, 1:]


def _lines(cost: Floats, firsts: Ints, lasts: Ints) -> tuple[Floats, Floats]:
    """For each part, the slope of its chord and the offset that puts that line below it."""
    sizes = lasts - firsts + 1
    slopes = (cost[lasts] - cost[firsts]) / np.maximum(sizes - 1, 1)
    starts = sizes.cumsum() - sizes
    x = np.arange(sizes.sum()) + (firsts - starts).repeat(sizes)
    return slopes, np.minimum.reduceat(cost[x] - slopes.repeat(sizes) * x, starts)


def _envelopes(cells: Floats) -> tuple[Floats, Floats]:
    """Values at the cells' ends whose broken lines pass below and above the whole row."""
    count, width = cells.shape
    ends = np.minimum(np.append(cells[:, 0], _NEVER), _NEVER)
    chords, shares = np.stack([ends[:-1], np.diff(ends)])[:, :, None], np.arange(width) / width
    under, over = np.zeros((2, count + 2))
    batch = _BATCH // width + 1
    starts = np.arange(batch) * width
    for first in range(0, count, batch):
        gaps = np.minimum(cells[first : first + batch], _NEVER)
        start, rise = chords[:, first : first + batch]
        gaps -= start
        gaps -= rise * shares
        for extreme, found in ((np.minimum, under), (np.maximum, over)):
            found[first + 1 :][: len(gaps)] = extreme.reduceat(gaps.ravel(), starts[: len(gaps)])
    # A little extra, for what rounding loses beside `_NEVER`.
    under *= 1 + 1e-9
    over *= 1 + 1e-9
    return ends + np.minimum(under[:-1], under[1:]), ends + np.maximum(over[:-1], over[1:])


def _ceiling(above: Floats, costs: Floats, count: int) -> Floats:
    """The `count` + 1 cell ends of a line above the next row: in each cell, one target's."""
    padded = np.full(len(costs) + count, _NEVER)
    padded[len(costs) - 1 :][: len(above)] = above
    costs = np.minimum(costs[::-1], _NEVER)
    both_ends = sliding_window_view(padded[:-1] + padded[1:], len(costs))
    best = (both_ends + 2 * costs).argmin(axis=1)
    start = np.arange(count) + best
    left, right = padded[start] + costs[best], padded[start + 1] + costs[best]
    ceiling: Floats = np.maximum(np.append(left, right[-1]), np.append(left[0], right))
    return ceiling
