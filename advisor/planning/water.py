"""The least flow with which the units make a load, each held to one range. Loads are in steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.dispatch.costs.grid import Grid, Range, digest_of
from advisor.dispatch.costs.pricing import EQUAL_M3S
from advisor.dispatch.tables.recurrence import Tables, totals
from advisor.errors import TooLargeError
from advisor.planning.combinations import STOPPED, Choice

_HULL_POINTS = 64
_HULL_SLOPES = 128


@dataclass(frozen=True, eq=False)
class _Piece:
    """A unit held to one running range."""

    cost: Floats
    breakpoints: Ints
    digest: bytes


def _piece(grid: Grid, span: Range) -> _Piece:
    cost = grid.water[: span[1] + 1].copy()
    cost[: span[0]] = np.inf
    return _Piece(
        cost, np.flatnonzero(grid.is_breakpoint[: len(cost)] & (cost < np.inf)), digest_of(cost)
    )


class ExactWater:
    """The dispatcher's recurrence. States that differ by swapping identical units share a row."""

    def __init__(
        self, choices: Sequence[Choice], numbers: Ints, tables: Tables, max_cells: int
    ) -> None:
        # pieces[unit][range], and then for each state those of its running units.
        pieces = [
            [(i, _piece(choice.grid, span)) if span != STOPPED else None for span in choice.ranges]
            for i, choice in enumerate(choices)
        ]
        self._members = [
            sorted(filter(None, map(list.__getitem__, pieces, state)), key=lambda m: m[1].digest)
            for state in numbers.tolist()
        ]
        keys = [b"".join(piece.digest for _, piece in members) for members in self._members]
        kinds = {key: kind for kind, key in enumerate(dict.fromkeys(keys))}
        shape = (len(kinds), sum(choice.ranges[-1][1] for choice in choices) + 1)
        if (cells := math.prod(shape)) > max_cells:
            raise TooLargeError(
                f"its tables would have {cells:,} cells, past the limit of {max_cells:,}; "
                "a coarser step_mw makes fewer"
            )
        self._rows = [tables.rows([piece for _, piece in members]) for members in self._members]
        self._kind = np.array([kinds[key] for key in keys])
        self._water = np.full(shape, np.inf)
        for kind, rows in dict(zip(self._kind.tolist(), self._rows, strict=True)).items():
            self._water[kind, : len(rows[-1]) - 2] = rows[-1][1:-1]
        self.size_bytes = 2 * self._water.nbytes

    def flow_m3s(self, made: Ints) -> Floats:
        """flow[step, state], for made[step, state] within each state's limits."""
        return np.asarray(self._water[self._kind, made])

    def share(self, state: int, load: int, near: list[int]) -> list[int]:
        """A least-water dispatch in a state. Of equals, each unit in turn stays nearest `near`."""
        steps = [0] * len(near)
        members, rows = self._members[state], self._rows[state]
        for place in range(len(members) - 1, 0, -1):
            index, piece = members[place]
            low, total = totals(rows[place], piece.cost, load)
            best = (total <= total[total.argmin()] + EQUAL_M3S / 1000).nonzero()[0]
            nearest = abs(best + (low - near[index])).argmin() if len(best) > 1 else 0
            steps[index] = low + best.item(nearest)
            load -= steps[index]
        if members:
            steps[members[0][0]] = load
        return steps


def _sampled(grid: Grid, span: Range) -> tuple[Ints, Floats]:
    """A range's ends and breakpoints, or some of them if there are many, with their flows."""
    steps = np.union1d(span, span[0] + np.flatnonzero(grid.is_breakpoint[span[0] : span[1]]))
    steps = steps[np.unique(np.linspace(0, len(steps) - 1, _HULL_POINTS).astype(np.int64))]
    return steps, grid.water[steps]


class ConvexWater:
    """Units share at equal incremental flow, which needs no tables and so serves any plant.

    That is exact where flow is convex in power within each range, and a little low elsewhere.
    """

    def __init__(self, choices: Sequence[Choice], numbers: Ints) -> None:
        samples = [[_sampled(choice.grid, span) for span in choice.ranges] for choice in choices]
        known = [np.diff(flow) / np.diff(steps) for unit in samples for steps, flow in unit]
        quantiles = np.quantile(np.concatenate([[0.0], *known]), np.linspace(0, 1, _HULL_SLOPES))
        # The slope across a concave stretch is none of the known ones, so even ones are added.
        even = np.linspace(quantiles[1], quantiles[-2], _HULL_SLOPES)
        slopes = np.unique([*quantiles, *even, quantiles[0] - 1, quantiles[-1] + 1])
        # curves[state, 0 or 1, slope]: the load and the flow at which each slope is reached.
        self._curves = np.zeros((len(numbers), 2, len(slopes)))
        for unit, own in zip(samples, numbers.T, strict=True):
            points = [
                (steps[best], flow[best])
                for steps, flow in unit
                for best in [(flow - slopes[:, None] * steps).argmin(axis=1)]
            ]
            self._curves += np.array(points)[own]

    def flow_m3s(self, made: Ints) -> Floats:
        pairs = zip(made.T, self._curves, strict=True)
        return np.column_stack([np.interp(loads, *curve) for loads, curve in pairs])
