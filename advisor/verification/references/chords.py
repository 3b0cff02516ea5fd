"""A piece of a unit's curve, and straight lines that lie under it."""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from advisor.arrays import Floats

_FIRST_LINES = 6
_ROUNDING_SHARE = 1e-14


class Piece:
    """Lines are given as a slope and a cost at the piece's low end.

    A convex piece is followed by its own segments. Any other is approximated by its chord,
    lowered until it is under the curve, and has to be split to be followed more closely.
    """

    def __init__(self, group: int, power_mw: Floats, cost: Floats) -> None:
        self.group, self.power_mw, self.cost = group, power_mw, cost
        self.low_mw, self.width_mw = float(power_mw[0]), float(power_mw[-1] - power_mw[0])
        widths_mw = np.diff(power_mw)
        slopes = np.diff(cost) / widths_mw
        bends = np.diff(slopes) * np.minimum(widths_mw[1:], widths_mw[:-1])
        self.is_convex = bool((bends >= -_ROUNDING_SHARE * np.abs(cost).max()).all())
        if not self.is_convex:
            widths_mw = np.array([self.width_mw])
            slopes = (cost[-1] - cost[0]) / widths_mw
        self.widths_mw, self.slopes = widths_mw, np.maximum.accumulate(slopes)

    @cached_property
    def first_lines(self) -> list[tuple[float, float]]:
        low, high = self.slopes[[0, -1]] if len(self.slopes) else (0.0, 0.0)
        lines = _FIRST_LINES if (high - low) * self.width_mw > 1e-7 else 1
        return [self.line(slope) for slope in np.linspace(low, high, lines).tolist()]

    def line(self, slope: float) -> tuple[float, float]:
        """The highest line of a slope that is nowhere above the curve."""
        return slope, float((self.cost - slope * (self.power_mw - self.low_mw)).min())

    def lines(self, slopes: list[float]) -> list[tuple[float, float]]:
        low, high = self.first_lines[0][0], self.first_lines[-1][0]
        return self.first_lines + [self.line(slope) for slope in slopes if low < slope < high]

    def cost_at(self, added_mw: float) -> float:
        return float(np.interp(self.low_mw + added_mw, self.power_mw, self.cost))

    def error_at(self, added_mw: float) -> float:
        """How far the lowered chord is under the curve."""
        slope, first = self.first_lines[0]
        return 0.0 if self.is_convex else self.cost_at(added_mw) - first - slope * added_mw

    def split(self, added_mw: float) -> Iterator["Piece"]:
        """Cut in half, and at an output."""
        last = len(self.cost) - 1
        place = int(np.abs(self.power_mw - self.low_mw - added_mw).argmin())
        for start, end in pairwise(sorted({0, place, last // 2, last})):
            yield Piece(self.group, self.power_mw[start : end + 1], self.cost[start : end + 1])
