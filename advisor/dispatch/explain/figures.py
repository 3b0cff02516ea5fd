"""Turns a chosen dispatch into an advice: its figures, its active and its relaxed constraints."""

from collections.abc import Sequence
from dataclasses import replace

from advisor.dispatch.advice import (
    RULES,
    Action,
    Advice,
    Alternative,
    Bind,
    Rule,
    UnitAdvice,
    filled,
    tidy,
)
from advisor.dispatch.costs.grid import Range
from advisor.dispatch.costs.pricing import EQUAL_M3S
from advisor.dispatch.explain import sentences
from advisor.dispatch.explain.alerts import alerts_of
from advisor.dispatch.explain.stages import stages_of
from advisor.dispatch.operating.interim import interim_steps
from advisor.dispatch.outcome import Dispatch, Outcome
from advisor.dispatch.workspace import Situation
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import Limits


def outline(plant: Plant, situation: Situation, outcome: Outcome) -> Advice:
    """The targets and their counts, with nothing that only a reader needs."""
    request = situation.request
    moves, tally = _moves(plant, situation, outcome.advised)
    units = [
        UnitAdvice(
            unit_id,
            s.current_mw,
            target_mw,
            action,
            crossings,
            s.mode,
            s.state or ("generating" if s.current_mw else "stopped"),
        )
        for unit_id, s, (target_mw, action, crossings) in zip(
            plant.unit_ids, request.units, moves, strict=True
        )
    ]
    total_mw, crossings, starts, stops, movement_mw, units_moved = tally
    head_matters = plant.bands.head_matters
    # In the order of the fields: naming twenty of them would cost a hundredth of a decision.
    advice = Advice(
        outcome.status,
        None,  # reason
        outcome.reason,
        "",  # summary
        request.policy,
        request.setpoint_mw,
        request.setpoint_m3s,
        total_mw,
        request.head_m if head_matters else None,
        request.band.head_m if head_matters else None,
        tidy(outcome.advised.water_m3s + situation.fixed_m3s),
        None,  # optimum_flow_m3s
        crossings,
        starts,
        stops,
        movement_mw,
        units_moved,
        plant.to_mw(outcome.advised.headroom),
        None,  # alternative
        tuple(units),
    )
    if gave_way := _gave_way(situation, outcome):
        filled(advice, gave_way=gave_way)
    if request.outlook:
        filled(advice, plan=request.outlook.report)
    if outcome.head_after_m is not None:
        filled(advice, predicted_head_m=outcome.head_after_m)
    return advice


def with_interim(plant: Plant, situation: Situation, outcome: Outcome, advice: Advice) -> Advice:
    """The advice, with what the units on line make until those that start are on line too."""
    if not advice.starts:
        return advice
    units, targets = list(advice.units), outcome.advised.steps
    for index, x in interim_steps(plant, situation, targets).items():
        if x != targets[index]:
            units[index] = replace(units[index], interim_mw=plant.to_mw(x))
    return filled(advice, units=tuple(units))


def explain(plant: Plant, situation: Situation, outcome: Outcome, is_steadied: bool) -> Advice:
    request, advised = situation.request, outcome.advised
    advice = outline(plant, situation, outcome)
    units, total_mw, flow_m3s = advice.units, advice.total_mw or 0.0, advice.flow_m3s or 0.0
    alternative = _alternative(plant, situation, outcome)
    reason = None
    if outcome.reason and request.setpoint_mw is not None:
        reason = sentences.load_reason(outcome.reason, request.setpoint_mw, total_mw)
    elif outcome.reason:
        reason = sentences.flow_reason(request.setpoint_m3s or 0.0, flow_m3s, plant.cost_unit)
    in_zones = []
    for index, state in enumerate(request.units):
        is_watched = is_steadied or state.heading_mw is not None
        if is_watched and _is_deep(situation.grids[index].limits, units[index]):
            in_zones.append(units[index].id)
    summary = sentences.summary(units, plant.unit_names, plant.step_mw, in_zones)
    if outcome.reserve_gave_way:
        kept_mw, wanted_mw = map(
            sentences.figure, (plant.to_mw(advised.headroom), plant.reserve_mw)
        )
        summary += f"; the reserve falls to {kept_mw} of {wanted_mw} MW"
    return filled(
        advice,
        reason=reason,
        summary=summary,
        optimum_flow_m3s=alternative.flow_m3s if alternative else flow_m3s,
        alternative=alternative,
        stages=stages_of(units, situation.grids, plant.step_mw, total_mw, is_steadied),
        binds=_binds(plant, situation, outcome),
        reachable_mw=tuple([_in_mw(plant, loads, situation.fixed_mw) for loads in outcome.loads]),
        steady_mw=outcome.steady and _in_mw(plant, outcome.steady, situation.fixed_mw),
        notes=_notes(plant, request.head_m, units),
        alerts=alerts_of(plant, situation, units),
    )


def _notes(plant: Plant, head_m: float, units: Sequence[UnitAdvice]) -> tuple[str, ...]:
    if not plant.has_suspects:
        return plant.notes(head_m)
    return plant.notes(head_m) + plant.suspect_notes([unit.target_mw for unit in units], head_m)


def _is_deep(limits: Limits, unit: UnitAdvice) -> bool:
    """Whether a unit is in a zone by more than a noisy reading at its edge would be."""
    zone = limits.zone_around(unit.current_mw)
    return zone is not None and abs(2 * unit.current_mw - sum(zone)) < 0.95 * (zone[1] - zone[0])


def _in_mw(plant: Plant, loads: Range, fixed_mw: float) -> Span:
    low_mw, high_mw = plant.to_mw(loads[0]), plant.to_mw(loads[1])
    return (tidy(low_mw + fixed_mw), tidy(high_mw + fixed_mw)) if fixed_mw else (low_mw, high_mw)


def _moves(
    plant: Plant, situation: Situation, dispatch: Dispatch
) -> tuple[list[tuple[float, Action, int]], tuple[float, int, int, int, float, int]]:
    """Each unit's target, action and crossings.

    Then the total, crossings, starts, stops, movement and units moved.
    """
    moves: list[tuple[float, Action, int]] = []
    total_mw = movement_mw = 0.0
    all_crossings = starts = stops = moved = 0
    steps, to_mw, half_step_mw = dispatch.steps, plant.to_mw, plant.step_mw / 2
    for index, state in enumerate(situation.request.units):
        current_mw, x = state.current_mw, steps.get(index)
        if x is None or not (x or current_mw):
            total_mw += current_mw
            moves.append((current_mw, "hold", 0))
            continue
        grid, target_mw = situation.grids[index], to_mw(x)
        side, _, _, top, _, is_warm = situation.positions[index]
        change_mw = abs(target_mw - current_mw)
        # An overload or a ceiling may lie beyond the grid, on the side of its last point.
        crossings = abs(grid.side_of[x if x < top else top] - side)
        action: Action = "hold"
        if not current_mw and not is_warm:
            action, starts = "start", starts + 1
        elif not x:
            action, stops = "stop", stops + 1
        elif change_mw > half_step_mw or (change_mw and not grid.limits.allows(current_mw)):
            action = "raise" if target_mw > current_mw else "lower"
        all_crossings += crossings
        movement_mw += change_mw
        moved += change_mw > 5e-7
        total_mw += target_mw
        moves.append((target_mw, action, crossings))
    return moves, (tidy(total_mw), all_crossings, starts, stops, tidy(movement_mw), moved)


def _alternative(plant: Plant, situation: Situation, outcome: Outcome) -> Alternative | None:
    saving_m3s = outcome.advised.water_m3s - outcome.optimum.water_m3s
    if saving_m3s <= EQUAL_M3S:
        return None
    moves, tally = _moves(plant, situation, outcome.optimum)
    return Alternative(
        dict(zip(plant.unit_ids, [move[0] for move in moves], strict=True)),
        tidy(outcome.optimum.water_m3s + situation.fixed_m3s),
        tidy(saving_m3s),
        *tally[1:5],
    )


def _gave_way(situation: Situation, outcome: Outcome) -> tuple[Rule, ...]:
    rules: set[Rule] = {"reserve"} if outcome.reserve_gave_way else set()
    if outcome.status == "unreachable":
        rules.add("setpoint")
    states = situation.request.units
    for index, x in outcome.advised.steps.items():
        state = states[index]
        if not x and state.mode == "must-run":
            rules.add("must-run")
        elif state.locked and (x > 0) != (state.current_mw > 0):
            rules.add("min-stop" if x else "min-run")
    return tuple(sorted(rules, key=RULES.index)) if rules else ()


def _binds(plant: Plant, situation: Situation, outcome: Outcome) -> tuple[Bind, ...]:
    binds, request, steps = [], situation.request, outcome.advised.steps
    # A shared loss lowers the ceilings that the grids show.
    shared = plant.penstocks and plant.limits(
        outcome.advised.targets_mw(plant, request), request.band.head_m
    )
    for index, state in enumerate(situation.request.units):
        unit = plant.units[index]
        if state.mode != "auto":
            binds.append(Bind(unit.id, state.mode))
        elif state.locked_out and not state.current_mw:
            binds.append(Bind(unit.id, "tripped"))
        elif state.range_at_mw is not None:
            binds.append(Bind(unit.id, "held"))
        elif state.locked:
            binds.append(Bind(unit.id, "min-run" if state.current_mw else "min-stop"))
        if not (x := steps.get(index)):
            continue
        grid = situation.grids[index]
        if x >= grid.ranges[-1][1] or (shared and plant.to_mw(x + 1) > shared[index].max_mw):
            held_by_head = (x + 1) * plant.step_mw <= unit.rated.max_mw + 1e-9
            binds.append(Bind(unit.id, "head" if held_by_head else "max"))
        elif x == grid.ranges[0][0] and not grid.side_of[x]:
            binds.append(Bind(unit.id, "min"))
        elif x in grid.edges:
            binds.append(Bind(unit.id, "zone"))
        elif x == situation.positions[index].top:
            binds.append(Bind(unit.id, "derated"))
    if outcome.reserve_binds:
        binds.append(Bind(None, "reserve"))
    return tuple(binds)
