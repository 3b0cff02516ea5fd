"""Keeps the choice of units and ranges steady under a setpoint that never rests.

The solver answers each setpoint exactly, and so changes its mind at every edge. A *change* is a
start, a stop or a crossing. Four rules stand between the solver and the operator:

1. A unit that has been told to move counts as already there. Calling the move off, or giving it
   to another unit, therefore costs a second change.
2. A change that the setpoint does not force must leave room for the setpoint to wander both ways.
3. A move that has not visibly begun is called off only if the plant is better off without it and
   has ample room, or if the task changes anyway or a unit was lost or regained.
4. A change that a steady ramp is about to bring anyway is made as soon as it saves water.

Two 300 MW units run at 598 MW, and the room is 18 MW. At 602 MW a third unit must start. At
597 MW it still starts (1 and 3). It is stopped again only below 582 MW (2).

A day plan leaves its own room. Its ranges replace rules 2 to 4 while they meet the setpoint.
"""

from collections.abc import Sequence
from dataclasses import replace

from advisor.dispatch.costs.position import present_range, ranges_of
from advisor.dispatch.costs.pricing import EQUAL_M3S
from advisor.dispatch.operating.candidate import Candidate
from advisor.dispatch.operating.overload import overloaded
from advisor.dispatch.outcome import Outcome
from advisor.dispatch.request import UnitState
from advisor.dispatch.setpoint import meet_setpoint
from advisor.dispatch.workspace import Situation, Workspace
from advisor.plant.model import Plant
from advisor.plant.units import Limits, Unit
from advisor.settings.plant_file import POLICIES, PolicyName

# The least room with which a move is called off, as a share of the mean unit's rating.
_ROOM_TO_CALL_OFF = 0.1
# The share of the water that a change must save to be made ahead of a ramp.
_LEAST_SAVING = 0.002

States = Sequence[UnitState]


def is_steadied(plant: Plant, policy: PolicyName) -> bool:
    """`balanced` always is. The other policies are once the plant file has its keys."""
    has_start_times = any(unit.start_s for unit in plant.units)
    return policy == "balanced" or plant.policy.regulation_mw is not None or has_start_times


class Steadiness:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._plant = workspace, workspace.plant
        self.applies = {policy: is_steadied(self._plant, policy) for policy in POLICIES}
        self._unit_mw = self._plant.rating_mw / len(self._plant.units)

    def choose(self, actual: Situation) -> Outcome:
        states = actual.request.units
        if not self.applies[actual.request.policy] and not any(
            [state.committed_mw is not None or state.may_overload for state in states]  # noqa: C419
        ):
            return meet_setpoint(self._workspace, actual)
        if any(state.start_overdue for state in states):
            others = [
                replace(state, locked_out=True, committed_mw=None) if state.start_overdue else state
                for state in states
            ]
            chosen = self._with_plan(actual, others)
            if chosen.outcome.status != "unreachable":
                return chosen.outcome
            # No other unit can take its place, so the late one is still wanted.
            late = self._with_commitments(actual, states)
            return (late if late.outcome.loads != chosen.outcome.loads else chosen).outcome
        chosen = self._with_plan(actual, states)
        if any(state.may_overload for state in states) and (
            chosen.shortcomings[0] or chosen.changes()
        ):
            stay = self._stay(actual, chosen.situation)
            if stay and (outcome := overloaded(self._plant, stay)):
                return outcome
        return chosen.outcome

    def _with_plan(self, actual: Situation, states: States) -> Candidate:
        outlook = actual.request.outlook
        if outlook and outlook.range_at_mw:
            planned = zip(actual.grids, states, outlook.range_at_mw, strict=True)
            held = [_as_planned(grid.limits, state, at_mw) for grid, state, at_mw in planned]
            candidate = Candidate.of(self._workspace, actual, held)
            if not any(candidate.shortcomings):
                return candidate
        return self._with_commitments(actual, states)

    def _with_commitments(self, actual: Situation, states: States) -> Candidate:
        if all(state.committed_mw is None for state in states):
            return self._with_room(actual, states)
        kept = self._with_room(actual, [_as_committed(state) for state in states])
        request = actual.request
        is_open = list(map(_may_be_called_off, self._plant.units, states))
        if not self.applies[request.policy] or not any(is_open):
            return kept
        begun = [
            replace(state, committed_mw=None) if may_end else _as_committed(state)
            for state, may_end in zip(states, is_open, strict=True)
        ]
        fresh = self._with_room(actual, begun)
        ample_mw = max(*self._room_mw(actual), self._unit_mw * _ROOM_TO_CALL_OFF)
        is_new_task = request.context.units_changed or kept.changes()
        may_call_off = is_new_task or self._has_room(fresh, (ample_mw, ample_mw))
        return self._better(kept, fresh) if may_call_off else kept

    def _with_room(self, actual: Situation, states: States) -> Candidate:
        best = Candidate.of(self._workspace, actual, states)
        setpoint_mw = actual.request.setpoint_mw
        if setpoint_mw is None or not self.applies[actual.request.policy]:
            return best
        if not (changes := best.changes()):
            return self._ahead_of_ramp(actual, best)
        room_mw = self._room_mw(actual)
        undoes = any(states[index].committed_mw is not None for index in changes)
        if not undoes and self._has_room(best, room_mw):
            return best
        stay = self._stay(actual, best.situation)
        if stay is None or any(stay.shortcomings):
            return best
        if undoes:
            states = [_held(s, s.committed_mw) for s in states]
            best = Candidate.of(self._workspace, actual, states)
        if best.changes() and not self._has_room(best, room_mw):
            # The ranges that are best for a load at the far end of the wander may serve here too.
            lacks_up = self._has_room(best, (room_mw[0], 0.0))
            far_mw = max(setpoint_mw + (room_mw[1] if lacks_up else -room_mw[0]), 0.0)
            far = Candidate.of(self._workspace, actual, states, far_mw)
            if not far.changes():
                return stay
            best = self._in_ranges(actual, states, far.outcome.advised.steps)
        return self._better(stay, best) if self._has_room(best, room_mw) else stay

    def _ahead_of_ramp(self, actual: Situation, stay: Candidate) -> Candidate:
        """A change that a steady ramp will bring within `payback_s` is made once it saves."""
        request, states = actual.request, stay.situation.request.units
        ahead_mw = request.context.ramp_mw_per_s * self._plant.policy.payback_s
        if not ahead_mw or request.policy != "balanced" or any(stay.shortcomings):
            return stay
        later_mw = max((request.setpoint_mw or 0.0) + ahead_mw, 0.0)
        later = Candidate.of(self._workspace, actual, states, later_mw)
        changes, steps = later.changes(), dict(stay.outcome.advised.steps)
        if not changes or any(states[index].committed_mw is not None for index in changes):
            return stay
        for index in changes:
            # One range at a time, toward where the unit will be.
            x, ranges = (
                steps[index],
                ranges_of(actual.grids[index], stay.situation.positions[index]),
            )
            if later.outcome.advised.steps[index] > x:
                steps[index] = min((low for low, _ in ranges if low > x), default=x)
            else:
                steps[index] = max((high for _, high in ranges if high < x), default=x)
        early = self._in_ranges(actual, states, steps)
        saves = early.outcome.advised.water_m3s < stay.outcome.advised.water_m3s * (
            1 - _LEAST_SAVING
        )
        is_fit = not any(early.shortcomings) and self._has_room(early, self._room_mw(actual))
        return early if saves and is_fit else stay

    def _stay(self, actual: Situation, assumed: Situation) -> Candidate | None:
        """The best with no change, unless a unit may not remain in its range."""
        steps = {}
        for index in assumed.free:
            if (span := present_range(assumed.grids[index], assumed.positions[index])) is None:
                return None
            steps[index] = span[0]
        return self._in_ranges(actual, assumed.request.units, steps)

    def _in_ranges(self, actual: Situation, states: States, steps: dict[int, int]) -> Candidate:
        held = [
            _held(state, self._plant.to_mw(steps[index])) if index in steps else state
            for index, state in enumerate(states)
        ]
        return Candidate.of(self._workspace, actual, held)

    def _room_mw(self, actual: Situation) -> tuple[float, float]:
        if (stated_mw := self._plant.policy.regulation_mw) is not None:
            return stated_mw, stated_mw
        return actual.request.context.room_mw if actual.request.policy == "balanced" else (0.0, 0.0)

    def _has_room(self, candidate: Candidate, room_mw: tuple[float, float]) -> bool:
        down, up = candidate.room(self._workspace.reserve)
        return down >= self._plant.to_steps(room_mw[0]) and up >= self._plant.to_steps(room_mw[1])

    def _better(self, usual: Candidate, other: Candidate) -> Candidate:
        if any(other.shortcomings) or any(usual.shortcomings):
            return other if other.shortcomings < usual.shortcomings else usual
        pricing = self._workspace.pricings[usual.situation.request.policy]
        step_mw = self._plant.step_mw
        is_cheaper = other.cost(pricing, step_mw) < usual.cost(pricing, step_mw) - EQUAL_M3S
        return other if is_cheaper else usual


def _may_be_called_off(unit: Unit, state: UnitState) -> bool:
    """Whether the unit has been told to move, and has neither visibly begun nor arrived."""
    to_mw = state.committed_mw
    if to_mw is None or state.has_begun:
        return False
    return abs(to_mw - state.current_mw) > unit.noise_mw or (to_mw > 0) != (state.current_mw > 0)


def _as_committed(state: UnitState) -> UnitState:
    """The unit as if it had arrived. A mode, timer, lockout or hold outranks a commitment."""
    to_mw = state.committed_mw
    if to_mw is None:
        return state
    switches = (to_mw > 0) != (state.current_mw > 0)
    if (
        state.mode == "fixed"
        or state.range_at_mw is not None
        or (switches and (state.locked or state.locked_out))
    ):
        return replace(state, committed_mw=None)
    return replace(state, current_mw=to_mw, heading_mw=None)


def _as_planned(limits: Limits, state: UnitState, at_mw: float | None) -> UnitState:
    """Held to its range in the day plan, unless that would turn it back on its way."""
    committed = _as_committed(state)
    if at_mw is not None and committed.committed_mw is not None:
        powers_mw = (state.current_mw, committed.committed_mw, at_mw)
        now, told, planned = ((mw > 0) + limits.side(mw) for mw in powers_mw)
        if (told - now) * (planned - told) < 0:
            at_mw = committed.committed_mw
    return _held(committed, at_mw)


def _held(state: UnitState, at_mw: float | None) -> UnitState:
    return state if state.range_at_mw is not None else replace(state, range_at_mw=at_mw)
