"""The units at one head as polylines, read from the plant and from nothing of the engine's."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from advisor.arrays import Floats
from advisor.plant.bands import Band
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import SLACK_MW, Limits, Unit
from advisor.settings.plant_file import PolicyName

# Off the grid, a smooth curve is followed through at least this many points.
_SMOOTH_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Stretch:
    """Rising powers and their costs. A unit may run anywhere between the first and the last."""

    power_mw: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Group:
    """`size` identical units. `stop_cost` is infinite if they must run."""

    size: int
    stretches: tuple[Stretch, ...]
    stop_cost: float


@dataclass(frozen=True, slots=True)
class Charges:
    """What a policy adds to a unit's water, from where the unit is."""

    present_mw: float = 0.0
    crossing: float = 0.0
    start_stop: float = 0.0
    move_per_mw: float = 0.0

    def at(self, power_mw: Floats, limits: Limits) -> Floats:
        middles_mw = [sum(zone) / 2 for zone in limits.zones_mw]
        sides = np.searchsorted(middles_mw, power_mw) - np.searchsorted(middles_mw, self.present_mw)
        charge: Floats = (
            self.crossing * np.abs(sides)
            + self.start_stop * ((power_mw > 0) != (self.present_mw > 0))
            + self.move_per_mw * np.abs(power_mw - self.present_mw)
        )
        return charge


def charges_of(
    plant: Plant, present_mw: Sequence[float], policy: PolicyName
) -> list[Charges] | None:
    """A policy as finite charges. None for an infinite price on movement.

    An infinite price becomes one that outweighs all that ranks below it. `balanced` has the
    prices that the plant states.
    """
    names = ("crossing_m3s", "start_stop_m3s", "move_m3s_per_mw")
    prices = np.zeros((len(plant.units), 3))
    if policy == "no-crossing":
        prices[:, 0] = math.inf
    elif policy in ("priced", "balanced"):
        for row, unit in zip(prices, plant.units, strict=True):
            row[:] = [getattr(plant.policy if getattr(unit, n) is None else unit, n) for n in names]
    if np.isinf(prices[:, 2]).any():
        return None
    most = sum(unit.curve.max_flow_m3s for unit in plant.units)
    for (crossing, start_stop, move), unit in zip(
        np.where(np.isinf(prices), 0.0, prices).tolist(), plant.units, strict=True
    ):
        zones = sum(len(at.zones_mw) for at in (unit.rated, *dict(unit.limits_by_head).values()))
        most += crossing * zones + start_stop + move * unit.rated.max_mw
    infinite_starts = np.isinf(prices[:, 1])
    prices[infinite_starts, 1] = 2 * most + 1
    prices[np.isinf(prices[:, 0]), 0] = (2 * most + 1) * (infinite_starts.sum() + 1)
    return [Charges(mw, *row) for mw, row in zip(present_mw, prices.tolist(), strict=True)]


def groups_of(
    plant: Plant, band: Band, *, on_grid: bool, charges: Sequence[Charges] | None = None
) -> list[Group]:
    """The plant with its file's modes: free to take any output, or only multiples of the step."""
    groups: dict[object, Group] = {}
    for unit, charge in zip(plant.units, charges or [Charges()] * len(plant.units), strict=True):
        group = _group(unit, band, plant.step_mw, on_grid, charge)
        lines = tuple(s.power_mw.tobytes() + s.cost.tobytes() for s in group.stretches)
        key = (group.stop_cost, lines)
        groups[key] = replace(group, size=groups[key].size + 1) if key in groups else group
    return list(groups.values())


def cost_of(
    plant: Plant, band: Band, power_mw: Sequence[float], charges: Sequence[Charges] | None = None
) -> float:
    """The cost of a dispatch, straight from the curves. Infinite if it breaks a limit or mode."""
    total = 0.0
    for place, (unit, target_mw) in enumerate(zip(plant.units, power_mw, strict=True)):
        limits, spans = unit.limits_in(band), _spans(unit, band, plant.step_mw)
        inside = any(low - SLACK_MW <= target_mw <= high + SLACK_MW for low, high in spans)
        if not (inside if target_mw else _may_stop(unit, spans)):
            return math.inf
        at = np.array([target_mw])
        total += unit.flow_m3s(at, band.head_m)[0]
        total += charges[place].at(at, limits)[0] if charges else 0.0
    return float(total)


def allowed_mw(unit: Unit, band: Band, step_mw: float) -> Floats:
    """Every output on the grid that a unit's limits and mode allow."""
    spans = _spans(unit, band, step_mw)
    stopped = np.zeros(int(_may_stop(unit, spans)))
    return np.concatenate([stopped, *(_multiples(span, step_mw) for span in spans)])


def _may_stop(unit: Unit, spans: Sequence[Span]) -> bool:
    return unit.mode != "must-run" or not spans


def _spans(unit: Unit, band: Band, step_mw: float) -> list[Span]:
    """Where a unit may run. Nowhere if no grid point is allowed: it is then never advised."""
    if unit.mode in ("fixed", "unavailable"):
        return []
    limits = unit.limits_in(band)
    spans, low_mw = [], limits.min_mw
    for start_mw, end_mw in (*limits.zones_mw, (math.inf, math.inf)):
        if low_mw <= (high_mw := min(start_mw, limits.max_mw)) + SLACK_MW:
            spans.append((low_mw, max(low_mw, high_mw)))
        low_mw = max(low_mw, end_mw)
    return spans if any(len(_multiples(span, step_mw)) for span in spans) else []


def _multiples(span: Span, step_mw: float) -> Floats:
    first = math.ceil((span[0] - SLACK_MW / 2) / step_mw)
    last = math.floor((span[1] + SLACK_MW / 2) / step_mw)
    return np.arange(max(first, 1), last + 1, dtype=np.float64) * step_mw


def _group(unit: Unit, band: Band, step_mw: float, on_grid: bool, charges: Charges) -> Group:
    limits, spans = unit.limits_in(band), _spans(unit, band, step_mw)
    breakpoints_mw = {*unit.curve.breakpoints_mw(band.head_m).tolist()}
    if charges.move_per_mw:
        breakpoints_mw.add(charges.present_mw)
    stretches = tuple(
        Stretch(power_mw, unit.flow_m3s(power_mw, band.head_m) + charges.at(power_mw, limits))
        for power_mw in _points(unit, spans, sorted(breakpoints_mw), step_mw, on_grid)
    )
    stop_cost = float(charges.at(np.zeros(1), limits)[0])
    return Group(1, stretches, stop_cost if _may_stop(unit, spans) else math.inf)


def _points(
    unit: Unit,
    spans: Sequence[Span],
    breakpoints_mw: Sequence[float],
    step_mw: float,
    on_grid: bool,
) -> Iterator[Floats]:
    """The powers of each stretch between breakpoints: just its ends if the curve is straight."""
    fine_mw = step_mw / math.ceil(_SMOOTH_POINTS * step_mw / unit.rated.max_mw)
    for low_mw, high_mw in spans:
        inner_mw = (mw for mw in breakpoints_mw if low_mw + SLACK_MW < mw < high_mw - SLACK_MW)
        for span in pairwise([low_mw, *inner_mw, high_mw]):
            if on_grid:
                power_mw = _multiples(span, step_mw)
            elif unit.is_linear:
                power_mw = np.array(span)
            else:
                inside = _multiples((span[0] + 2 * SLACK_MW, span[1] - 2 * SLACK_MW), fine_mw)
                power_mw = np.concatenate([span[:1], inside, span[1:]])
            if len(power_mw):
                yield np.unique(power_mw[[0, -1]] if unit.is_linear else power_mw)
