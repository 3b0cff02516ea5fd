"""A unit on the power grid, in one head band. Arrays are indexed by its output in steps."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Flags, Floats, Ints
from advisor.plant.bands import Band
from advisor.plant.units import SLACK_MW, Limits, Unit

Range = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Grid:
    """`water[x]` is infinite where x is forbidden. It is linear between breakpoints.

    `is_breakpoint[x]` says whether x is one.
    """

    limits: Limits
    ranges: tuple[Range, ...]
    edges: frozenset[int]
    water: Floats
    side: Ints
    is_breakpoint: Flags
    digest: bytes
    # Quicker to read one by one than the arrays that they show.
    water_of: Sequence[float]
    side_of: Sequence[int]


def digest_of(*arrays: NDArray[np.generic]) -> bytes:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(array.tobytes())
    return digest.digest()[:16]


def steps_at_most(power_mw: float, step_mw: float) -> int:
    return math.floor((power_mw + SLACK_MW / 2) / step_mw)


def steps_at_least(power_mw: float, step_mw: float) -> int:
    return math.ceil((power_mw - SLACK_MW / 2) / step_mw)


def running_ranges(limits: Limits, step_mw: float) -> tuple[Range, ...]:
    """The stretches of grid on which a unit may run: at most one on each side."""
    edges_mw = [0.0, *(edge for zone in limits.zones_mw for edge in zone), math.inf]
    ranges = (
        (
            max(steps_at_least(max(low_mw, limits.min_mw), step_mw), 1),
            steps_at_most(min(high_mw, limits.max_mw), step_mw),
        )
        for low_mw, high_mw in zip(edges_mw[::2], edges_mw[1::2], strict=True)
    )
    return tuple((low, high) for low, high in ranges if low <= high)


def make_grid(unit: Unit, band: Band, step_mw: float) -> Grid:
    limits = unit.limits_in(band)
    ranges = running_ranges(limits, step_mw)
    size = ranges[-1][1] + 1 if ranges else 1
    flow = unit.flow_m3s(np.arange(size, dtype=np.float64) * step_mw, band.head_m)
    water = np.full(size, np.inf)
    side = np.zeros(size, dtype=np.int64)
    is_breakpoint = np.zeros(size, dtype=np.bool_)
    places = unit.curve.breakpoints_mw(band.head_m) / step_mw
    bends = np.concatenate([np.floor(places + 1e-9), np.ceil(places - 1e-9)]).astype(np.int64)
    for low, high in ((0, 0), *ranges):
        water[low : high + 1] = flow[low : high + 1]
        side[low : high + 1] = limits.side(low * step_mw)
        is_breakpoint[low : high + 1] = not unit.is_linear
        is_breakpoint[[low, high]] = True
        is_breakpoint[bends[(low < bends) & (bends < high)]] = True
    if unit.is_linear:
        _drop_straight_breakpoints(water, is_breakpoint, ranges)
    return Grid(
        limits,
        ranges,
        frozenset(chain(*ranges)),
        water,
        side,
        is_breakpoint,
        digest_of(water, side),
        water.data,
        side.data,
    )


def _drop_straight_breakpoints(
    water: Floats, is_breakpoint: Flags, ranges: tuple[Range, ...]
) -> None:
    """A point of the curve with the same slope on both sides costs time and changes nothing."""
    for low, high in ranges:
        points = low + np.flatnonzero(is_breakpoint[low : high + 1])
        slopes = (np.diff(water[points]) / np.diff(points)).tolist()
        for point, (before, after) in zip(points[1:-1].tolist(), pairwise(slopes), strict=True):
            if abs(after - before) * (high - low) < 1e-10:
                is_breakpoint[point] = False
