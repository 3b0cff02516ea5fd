"""The dispatches of one load as paths through the table, from its last unit down to its first.

At node (k, s), units 0 to k still have to make s steps. Giving unit k an output of x leads to
(k - 1, s - x), and wastes

    slack = water[k][x] + rows[k][s - x] - rows[k + 1][s] ≥ 0.

A path's slacks add up to its water above the optimum. They are counted in whole ticks, far finer
than the tolerance and far coarser than rounding error, so the tolerance is spent once over the
whole path and never once for each unit.

A row of the table is padded with an infinite cell at each end, so the code finds load s at s + 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.grid import Range
from advisor.dispatch.costs.pricing import EQUAL_M3S
from advisor.dispatch.search.sharing import Sharing
from advisor.dispatch.workspace import Situation
from advisor.optima.pieces import straight_pieces
from advisor.plant.model import Plant

_FINEST_TICK_M3S = 1e-9
_TICK_SHARE = 1e-14


@dataclass(frozen=True, eq=False)
class Kind:
    """Identical units, by their places in the plant file. `water` is indexed by steps."""

    places: tuple[int, ...]
    water: Floats
    pieces: tuple[Range, ...]


@dataclass(frozen=True, eq=False)
class Graph:
    """Unit k is of kind `layers[k]`; identical units are neighbours. Rows are the engine's."""

    layers: tuple[Kind, ...]
    rows: Sequence[Floats]
    load: int
    least_m3s: float
    tick_m3s: float

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        return tuple(dict.fromkeys(self.layers))

    @cached_property
    def places(self) -> tuple[int, ...]:
        """Each layer's unit. The first of identical units gets the highest output."""
        return tuple(place for kind in self.kinds for place in reversed(kind.places))

    @property
    def top(self) -> int:
        return len(self.layers) - 1

    def allowance(self, within_m3s: float = 0.0) -> int:
        """The ticks that a path may waste."""
        return int(min((within_m3s + EQUAL_M3S) / self.tick_m3s + 0.5, 2.0**60))

    def has_identical_below(self, k: int) -> bool:
        return k > 0 and self.layers[k] is self.layers[k - 1]

    def value(self, k: int, loads: Ints) -> Floats:
        """The least water at nodes of layer k."""
        if k == self.top:
            return np.full(len(loads), self.least_m3s)
        return self.rows[k + 1].take(loads + 1, mode="clip")

    def ticks(self, slack_m3s: Floats) -> Ints:
        ticks: Ints = np.rint(np.maximum(slack_m3s, 0.0) / self.tick_m3s).astype(np.int64)
        return ticks

    def edges(self, k: int, load: int, allowance: int) -> tuple[Ints, Ints]:
        """The outputs open to unit k at one node, falling, and the slack of each."""
        water, row = self.layers[k].water, self.rows[k]
        low, high = max(load - len(row) + 3, 0), min(load, len(water) - 1)
        total = water[low : high + 1][::-1] + row[load + 1 - high : load + 2 - low]
        slack = total - total.min()
        kept = np.flatnonzero(slack < (allowance + 0.5) * self.tick_m3s)
        return high - kept, self.ticks(slack[kept])


def make_graph(plant: Plant, situation: Situation, choice: Sharing, load: int) -> Graph:
    """The graph of a reachable load, on the tables of a water-first choice."""
    scale = sum(float(unit.water[unit.steps].max()) for unit in choice.options)
    tick_m3s = max(_FINEST_TICK_M3S, 10.0 ** math.ceil(math.log10(scale * _TICK_SHARE + 1e-30)))
    layers: list[Kind] = []
    for _, group in groupby(choice.members, lambda m: (situation.kinds[m.index], m.options.digest)):
        identical = list(group)
        options, units = identical[0].options, [plant.units[member.index] for member in identical]
        pieces = straight_pieces(
            units, options, situation.request.band.head_m, plant.step_mw, tick_m3s / 8
        )
        kind = Kind(tuple(member.index for member in identical), options.water, pieces)
        layers += [kind] * len(identical)
    return Graph(tuple(layers), choice.rows, load, choice.least_cost(load), tick_m3s)
