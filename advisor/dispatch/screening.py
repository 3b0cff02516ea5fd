"""Which parts of a unit's curve can matter to which stretches of a long row.

At most loads only the few targets near the unit's best point can be optimal. To find them,
cut every axis into cells of equal width and draw broken lines through the cells' ends:

    below[t] <= row[t],    line[x] <= cost[x] on one part,    above[s] >= next row[s].

below[t] + line[x] - above[t + x] is linear between cell ends, so if it is positive at the four
corners of a pair of cells, no load in the one with any target in the other is ever the minimum.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from advisor.dispatch.grid import Flags
from advisor.plant.curves import Floats

# A finite stand-in for "cannot be made", which no sum of real costs comes near.
_NEVER = 1e30


def useful_cells(cells: Floats, cost: Floats, parts: Sequence[tuple[int, int]]) -> Flags:
    """flags[p, i]: whether part p (its first and last target) can matter to cell i of the row.

    `cells` is the row, one cell to a line.
    """
    count, width = cells.shape
    reach = len(cost) // width + 2
    below, above = _envelopes(cells)
    ceiling = _ceiling(above, cost[::width], count + reach)
    ceiling += np.abs(ceiling) * 1e-12 + 1e-9
    room = sliding_window_view(ceiling, count + 1)[:reach] - below
    fits = np.zeros((len(parts), count + 1), dtype=np.bool_)
    steps = np.arange(len(cost), dtype=np.float64)
    for flags, (first, last) in zip(fits, parts, strict=True):
        slope = (cost.item(last) - cost.item(first)) / max(last - first, 1)
        offset = float(np.minimum.reduce(cost[first : last + 1] - slope * steps[first : last + 1]))
        for end in range(first // width, -(-last // width) + 1):
            flags |= room[end] >= offset + slope * width * end
    return fits[:, :-1] | fits[:, 1:]


def _envelopes(cells: Floats) -> tuple[Floats, Floats]:
    """Values at the cells' ends whose broken lines pass below and above the whole row."""
    # One cell to a column: numpy reduces across long rows much faster than along short ones.
    gaps = cells.T.copy()
    np.minimum(gaps, _NEVER, out=gaps)
    ends = np.append(gaps[0], _NEVER)
    chord, rise = ends[:-1].copy(), np.diff(ends) / len(gaps)
    for line in gaps:
        line -= chord
        chord += rise
    under, over = np.zeros((2, len(ends) + 1))
    # A little extra, for what rounding loses beside `_NEVER`.
    under[1:-1], over[1:-1] = gaps.min(axis=0) * (1 + 1e-9), gaps.max(axis=0) * (1 + 1e-9)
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
