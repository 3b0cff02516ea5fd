"""Turns a `[[units]]` section and its curve's points into a `Unit`, if they fit each other."""

import math

import numpy as np

from advisor.errors import InputError
from advisor.plant.curve_files.reading import CurveFile
from advisor.plant.curve_files.suspects import find_suspects
from advisor.plant.curves import AffinityCurve, Curve, PolynomialCurve, TableCurve, bracket
from advisor.plant.suspects import Suspects
from advisor.plant.units import Limits, Unit, tightest
from advisor.settings.plant_file import HEAD_KEYS, PlantFile, UnitSection

MAX_WATERWAY_LOSS_SHARE = 0.25
_MAX_OWN_LOSS_SHARE = 0.15
_DEFAULT_AFFINITY_SHARE = 0.05
_DEFAULT_NOISE_SHARE = 0.01
_MOST_OFFSET_SHARE = 0.03


def unit_of(file: PlantFile, section: UnitSection, source: CurveFile | None) -> Unit:
    """It has no id, name or rank yet, since one section may stand for several units."""
    curve = _curve(section, source)
    unit = Unit(
        id="",
        name="",
        curve=curve,
        rated=Limits(section.min_mw, section.max_mw, tuple(sorted(section.zones_mw))),
        limits_by_head=_limits_by_head(section, source),
        head_loss_s2_per_m5=section.head_loss_s2_per_m5,
        stopped_below_mw=_stopped_below_mw(file, section),
        noise_mw=file.inputs.noise_mw or section.max_mw * _DEFAULT_NOISE_SHARE,
        mode=section.mode,
        min_run_s=section.min_run_s,
        min_stop_s=section.min_stop_s,
        start_rank=0,
        crossing_m3s=section.crossing_m3s,
        start_stop_m3s=section.start_stop_m3s,
        move_m3s_per_mw=section.move_m3s_per_mw,
        start_s=section.start_s,
        ramp_mw_per_min=section.ramp_mw_per_min,
        trip_lockout_s=section.trip_lockout_s,
        overload_mw=section.overload_mw,
        overload_s=section.overload_s,
        head_loss_m=section.head_loss_m,
        head_loss_percent=section.head_loss_percent,
        max_flow_m3s=section.max_flow_m3s,
        curve_error_percent=section.curve_error_percent,
        suspects=find_suspects(source.points, section, file.plant) if source else Suspects(),
    )
    _check_losses(unit)
    return unit


def _limits_by_head(
    section: UnitSection, source: CurveFile | None
) -> tuple[tuple[float, Limits], ...]:
    """The rows of `at_head`, and one more for each head at which a hole needs a zone."""
    by_head = {row.head_m: Limits(*section.limits_at(row)) for row in section.at_head}
    stated_m = sorted(by_head)
    for points in source.points if source else ():
        if points.kept_zones_mw:
            near = [by_head[m] for m in stated_m[bracket(stated_m, points.head_m, points.head_m)]]
            by_head[points.head_m] = tightest([*near, Limits(0.0, math.inf, points.kept_zones_mw)])
    return tuple(sorted(by_head.items()))


def _check_losses(unit: Unit) -> None:
    low_m, high_m = unit.curve.head_range_m
    if unit.max_loss_m > min(low_m * _MAX_OWN_LOSS_SHARE, high_m - low_m):
        raise InputError(
            f"head_loss_s2_per_m5 loses {unit.max_loss_m:.3g} m at full flow; expected less than "
            f"{_MAX_OWN_LOSS_SHARE:.0%} of the head and than the curve's {low_m:g} to "
            f"{high_m:g} m span"
        )
    if unit.head_loss_m > high_m * MAX_WATERWAY_LOSS_SHARE:
        raise InputError(
            f"head_loss_m = {unit.head_loss_m:g}; expected at most "
            f"{MAX_WATERWAY_LOSS_SHARE:.0%} of the curve's head of {high_m:g} m"
        )


def _stopped_below_mw(file: PlantFile, section: UnitSection) -> float:
    """Above a transducer's offset, and well below any output at which the unit may run."""
    if stated_mw := file.plant.stopped_below_mw:
        if 0 < section.min_mw < stated_mw:
            raise InputError(f"min_mw = {section.min_mw:g} is under plant.stopped_below_mw")
        return stated_mw
    least_mw = section.min_mw or file.plant.step_mw
    lowest_mw = min([least_mw, *(row.min_mw for row in section.at_head if row.min_mw is not None)])
    offset_mw = min(section.max_mw * _MOST_OFFSET_SHARE, lowest_mw / 2)
    return max(offset_mw, min(1.0, least_mw / 2))


def _curve(section: UnitSection, source: CurveFile | None) -> Curve:
    if source is None:
        coefficients = section.polynomial or ()
        flow = np.polyval(coefficients[::-1], np.linspace(section.min_mw, section.max_mw, 1001))
        if flow.min() < 0 or flow.max() > 1e9:
            raise InputError("polynomial must stay from 0 to 1e9 between min_mw and max_mw")
        return PolynomialCurve(coefficients, float(flow.max()))
    first_m, last_m = source.points[0].head_m, source.points[-1].head_m
    if not first_m:  # The table has no column of heads.
        for key in HEAD_KEYS:
            if key in section.model_fields_set:
                raise InputError(f"{key} does not apply to a table that has no heads")
        return TableCurve(source.points, (0.0, math.inf))
    if len(source.points) > 1:
        low_m, high_m = section.head_range_m or (first_m, last_m)
        if low_m < first_m or high_m > last_m:
            raise InputError(f"head_range_m reaches past the curve's {first_m:g} to {last_m:g} m")
        return TableCurve(source.points, (low_m, high_m))
    reach_m = first_m * _DEFAULT_AFFINITY_SHARE
    low_m, high_m = section.head_range_m or (first_m - reach_m, first_m + reach_m)
    if not 0 < low_m <= first_m <= high_m:
        raise InputError(f"head_range_m must include the curve's head of {first_m:g} m, above 0")
    curve = AffinityCurve(source.points[0], (low_m, high_m))
    power_mw = source.points[0].power_mw
    if curve.breakpoints_mw(high_m)[-1] < section.max_mw:
        raise InputError(f"curve ends at {power_mw[-1]:g} MW, below max_mw = {section.max_mw:g}")
    if curve.breakpoints_mw(low_m)[0] > section.min_mw:
        raise InputError(f"curve starts at {power_mw[0]:g} MW, above min_mw = {section.min_mw:g}")
    return curve
