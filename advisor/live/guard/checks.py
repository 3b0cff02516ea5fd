"""The guard's way in, and its checks of modes, timers and the total."""

from collections.abc import Sequence

from advisor.dispatch.advice import Advice, Reason, suspended
from advisor.dispatch.request import Request, UnitState
from advisor.live.guard.limits import ROUNDING, against_limits
from advisor.live.guard.waterways import against_waterways
from advisor.plant.model import Plant
from advisor.plant.units import Unit


def guarded(plant: Plant, request: Request, advice: Advice) -> Advice:
    """The advice if it passes, and otherwise a suspension that names the breach."""
    is_withheld = advice.status == "suspended" and not advice.units
    if is_withheld or (fault := breach(plant, request, advice)) is None:
        return advice
    asked = (request.policy, request.setpoint_mw, request.setpoint_m3s, advice.head_m)
    return suspended(Reason.GUARD_FAILED, f"the computed advice failed its check: {fault}", *asked)


def breach(plant: Plant, request: Request, advice: Advice) -> str | None:
    if [told.id for told in advice.units] != [unit.id for unit in plant.units]:
        return "it does not name each unit once"
    total_mw, moves = 0.0, advice.instruction.moves if advice.instruction else ()
    for unit, state, told in zip(plant.units, request.units, advice.units, strict=True):
        # An operator may enter any of these figures.
        entered_mw = [move.target_mw for move in moves if move.id == unit.id]
        for power_mw in {told.target_mw, *entered_mw, told.interim_mw or told.target_mw}:
            fault = _against_mode(state, power_mw, advice.gave_way)
            if fault is None and state.mode != "fixed" and power_mw != 0:
                fault = _against_rating(unit, state, power_mw, request.head_m)
            if fault:
                return f"{power_mw:g} MW for {unit.id} {fault}"
        total_mw += told.target_mw
    if fault := against_waterways(plant, request, [told.target_mw for told in advice.units]):
        return fault
    if any(told.interim_mw is not None for told in advice.units):
        interim_mw = [
            told.target_mw * (told.action != "start")
            if told.interim_mw is None
            else told.interim_mw
            for told in advice.units
        ]
        if fault := against_waterways(plant, request, interim_mw):
            return f"until the start, {fault}"
    return _against_total(plant, request, advice, total_mw)


def _against_rating(unit: Unit, state: UnitState, power_mw: float, head_m: float) -> str | None:
    """An allowed overload is checked as the rating, which the unit must be able to make."""
    above_mw = power_mw - unit.rated.max_mw
    if state.may_overload and state.max_mw is None and 0 < above_mw <= unit.overload_mw + ROUNDING:
        power_mw = unit.rated.max_mw
    return against_limits(unit, state, power_mw, head_m)


def _against_mode(state: UnitState, target_mw: float, gave_way: Sequence[str]) -> str | None:
    if state.mode == "fixed":
        return None if abs(target_mw - state.current_mw) <= ROUNDING else "moves a fixed unit"
    if state.mode == "unavailable":
        return None if target_mw == 0 else "runs an unavailable unit"
    if state.locked_out and target_mw and not state.current_mw:
        return "starts it while it is locked out after a trip"
    if state.mode == "must-run":
        return None if target_mw or "must-run" in gave_way else "stops a must-run unit"
    if state.locked and target_mw and not state.current_mw:
        return "starts it within its least time stopped"
    if state.locked and state.current_mw and not target_mw and "min-run" not in gave_way:
        return "stops it within its least time running"
    return None


def _against_total(plant: Plant, request: Request, advice: Advice, total_mw: float) -> str | None:
    if advice.total_mw is None or not abs(total_mw - advice.total_mw) <= ROUNDING:
        return f"the targets add up to {total_mw:g} MW, not to the stated total"
    if (advice.setpoint_mw, advice.setpoint_m3s) != (request.setpoint_mw, request.setpoint_m3s):
        return "it answers another setpoint"
    if advice.status == "unreachable":
        return None
    if request.setpoint_mw is None:
        fits = (advice.flow_m3s or 0.0) <= (request.setpoint_m3s or 0.0) + ROUNDING
        return None if fits else "it takes more water than the setpoint"
    # The setpoint is rounded to the grid, and so is what is left of it after any fixed units.
    allowed_mw = plant.step_mw / 2 * (1 + any(state.mode == "fixed" for state in request.units))
    if advice.status == "near":
        allowed_mw += plant.setpoint_tolerance_mw
    if abs(total_mw - request.setpoint_mw) > allowed_mw + ROUNDING:
        return f"the targets add up to {total_mw:g} MW, not {request.setpoint_mw:g} MW"
    return None
