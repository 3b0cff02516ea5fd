"""Everything that the page shows, as one self-contained document.

All that must vanish with the advice is under `advice`. Its life is given in seconds from now,
so a viewer needs no clock that agrees with the daemon's.
"""

import json
import math
import secrets
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby
from typing import Any

from advisor.dispatch.advice import Advice, iso_time, plain
from advisor.dispatch.explain import sentences
from advisor.dispatch.request import Request, UnitState
from advisor.live.advisor import Decision
from advisor.live.inputs.signals import SETPOINT, unit_signal
from advisor.live.restrictions import restricted
from advisor.planning.timetable import place_of
from advisor.plant.model import Plant
from advisor.plant.units import Limits, Unit
from advisor.service.web import present
from advisor.service.web.accounts.following import allowed_gap_mw
from advisor.service.web.accounts.wear import is_in_zone
from advisor.service.web.measured import Measured, problems
from advisor.service.web.progress import Progress
from advisor.service.web.records import Records
from advisor.service.web.view import DaemonView
from advisor.settings.plant_file import MODES, POLICIES

REFRESH_S = 0.25
# A load that has not changed for this long is not one of automatic generation control.
_STEADY_S = 10.0


def encoded(document: dict[str, Any]) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


class State:
    def __init__(
        self, daemon: DaemonView, records: Records, page_version: str, can_write: bool
    ) -> None:
        self._daemon, self._records = daemon, records
        self._constants = {
            "schema": 1,
            "page_version": page_version,
            "run": secrets.token_hex(6),
            "can_write": can_write,
        }
        self._progress: Progress | None = None

    def at(self, now_s: float) -> dict[str, Any]:
        now, records = Measured(self._daemon, now_s), self._records
        live, plant, wall_s = now.live, now.live.plant, now_s + now.live.to_wall_s
        advice = now.decision.advice if now.decision else None
        code, reason = (advice.reason_code, advice.reason) if advice else now.doubt or (None, None)
        setpoint_mw, setpoint_m3s = now.setpoint
        goal_mw = advice.total_mw if advice and setpoint_mw is None else setpoint_mw
        output_mw = now.output_mw
        gap_mw = None if output_mw is None or goal_mw is None else round(output_mw - goal_mw, 6)
        # Each unit as it was last reported, whether or not that is recent.
        reported = [watch.state(now_s, False) for watch in live.inputs.units.values()]
        states = restricted(plant, reported, live.restrictions.in_force(now_s))
        units = zip(plant.units, now.limits, states, strict=True)
        has_setpoint = now.setpoint != (None, None)
        return {
            **self._constants,
            "ts": iso_time(wall_s),
            "plant": _plant(now),
            "status": advice.status if advice else "suspended",
            "reason": reason,
            "reason_code": code,
            "problems": [] if advice else problems(live, code, now_s),
            "setpoint_mw": setpoint_mw,
            "setpoint_m3s": setpoint_m3s,
            "setpoint_age_s": _age_s(now, SETPOINT) if has_setpoint else None,
            "output_mw": output_mw,
            "gap_mw": gap_mw,
            "head_m": now.head_m,
            "units": [self._unit(now, index, *unit) for index, unit in enumerate(units)],
            "advice": self._advice(now, now.decision) if now.decision else None,
            "restrictions": _restrictions(now, states),
            "is_journalled": self._daemon.store.is_healthy,
            "history": list(records.history.events),
            "decisions": list(records.history.decisions),
            "accounts": records.accounts.periods(wall_s),
            "notes": plant.notes(plant.nominal_head_m if now.head_m is None else now.head_m),
        }

    def _unit(
        self, now: Measured, index: int, unit: Unit, limits: Limits, state: UnitState
    ) -> dict[str, Any]:
        inputs, output_mw, signal = now.live.inputs, now.outputs_mw[index], unit_signal(unit.id)
        watch, is_known = inputs.units[unit.id], output_mw is not None
        doing = watch.operating_state(now.now_s)
        seen, since_s = self._records.states.get(unit.id, (doing, None))
        since_s = {"starting": watch.starting_s, "tripped": watch.remembered.tripped_s}.get(
            doing, since_s if seen == doing else now.now_s
        )
        is_timed = is_known and since_s is not None and math.isfinite(since_s)
        top_mw = limits.max_mw if state.max_mw is None else min(limits.max_mw, state.max_mw)
        return {
            "id": unit.id,
            "name": unit.name,
            "rating_mw": unit.rated.max_mw,
            "min_mw": round(limits.min_mw, 6),
            "max_mw": round(top_mw, 6),
            "zones_mw": limits.zones_mw,
            "output_mw": output_mw,
            "age_s": _age_s(now, signal),
            "mode": state.mode if is_known else None,
            "locked": is_known and state.locked,
            "locked_out": is_known and state.locked_out,
            "in_zone": is_known and is_in_zone(unit, limits, state.current_mw),
            "state": doing if is_known else None,
            "state_is_reported": watch.reported == doing,
            "state_s": round(max(now.now_s - (since_s or 0.0), 0.0), 1) if is_timed else None,
        }

    def _advice(self, now: Measured, decision: Decision) -> dict[str, Any]:
        live, now_s, advice = now.live, now.now_s, decision.advice
        assert decision.request is not None, "only a withdrawal has no request"
        plant, band = live.plant, decision.request.band
        limits, states = now.limits, live.states(now_s)
        if self._progress is None or self._progress.advice is not advice:
            self._progress = Progress(plant, advice, limits)
        outputs_mw = [state.current_mw for state in states]
        remaining = self._progress.units(outputs_mw)
        reachable_mw, steady_mw = present.loads_mw(plant, limits, states)
        steady_s = now_s - self._records.history.load_changed_s
        keys = ("total_mw", "flow_m3s", "optimum_flow_m3s", "reserve_mw", "gave_way", "binds")
        unit_keys = ("id", "target_mw", "action", "crossings", "interim_mw")
        return {
            "seq": decision.seq,
            "age_s": round(self._records.history.age_s(decision, now_s), 1),
            # This document may be served for as long as the refresh period.
            "valid_for_s": round(max(self._daemon.valid_until_s - now_s - REFRESH_S, 0.0), 3),
            "summary": sentences.summary(remaining, plant.unit_names, plant.step_mw),
            **{key: plain(getattr(advice, key)) for key in (*keys, "alerts", "plan")},
            "instruction": _instruction(now, advice, limits, states),
            "declined_gap_mw": present.cost_of_holds_mw(plant, limits, states, advice.setpoint_mw),
            "is_on_load": _is_on_load(plant, advice, sum(outputs_mw), steady_s),
            "is_far_off": _is_far_off(plant, advice),
            "present_flow_m3s": round(float(plant.flow_m3s(outputs_mw, band.head_m)), 6),
            "units": [{key: getattr(unit, key) for key in unit_keys} for unit in remaining],
            "stages": self._progress.stages(remaining),
            "alternative": self._progress.alternative(remaining),
            "is_for_plan": _is_for_plan(decision.request, advice, limits),
            "reachable_mw": reachable_mw,
            "steady_mw": steady_mw,
        }


def _plant(now: Measured) -> dict[str, Any]:
    plant = now.live.plant
    keys = ("id", "name", "fingerprint", "step_mw", "rating_mw", "cost_name", "cost_unit")
    return {
        **{key: getattr(plant, key) for key in keys},
        "has_head": plant.bands.head_matters,
        "policy": now.live.policy,
        "policies": POLICIES,
    }


def _age_s(now: Measured, signal: str) -> float | None:
    age_s = now.live.inputs.age_s(signal, now.now_s)
    return None if age_s is None else round(max(age_s, 0.0), 1)


def _is_on_load(plant: Plant, advice: Advice, output_mw: float, steady_s: float) -> bool:
    """An output may trail a setpoint that never rests, but should settle on one that does."""
    noise_mw = max(plant.setpoint_tolerance_mw, *(unit.noise_mw for unit in plant.units))
    allowed_mw = allowed_gap_mw(plant) if steady_s < _STEADY_S else noise_mw
    return abs(output_mw - (advice.total_mw or 0.0)) <= allowed_mw


def _is_far_off(plant: Plant, advice: Advice) -> bool:
    """A setpoint that wanders a few MW out of reach is no cause for alarm."""
    if advice.status != "unreachable" or advice.setpoint_mw is None:
        return advice.status == "unreachable"
    return abs((advice.total_mw or 0.0) - advice.setpoint_mw) > allowed_gap_mw(plant)


def _is_for_plan(request: Request, advice: Advice, limits: Sequence[Limits]) -> bool:
    """Whether it is the day plan that keeps the advice from the optimum.

    The plan may start a third unit at 500 MW, for a rise to 850 MW. The optimum knows only the
    500 MW and runs two units, so offering its saving would argue against the instruction.
    """
    outlook, optimum = request.outlook, advice.alternative
    if not (optimum and outlook and outlook.report.status == "following" and outlook.range_at_mw):
        return False
    places = [
        [place_of(each, mw) for mw in (planned_mw, unit.target_mw, optimum.targets_mw[unit.id])]
        for unit, each, planned_mw in zip(advice.units, limits, outlook.range_at_mw, strict=True)
        if planned_mw is not None
    ]
    is_as_planned = all(planned == advised for planned, advised, _ in places)
    return is_as_planned and any(advised != best for _, advised, best in places)


def _instruction(
    now: Measured, advice: Advice, limits: Sequence[Limits], states: Sequence[UnitState]
) -> dict[str, Any] | None:
    if (instruction := advice.instruction) is None:
        return None
    plant, wall_s = now.live.plant, now.now_s + now.live.to_wall_s
    since_s = datetime.fromisoformat(instruction.since).timestamp() if instruction.since else wall_s
    asked = {move.id for move in instruction.moves}
    held = [
        replace(state, range_at_mw=state.current_mw) if unit_id in asked else state
        for unit_id, state in zip(plant.unit_ids, states, strict=True)
    ]
    return {
        **plain(instruction),
        "age_s": round(max(wall_s - since_s, 0.0), 1),
        "gap_if_declined_mw": present.cost_of_holds_mw(plant, limits, held, advice.setpoint_mw),
    }


def _restrictions(now: Measured, states: Sequence[UnitState]) -> list[dict[str, Any]]:
    """The holds of one declined instruction are one entry."""
    live = now.live
    modes = {id: state.mode for id, state in zip(live.plant.unit_ids, states, strict=True)}
    entries = sorted(live.restrictions.in_force(now.now_s), key=lambda entry: entry.since_s)
    documents = []
    for _, group in groupby(entries, key=lambda entry: replace(entry, unit="")):
        units = list(group)
        first = units[0].shifted(live.to_wall_s)
        documents.append(
            {
                "units": [entry.unit for entry in units],
                "kind": first.kind,
                "max_mw": first.max_mw,
                "reason": first.reason,
                "since": iso_time(first.since_s),
                "until": None if first.until_s is None else iso_time(first.until_s),
                "in_effect": first.kind == modes[first.unit]
                if first.kind in MODES
                else modes[first.unit] != "fixed",
            }
        )
    return documents
