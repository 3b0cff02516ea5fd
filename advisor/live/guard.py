"""The last check of an advice before it is published.

It reads the plant's figures as data and calls nothing that the solver calls, so one mistake
cannot fool both. It asks only whether the targets are safe and add up, not whether they are best.
"""

from collections.abc import Sequence
from typing import TypeVar

from advisor.dispatch.advice import Advice, Reason, suspended
from advisor.dispatch.request import Request, UnitState
from advisor.plant.curves import AffinityCurve, TableCurve
from advisor.plant.model import Plant
from advisor.plant.units import Unit

T = TypeVar("T")
_ROUNDING = 1e-5


def guarded(plant: Plant, request: Request, advice: Advice) -> Advice:
    """The advice if it passes, and otherwise a suspension that names the breach."""
    fault = (
        None
        if advice.status == "suspended" and not advice.units
        else breach(plant, request, advice)
    )
    if fault is None:
        return advice
    asked = (request.policy, request.setpoint_mw, request.setpoint_m3s, advice.head_m)
    return suspended(Reason.GUARD_FAILED, f"the computed advice failed its check: {fault}", *asked)


def breach(plant: Plant, request: Request, advice: Advice) -> str | None:
    if [told.id for told in advice.units] != [unit.id for unit in plant.units]:
        return "it does not name each unit once"
    total_mw = 0.0
    for unit, state, told in zip(plant.units, request.units, advice.units, strict=True):
        target_mw = told.target_mw
        fault = _against_mode(state, target_mw, advice.gave_way)
        if fault is None and state.mode != "fixed" and target_mw != 0:
            fault = _against_limits(unit, state, target_mw, request.head_m)
        if fault:
            return f"{target_mw:g} MW for {unit.id} {fault}"
        total_mw += target_mw
    return _against_total(plant, request, advice, total_mw)


def _against_mode(state: UnitState, target_mw: float, gave_way: Sequence[str]) -> str | None:
    if state.mode == "fixed":
        return None if abs(target_mw - state.current_mw) <= _ROUNDING else "moves a fixed unit"
    if state.mode == "unavailable":
        return None if target_mw == 0 else "runs an unavailable unit"
    if state.mode == "must-run":
        return None if target_mw or "must-run" in gave_way else "stops a must-run unit"
    if state.locked and target_mw and not state.current_mw:
        return "starts it within its least time stopped"
    if state.locked and state.current_mw and not target_mw and "min-run" not in gave_way:
        return "stops it within its least time running"
    return None


def _against_limits(unit: Unit, state: UnitState, target_mw: float, head_m: float) -> str | None:
    net_m = head_m - unit.max_loss_m
    stated = _bearing_on(unit.limits_by_head, net_m, head_m) or [unit.rated]
    most_mw = [unit.rated.max_mw, *_curve_ends_mw(unit, net_m, head_m)]
    if state.max_mw is not None:
        most_mw.append(state.max_mw)
    for limits in stated:
        # Written so that NaN fails.
        if not target_mw >= limits.min_mw - _ROUNDING or target_mw < 0:
            return f"is under its minimum of {limits.min_mw:g} MW"
        for low_mw, high_mw in limits.zones_mw:
            if low_mw + _ROUNDING < target_mw < high_mw - _ROUNDING:
                return f"is inside the zone from {low_mw:g} to {high_mw:g} MW"
        most_mw.append(limits.max_mw)
    if target_mw > min(most_mw) + _ROUNDING:
        return f"is over its maximum of {min(most_mw):g} MW"
    return None


def _curve_ends_mw(unit: Unit, net_m: float, head_m: float) -> list[float]:
    curve = unit.curve
    if isinstance(curve, AffinityCurve):
        return [float(curve.points.power_mw[-1]) * (net_m / curve.points.head_m) ** 1.5]
    if isinstance(curve, TableCurve):
        near = _bearing_on([(points.head_m, points) for points in curve.points], net_m, head_m)
        return [float(points.power_mw[-1]) for points in near]
    return []


def _bearing_on(rows: Sequence[tuple[float, T]], low_m: float, high_m: float) -> list[T]:
    """The rows from the last at or under `low_m` to the first at or over `high_m`."""
    if not rows:
        return []
    floor_m = max([head_m for head_m, _ in rows if head_m <= low_m], default=low_m)
    ceiling_m = min([head_m for head_m, _ in rows if head_m >= high_m], default=high_m)
    return [row for head_m, row in rows if floor_m <= head_m <= ceiling_m]


def _against_total(plant: Plant, request: Request, advice: Advice, total_mw: float) -> str | None:
    if advice.total_mw is None or not abs(total_mw - advice.total_mw) <= _ROUNDING:
        return f"the targets add up to {total_mw:g} MW, not to the stated total"
    if (advice.setpoint_mw, advice.setpoint_m3s) != (request.setpoint_mw, request.setpoint_m3s):
        return "it answers another setpoint"
    if advice.status == "unreachable":
        return None
    if request.setpoint_mw is None:
        fits = (advice.flow_m3s or 0.0) <= (request.setpoint_m3s or 0.0) + _ROUNDING
        return None if fits else "it takes more water than the setpoint"
    # The setpoint is rounded to the grid, and so is what is left of it after any fixed units.
    allowed_mw = plant.step_mw / 2 * (1 + any(state.mode == "fixed" for state in request.units))
    if advice.status == "near":
        allowed_mw += plant.setpoint_tolerance_mw
    if abs(total_mw - request.setpoint_mw) > allowed_mw + _ROUNDING:
        return f"the targets add up to {total_mw:g} MW, not {request.setpoint_mw:g} MW"
    return None
