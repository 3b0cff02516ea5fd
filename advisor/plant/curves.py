"""A unit's flow as a function of its power and its net head."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from advisor.arrays import Floats

Span = tuple[float, float]


class Curve(Hashable, Protocol):
    @property
    def heads_m(self) -> tuple[float, ...]:
        """The heads at which the curve is given, rising; none if head does not matter."""

    @property
    def head_range_m(self) -> Span: ...

    @property
    def is_linear(self) -> bool:
        """Whether flow is piecewise linear in power at every head."""

    @property
    def max_flow_m3s(self) -> float: ...

    def extent_mw(self, low_m: float, high_m: float) -> Span:
        """The powers for which the curve is known at every head from `low_m` to `high_m`."""

    def ceiling_mw(self, head_m: float | Floats) -> Floats:
        """The greatest power for which the curve is known at each head."""

    def breakpoints_mw(self, head_m: float) -> Floats:
        """The breakpoints: the powers at which the curve may bend."""

    def flow_m3s(self, power_mw: Floats, head_m: float | Floats) -> Floats: ...


def bracket(heads_m: Sequence[float], low_m: float, high_m: float) -> slice:
    """The given heads that bear on a span: those inside it and the next one on either side."""
    return slice(max(bisect_right(heads_m, low_m) - 1, 0), bisect_left(heads_m, high_m) + 1)


@dataclass(frozen=True, eq=False)
class Points:
    """Flow at rising powers, at one head. The end pieces extend beyond the first and last.

    `kept_zones_mw` cover holes in the chart, and so apply at this head whatever `at_head` says.
    """

    head_m: float
    power_mw: Floats
    flow_m3s: Floats
    quadratic: bool = False
    kept_zones_mw: tuple[Span, ...] = ()

    @cached_property
    def _slopes(self) -> Floats:
        return np.diff(self.flow_m3s) / np.diff(self.power_mw)

    def at(self, power_mw: Floats) -> Floats:
        p, q, slope = self.power_mw, self.flow_m3s, self._slopes
        k = p[1:-1].searchsorted(power_mw, side="right")
        flow: Floats = q[k] + slope[k] * (power_mw - p[k])
        if self.quadratic and len(p) > 2:
            # Between points k and k+1, the parabola through k-1, k and k+1 (Newton's form).
            # The first piece has no point before it and shares the second's parabola.
            bend = np.diff(slope) / (p[2:] - p[:-2])
            flow += bend[np.maximum(k - 1, 0)] * (power_mw - p[k]) * (power_mw - p[k + 1])
        return flow


@dataclass(frozen=True, eq=False)
class AffinityCurve:
    """Points at one head, carried to others at equal efficiency: P ∝ H^1.5 and Q ∝ H^0.5."""

    points: Points
    head_range_m: Span

    @property
    def heads_m(self) -> tuple[float, ...]:
        return (self.points.head_m,)

    @property
    def is_linear(self) -> bool:
        return not self.points.quadratic

    @cached_property
    def max_flow_m3s(self) -> float:
        ratio = self.head_range_m[1] / self.points.head_m
        return float(self.points.flow_m3s.max()) * math.sqrt(ratio)

    def extent_mw(self, low_m: float, high_m: float) -> Span:
        power_mw, given_m = self.points.power_mw, self.points.head_m
        return (
            power_mw.item(0) * math.pow(high_m / given_m, 1.5),
            power_mw.item(-1) * math.pow(low_m / given_m, 1.5),
        )

    def ceiling_mw(self, head_m: float | Floats) -> Floats:
        return np.asarray(self.points.power_mw[-1] * (head_m / self.points.head_m) ** 1.5)

    def breakpoints_mw(self, head_m: float) -> Floats:
        return self.points.power_mw * math.pow(head_m / self.points.head_m, 1.5)

    def flow_m3s(self, power_mw: Floats, head_m: float | Floats) -> Floats:
        ratio = head_m / self.points.head_m
        flow: Floats = self.points.at(power_mw / ratio**1.5) * ratio**0.5
        return flow


@dataclass(frozen=True, eq=False)
class TableCurve:
    """Points at several heads. Between two, flow is linear in head at the powers that both know.

    The ceiling runs straight from the last point of one head to that of the next. That leaves a
    triangle of powers which only the longer curve knows. There, the rest of the longer curve is
    compressed to end on the ceiling, and the shorter curve stays at its last point. So nothing is
    extrapolated, and the flow on the ceiling lies between those of the two last points.
    """

    points: tuple[Points, ...]
    head_range_m: Span

    @cached_property
    def heads_m(self) -> tuple[float, ...]:
        return tuple(points.head_m for points in self.points)

    @cached_property
    def _ends_mw(self) -> Floats:
        return np.array([points.power_mw[-1] for points in self.points])

    @property
    def is_linear(self) -> bool:
        return not self.points[0].quadratic

    @cached_property
    def max_flow_m3s(self) -> float:
        return max(float(points.flow_m3s.max()) for points in self.points)

    def extent_mw(self, low_m: float, high_m: float) -> Span:
        near = self.points[bracket(self.heads_m, low_m, high_m)]
        heads_m = [min(max(points.head_m, low_m), high_m) for points in near]
        first_mw = max(float(points.power_mw[0]) for points in near)
        return first_mw, min(np.interp(heads_m, self.heads_m, self._ends_mw).tolist())

    def ceiling_mw(self, head_m: float | Floats) -> Floats:
        return np.asarray(np.interp(head_m, self.heads_m, self._ends_mw))

    def breakpoints_mw(self, head_m: float) -> Floats:
        near = self.points[bracket(self.heads_m, head_m, head_m)]
        bends_mw = np.unique(np.concatenate([points.power_mw for points in near]))
        common_mw = min(points.power_mw[-1] for points in near)
        if (beyond := bends_mw > common_mw).any():
            share = (self.ceiling_mw(head_m) - common_mw) / (bends_mw[-1] - common_mw)
            bends_mw[beyond] = common_mw + (bends_mw[beyond] - common_mw) * share
        return bends_mw

    def flow_m3s(self, power_mw: Floats, head_m: float | Floats) -> Floats:
        flow = np.zeros(np.shape(power_mw))
        if not flow.size:
            return flow
        span = bracket(self.heads_m, float(np.min(head_m)), float(np.max(head_m)))
        near, heads_m, ends_mw = self.points[span], self.heads_m[span], self._ends_mw[span]
        powers_mw = [power_mw] * len(near)
        if len(near) > 1 and np.max(power_mw) > ends_mw.min():
            below = np.searchsorted(heads_m[1:-1], head_m, side="right")
            common_mw = np.minimum(ends_mw[:-1], ends_mw[1:])[below]
            width_mw = self.ceiling_mw(head_m) - common_mw
            inside_mw = np.clip(power_mw - common_mw, 0.0, width_mw)
            share = inside_mw / np.maximum(width_mw, 1e-300)
            powers_mw = [power_mw - inside_mw + share * (end - common_mw) for end in ends_mw]
        for points, peak, at_mw in zip(near, np.eye(len(near)), powers_mw, strict=True):
            flow += np.interp(head_m, heads_m, peak) * points.at(at_mw)
        return flow


@dataclass(frozen=True, eq=False)
class PolynomialCurve:
    """c0 + c1·P + c2·P² + …, the same at every head."""

    coefficients: tuple[float, ...]
    max_flow_m3s: float
    heads_m: tuple[float, ...] = ()
    head_range_m: Span = (0.0, math.inf)

    @property
    def is_linear(self) -> bool:
        return not any(self.coefficients[2:])

    def extent_mw(self, low_m: float, high_m: float) -> Span:
        return 0.0, math.inf

    def ceiling_mw(self, head_m: float | Floats) -> Floats:
        return np.full(np.shape(head_m), np.inf)

    def breakpoints_mw(self, head_m: float) -> Floats:
        return np.empty(0)

    def flow_m3s(self, power_mw: Floats, head_m: float | Floats) -> Floats:
        return np.asarray(np.polyval(self.coefficients[::-1], power_mw), dtype=np.float64)
