"""The water that the measured outputs take, beside the least that makes the same power."""

from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.request import Request, UnitState
from advisor.service.web.accounts.totals import Totals
from advisor.service.web.measured import Measured


def optimum_request(now: Measured) -> Request | None:
    """For the load that is made, not the one that is asked: a shortfall is not a saving.

    The optimum keeps to the units' modes, deratings, timers and lockouts. It is free of what the
    units have been told, and of a declined instruction, since those are what is being judged.
    """
    if None in now.outputs_mw or now.band is None:
        return None
    states = tuple(
        UnitState(s.current_mw, s.mode, s.max_mw, locked=s.locked, locked_out=s.locked_out)
        for s in now.live.states(now.now_s)
    )
    head_m = now.head_m or now.band.head_m
    spill_m3s = now.live.inputs.spill_m3s
    return Request(
        now.output_mw, None, head_m, now.band, "water-first", states, spill_m3s=spill_m3s
    )


def compare(dispatcher: Dispatcher, request: Request, elapsed_s: float) -> Totals:
    """Nothing is counted at a load that no allowed dispatch makes. It may have a table to build."""
    plant, made_mw = dispatcher.plant, request.setpoint_mw or 0.0
    if not made_mw:
        return Totals(compared_s=elapsed_s)
    best = dispatcher.decide(request)
    # A plant at full load reads a little above its rating half of the time.
    noise_mw = max(unit.noise_mw for unit in plant.units)
    if not best.total_mw or abs(best.total_mw - made_mw) > max(noise_mw, plant.step_mw):
        return Totals()
    outputs_mw = [state.current_mw for state in request.units]
    targets_mw = [unit.target_mw for unit in best.units]
    used_m3s = float(plant.flow_m3s(outputs_mw, request.head_m))
    head_m = plant.head_after_m(outputs_mw, request.head_m, targets_mw, request.spill_m3s)
    least_m3s = float(plant.flow_m3s(targets_mw, head_m)) * made_mw / best.total_mw
    # Outputs inside a zone or above a derating may take less, which earns no credit.
    least_m3s = min(least_m3s, used_m3s)
    return Totals(
        compared_s=elapsed_s, water_m3=used_m3s * elapsed_s, optimum_m3=least_m3s * elapsed_s
    )
