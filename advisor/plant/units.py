"""A generating unit: where it may run at a given head, and the water it then takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np

from advisor.arrays import Flags, Floats
from advisor.plant.bands import Band
from advisor.plant.curves import Curve, Span, TableCurve, bracket
from advisor.plant.suspects import Suspects
from advisor.settings.plant_file import Mode

# Decimal inputs miss their grid point by a rounding error; this much never counts as a breach.
SLACK_MW = 1e-9
_LOSS_ITERATIONS = 12
# A flow limit is sought past the rating, so that the ceiling does not jump as it passes there.
_SEARCH_SHARE = 1.1

Heads = TypeVar("Heads", float, Floats)


@dataclass(frozen=True, slots=True)
class Limits:
    """Where a running unit may be. Zones rise, do not overlap and exclude their own edges."""

    min_mw: float
    max_mw: float
    zones_mw: tuple[Span, ...]

    def allows(self, power_mw: float) -> bool:
        return power_mw == 0 or (
            self.min_mw - SLACK_MW <= power_mw <= self.max_mw + SLACK_MW
            and self.zone_around(power_mw) is None
        )

    def zone_around(self, power_mw: float) -> Span | None:
        for zone in self.zones_mw:
            if zone[0] + SLACK_MW < power_mw < zone[1] - SLACK_MW:
                return zone
        return None

    def side(self, power_mw: float, heading_mw: float | None = None) -> int:
        """How many zones lie below a unit. Crossings are the difference of two sides.

        Inside a zone it is on the side of the nearer edge (the lower at the midpoint), or on
        the side of `heading_mw` if it is ramping there.
        """
        side = 0
        for low_mw, high_mw in self.zones_mw:
            if power_mw <= low_mw:
                break
            place_mw = power_mw if heading_mw is None or power_mw >= high_mw else heading_mw
            side += place_mw > (low_mw + high_mw) / 2 + SLACK_MW
        return side


def tightest(several: Iterable[Limits]) -> Limits:
    """The limits that satisfy all of several: the tighter ends and the union of the zones."""
    several = list(several)
    zones: list[Span] = []
    for low_mw, high_mw in sorted(zone for limits in several for zone in limits.zones_mw):
        if zones and low_mw < zones[-1][1]:
            zones[-1] = (zones[-1][0], max(zones[-1][1], high_mw))
        else:
            zones.append((low_mw, high_mw))
    return Limits(
        max(limits.min_mw for limits in several),
        min(limits.max_mw for limits in several),
        tuple(zones),
    )


@dataclass(frozen=True, eq=False)
class Unit:
    """Methods take the plant's measured (gross) head, and apply the unit's own losses.

    What it loses in shared penstocks depends on the other units, so `Plant` has the methods that
    count it. That loss is at most `max_shared_loss_m`.
    """

    id: str
    name: str
    curve: Curve
    rated: Limits
    limits_by_head: tuple[tuple[float, Limits], ...]
    head_loss_s2_per_m5: float
    stopped_below_mw: float
    noise_mw: float
    mode: Mode
    min_run_s: float
    min_stop_s: float
    start_rank: int
    crossing_m3s: float | None
    start_stop_m3s: float | None
    move_m3s_per_mw: float | None
    start_s: float
    ramp_mw_per_min: float | None
    trip_lockout_s: float | None
    overload_mw: float
    overload_s: float
    head_loss_m: float = 0.0
    head_loss_percent: float = 0.0
    max_flow_m3s: float | None = None
    max_shared_loss_m: float = 0.0
    curve_error_percent: float | None = None
    suspects: Suspects = Suspects()  # noqa: RUF009

    @cached_property
    def full_flow_m3s(self) -> float:
        """The most that it can be advised to take, at any head."""
        return min(self.curve.max_flow_m3s, self.max_flow_m3s or np.inf)

    @cached_property
    def max_own_loss_m(self) -> float:
        return self.head_loss_s2_per_m5 * self.full_flow_m3s**2

    @cached_property
    def max_loss_m(self) -> float:
        """The losses that grow with flow, its own and the shared ones, at their greatest."""
        return self.max_own_loss_m + self.max_shared_loss_m

    @property
    def has_loss(self) -> bool:
        return bool(self.max_loss_m or self.head_loss_m or self.head_loss_percent)

    def static_head_m(self, head_m: Heads) -> Heads:
        """The net head at no flow: the measured head less the losses that are constant."""
        if not (self.head_loss_m or self.head_loss_percent):
            return head_m
        net_m = head_m * (1 - self.head_loss_percent / 100) - self.head_loss_m
        # Rounded, so that a head which should be one of the curve's own is exactly that.
        return round(net_m, 8) if isinstance(net_m, float) else np.round(net_m, 8)

    def measured_head_m(self, static_m: Heads) -> Heads:
        """The inverse of `static_head_m`."""
        return (static_m + self.head_loss_m) / (1 - self.head_loss_percent / 100)

    def net_heads_m(self, head_m: Heads) -> tuple[Heads, Heads]:
        """The lowest and the highest net head that it can have at a measured head."""
        static_m = self.static_head_m(head_m)
        return static_m - self.max_loss_m, static_m

    @property
    def head_range_m(self) -> Span:
        """The measured heads at which the net head is known, whatever the flow."""
        low_m, high_m = self.curve.head_range_m
        return self.measured_head_m(low_m + self.max_loss_m), self.measured_head_m(high_m)

    @property
    def is_linear(self) -> bool:
        return self.curve.is_linear and not self.head_loss_s2_per_m5

    def limits(
        self, low_m: float, high_m: float | None = None, shared_loss_m: float = 0.0
    ) -> Limits:
        """Limits that hold at a head, or at every head of a span.

        The minimum, the zones and the stated maxima hold whatever the flows. The ceiling is the
        one for the given loss in shared penstocks.
        """
        high_m = low_m if high_m is None else high_m
        static_m = (self.static_head_m(head_m) - shared_loss_m for head_m in (low_m, high_m))
        return self._limits(low_m, high_m, self.ceiling_mw(*static_m))

    def limits_in(self, band: Band) -> Limits:
        """The limits from which a band's targets are chosen, with no shared loss."""
        if band.ceiling_m is not None:
            ceiling_mw = self.ceiling_mw(*map(self.static_head_m, band.ceiling_m))
        elif isinstance(self.curve, TableCurve):
            span = bracket(self.curve.heads_m, band.low_m - self.max_loss_m, band.high_m)
            heads_m = self.curve.heads_m[span]
            ceiling_mw = self.ceiling_mw(heads_m[0] + self.max_own_loss_m, heads_m[-1])
        else:
            return self.limits(band.low_m, band.high_m)
        return self._limits(band.low_m, band.high_m, ceiling_mw)

    def _limits(self, low_m: float, high_m: float, ceiling_mw: float) -> Limits:
        low_m, high_m = self.static_head_m(low_m) - self.max_loss_m, self.static_head_m(high_m)
        stated = [limits for _, limits in self.limits_by_head]
        near = stated[bracket([head_m for head_m, _ in self.limits_by_head], low_m, high_m)]
        floor_mw = max(self.curve.extent_mw(low_m, high_m)[0], self.stopped_below_mw)
        return tightest([Limits(floor_mw, ceiling_mw, ()), *(near or [self.rated])])

    def ceiling_mw(self, low_m: float, high_m: float) -> float:
        """The most that its curve and `max_flow_m3s` allow, over a span of heads.

        These heads are what is left after every loss but that of its own `head_loss_s2_per_m5`.
        """
        low_m -= self.max_own_loss_m
        last_mw = self.curve.extent_mw(low_m, high_m)[1]
        if self.max_flow_m3s is None:
            return last_mw
        heads_m = {low_m, high_m, *(h for h in self.curve.heads_m if low_m < h < high_m)}
        search = (self.max_flow_m3s, self.rated.min_mw, self.rated.max_mw * _SEARCH_SHARE)
        return min(last_mw, *(_power_at_flow_mw(self.curve, h, *search) for h in heads_m))

    def flow_m3s(self, power_mw: Floats, head_m: float | Floats) -> Floats:
        """Flow at each power, allowed or not, with no shared loss; none at 0 MW."""
        static_m: float | Floats = self.static_head_m(head_m)  # type: ignore[type-var]
        flow = self.curve.flow_m3s(power_mw, static_m)
        if self.head_loss_s2_per_m5:
            most_m = self.head_loss_s2_per_m5 * self.curve.max_flow_m3s**2
            # Each pass shrinks the error by about twice the loss's share of the head.
            for _ in range(_LOSS_ITERATIONS):
                loss_m = np.minimum(self.head_loss_s2_per_m5 * flow**2, most_m)
                flow = self.curve.flow_m3s(power_mw, static_m - loss_m)
        return np.where(power_mw > 0, np.maximum(flow, 0.0), 0.0)

    def is_suspect(self, power_mw: Floats, head_m: float | Floats) -> Flags:
        """Which outputs rest on a point of the curve that is probably wrong."""
        return self.suspects.mask(power_mw, *self.net_heads_m(np.asarray(head_m)))

    def output_mw(self, reading_mw: float) -> float:
        """0 unless the unit is running. Every part of the advisor and the replay asks here."""
        # A stopped unit draws station service, and its transducer may have an offset.
        return reading_mw if reading_mw >= self.stopped_below_mw else 0.0


@lru_cache(maxsize=1024)
def _power_at_flow_mw(
    curve: Curve, net_m: float, flow_m3s: float, min_mw: float, max_mw: float
) -> float:
    """The power at which a curve first passes a flow; 0 if it starts above it."""
    first_mw, last_mw = curve.extent_mw(net_m, net_m)
    low_mw, high_mw = max(first_mw, min_mw), min(last_mw, max_mw)
    bends_mw = np.clip(curve.breakpoints_mw(net_m), low_mw, high_mw)
    power_mw = np.union1d(np.linspace(low_mw, high_mw, 257), bends_mw)
    for _ in range(2):
        flows_m3s = curve.flow_m3s(power_mw, net_m)
        over = np.flatnonzero(flows_m3s > flow_m3s * (1 + 1e-12))
        if not len(over) or over[0] == 0:
            return 0.0 if len(over) else np.inf
        piece = slice(over[0] - 1, over[0] + 1)
        found_mw = float(np.interp(flow_m3s, flows_m3s[piece], power_mw[piece]))
        # A second look at this piece alone serves a curve that is not straight there.
        power_mw = np.linspace(power_mw[over[0] - 1], power_mw[over[0]], 257)
    return found_mw
