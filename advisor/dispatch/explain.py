"""Turns a chosen dispatch into an advice: its figures, what binds and what gave way."""

from collections.abc import Iterator
from itertools import chain

from advisor.dispatch import wording
from advisor.dispatch.advice import RULES, Action, Advice, Alternative, Bind, Rule, UnitAdvice, tidy
from advisor.dispatch.decision import Dispatch, Outcome
from advisor.dispatch.engine import Situation
from advisor.dispatch.grid import Range, steps_at_least
from advisor.dispatch.pricing import EQUAL_M3S
from advisor.dispatch.staging import stages_of
from advisor.plant.curves import Span
from advisor.plant.model import Plant


def explain(plant: Plant, situation: Situation, outcome: Outcome) -> Advice:
    request, advised = situation.request, outcome.advised
    units = _units(plant, situation, advised)
    total_mw = tidy(sum([unit.target_mw for unit in units]))
    flow_m3s = tidy(advised.water_m3s + situation.fixed_m3s)
    alternative = _alternative(plant, situation, outcome)
    crossings, starts, stops, movement_mw = _tally(units)
    reason = None
    if outcome.reason and request.setpoint_mw is not None:
        reason = wording.load_reason(outcome.reason, request.setpoint_mw, total_mw)
    elif outcome.reason:
        reason = wording.flow_reason(request.setpoint_m3s or 0.0, flow_m3s, plant.cost_unit)

    def in_mw(loads: Range) -> Span:
        low_mw, high_mw = plant.to_mw(loads[0]), plant.to_mw(loads[1])
        fixed_mw = situation.fixed_mw
        return (
            (tidy(low_mw + fixed_mw), tidy(high_mw + fixed_mw)) if fixed_mw else (low_mw, high_mw)
        )

    gave_way = tuple(sorted(set(_gave_way(plant, situation, outcome)), key=RULES.index))
    summary = wording.summary(units, plant.unit_names, plant.step_mw)
    if "reserve" in gave_way:
        kept_mw, wanted_mw = map(wording.figure, (plant.to_mw(advised.headroom), plant.reserve_mw))
        summary += f"; the reserve falls to {kept_mw} of {wanted_mw} MW"
    return Advice(
        status=outcome.status,
        reason=reason,
        reason_code=outcome.reason,
        summary=summary,
        policy=request.policy,
        setpoint_mw=request.setpoint_mw,
        setpoint_m3s=request.setpoint_m3s,
        total_mw=total_mw,
        head_m=request.head_m if plant.bands.head_matters else None,
        band_head_m=request.band.head_m if plant.bands.head_matters else None,
        flow_m3s=flow_m3s,
        optimum_flow_m3s=alternative.flow_m3s if alternative else flow_m3s,
        crossings=crossings,
        starts=starts,
        stops=stops,
        movement_mw=movement_mw,
        units_moved=sum([abs(unit.target_mw - unit.current_mw) > 5e-7 for unit in units]),
        reserve_mw=plant.to_mw(advised.headroom),
        alternative=alternative,
        units=units,
        stages=stages_of(units, situation.grids, plant.step_mw),
        binds=tuple(_binds(plant, situation, outcome)),
        gave_way=gave_way,
        reachable_mw=tuple(map(in_mw, outcome.loads)),
        steady_mw=None if outcome.steady is None else in_mw(outcome.steady),
        notes=plant.notes(request.head_m),
    )


def _units(plant: Plant, situation: Situation, dispatch: Dispatch) -> tuple[UnitAdvice, ...]:
    units = []
    for index, (unit_id, state) in enumerate(
        zip(plant.unit_ids, situation.request.units, strict=True)
    ):
        current_mw = target_mw = state.current_mw
        crossings = 0
        action: Action = "hold"
        if (x := dispatch.steps.get(index)) is not None:
            grid = situation.grids[index]
            target_mw = plant.to_mw(x)
            crossings = abs(grid.side.item(x) - situation.positions[index].side)
            if (target_mw > 0) != (current_mw > 0):
                action = "start" if target_mw else "stop"
            elif abs(target_mw - current_mw) > plant.step_mw / 2 or (
                target_mw != current_mw and not grid.limits.allows(current_mw)
            ):
                action = "raise" if target_mw > current_mw else "lower"
        units.append(UnitAdvice(unit_id, current_mw, target_mw, action, crossings, state.mode))
    return tuple(units)


def _tally(units: tuple[UnitAdvice, ...]) -> tuple[int, int, int, float]:
    """Crossings, starts, stops and movement."""
    actions = [unit.action for unit in units]
    return (
        sum([unit.crossings for unit in units]),
        actions.count("start"),
        actions.count("stop"),
        tidy(sum([abs(unit.target_mw - unit.current_mw) for unit in units])),
    )


def _alternative(plant: Plant, situation: Situation, outcome: Outcome) -> Alternative | None:
    saving_m3s = outcome.advised.water_m3s - outcome.optimum.water_m3s
    if saving_m3s <= EQUAL_M3S:
        return None
    units = _units(plant, situation, outcome.optimum)
    return Alternative(
        {unit.id: unit.target_mw for unit in units},
        tidy(outcome.optimum.water_m3s + situation.fixed_m3s),
        tidy(saving_m3s),
        *_tally(units),
    )


def _gave_way(plant: Plant, situation: Situation, outcome: Outcome) -> Iterator[Rule]:
    if outcome.advised.headroom < steps_at_least(plant.reserve_mw, plant.step_mw):
        yield "reserve"
    if outcome.status == "unreachable":
        yield "setpoint"
    for index, x in outcome.advised.steps.items():
        state = situation.request.units[index]
        if x == 0 and state.mode == "must-run":
            yield "must-run"
        elif x == 0 and state.locked and state.current_mw:
            yield "min-run"
        elif x and state.locked and not state.current_mw:
            yield "min-stop"


def _binds(plant: Plant, situation: Situation, outcome: Outcome) -> Iterator[Bind]:
    for index, (unit, state) in enumerate(zip(plant.units, situation.request.units, strict=True)):
        if state.mode != "auto":
            yield Bind(unit.id, state.mode)
        elif state.locked:
            yield Bind(unit.id, "min-run" if state.current_mw else "min-stop")
        x = outcome.advised.steps.get(index)
        if not x:
            continue
        grid = situation.grids[index]
        if x == grid.ranges[-1][1]:
            held_by_head = (x + 1) * plant.step_mw <= unit.rated.max_mw + 1e-9
            yield Bind(unit.id, "head" if held_by_head else "max")
        elif x == grid.ranges[0][0] and not grid.side.item(x):
            yield Bind(unit.id, "min")
        elif x in chain(*grid.ranges):
            yield Bind(unit.id, "zone")
        elif x == situation.positions[index].top:
            yield Bind(unit.id, "derated")
    if outcome.reserve_binds:
        yield Bind(None, "reserve")
