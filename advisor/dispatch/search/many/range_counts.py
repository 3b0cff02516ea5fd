"""How many identical units are in each range: a branch and bound over those counts.

In the order of `order`, the counts say which range each unit is in. `values[unit, range, column]`
is what a unit adds there to each of several lower bounds. Their greatest is the bound of the
counts. A condition, such as that the ranges can make the load, is a column that is huge if it
fails, and far below zero if it holds.

Example. Two units are stopped or run, and there are two columns. Each unit adds 0 to both when
it is stopped, and 3 and -4 when it runs. The columns begin at 1 and 9.

    running  columns  bound
    1        4   5    5
    2        7   1    7
    0        1   9    9

The counts above the highest zones are chosen first. They fix the crossings, which may be priced so
high that no bound tells much until they are known.
"""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.search.labels import DeclinedError

HUGE = 2.0**200
_MOST_BRANCHINGS = 600


class _Choice(NamedTuple):
    """How many of a kind's units are in range `level` or above it.

    `adds[n]` is the least that this and the kind's lower choices add to the columns if n are, and
    `least[n]` if n or more are.
    """

    level: int
    units: range
    adds: Floats
    least: Floats


def by_bound(
    kinds: Sequence[range], values: Sequence[Floats], start: Floats
) -> Iterator[tuple[float, Ints]]:
    """Each unit's range for all counts that meet the conditions, with their bound, least first."""
    choices, root = _choices(kinds, values, start)
    heap: list[tuple[float, int, tuple[int, ...], Floats]] = [(root.max(), 0, (), root)]
    numbers, branchings = count(-1, -1), 0
    while heap:
        bound, _, counts, columns = heappop(heap)
        if bound >= HUGE / 4:
            return
        if len(counts) == len(choices):
            ranges = np.zeros(kinds[-1].stop, dtype=np.int64)
            for choice, number in zip(choices, counts, strict=True):
                ranges[choice.units.start : choice.units.start + number] += 1
            yield bound, ranges
            continue
        if (branchings := branchings + 1) > _MOST_BRANCHINGS:
            raise DeclinedError
        _, units, adds, least = choices[len(counts)]
        above = max([0, *(n for n, c in zip(counts, choices, strict=False) if c.units is units)])
        branches = adds[above:] + (columns - least[above])
        for more, bound in enumerate(branches.max(axis=1).tolist()):
            if bound < HUGE / 4:
                heappush(heap, (bound, next(numbers), (*counts, above + more), branches[more]))


def _choices(
    kinds: Sequence[range], values: Sequence[Floats], start: Floats
) -> tuple[list[_Choice], Floats]:
    """The choices in the order in which they are made, and the columns before any is."""
    choices = []
    for units, own in zip(kinds, values, strict=True):
        least = np.zeros((len(units) + 1, len(start)))
        for level in range(1, own.shape[1]):
            adds = least.copy()
            adds[1:] += (own[:, level] - own[:, level - 1]).cumsum(axis=0)
            least = np.minimum.accumulate(adds[::-1])[::-1]
            choices.append(_Choice(level, units, adds, least))
        start = start + own[:, 0].sum(axis=0) + least[0]
    return sorted(choices, key=lambda choice: -choice.level), start
