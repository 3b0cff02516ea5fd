"""When to advise anew. The daemon, the replay and users' own programs all drive this object.

`receive` and `advise` are public, and take Unix time. The other methods take seconds on a clock
that never steps back. `step` makes a decision at once. A caller that must not wait for a table
splits it in three: `review`, `Dispatcher.decide` (which may run in another thread), and `adopt`.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from advisor.dispatch.advice import Advice, Reason, suspended
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.operating.steadiness import is_steadied
from advisor.dispatch.request import Request, UnitState, checked_number, checked_policy
from advisor.errors import InputError
from advisor.live import saved
from advisor.live.day_plan import DayPlan
from advisor.live.guard.checks import guarded
from advisor.live.in_force import AdviceInForce, Trigger
from advisor.live.inputs.filters import topic_matches
from advisor.live.inputs.gateway import Gateway
from advisor.live.inputs.signals import Inputs
from advisor.live.readings import Reading, Setpoint
from advisor.live.recollection import Recollection
from advisor.live.restrictions import Restrictions
from advisor.plant.bands import Band
from advisor.plant.model import Plant

# After a longer suspension, the instruction is worked out anew.
_INSTRUCTION_OUTLASTS_S = 120.0
# A caller's time that goes back by more than this is a step of its clock.
_CLOCK_STEP_S = 5.0
_LAST_TIME_S = 1e11


@dataclass(frozen=True, slots=True)
class Question:
    trigger: Trigger
    request: Request


@dataclass(frozen=True, slots=True)
class Decision:
    """An advice with its number, and its request unless it was withdrawn for want of one."""

    seq: int
    trigger: Trigger
    request: Request | None
    advice: Advice


class Advisor:
    """The daemon's logic without MQTT, for one plant. One thread at a time may use it."""

    def __init__(self, plant: Plant | Dispatcher, policy: str | None = None, seq: int = 0) -> None:
        if not isinstance(plant, Plant | Dispatcher):
            raise InputError(f"plant is {plant!r:.40}; expected what load_plant returns")
        self.dispatcher = plant if isinstance(plant, Dispatcher) else Dispatcher(plant)
        self.plant = self.dispatcher.plant
        self.policy = checked_policy(self.plant, policy)
        self.inputs = Inputs(self.plant)
        self._prefix = f"hydro/{self.plant.id}/"
        self.gateway = Gateway(self.plant, self.inputs, self._prefix)
        self.restrictions = Restrictions(self.plant)
        self.day_plan = DayPlan(self.dispatcher, self.policy)
        self.gateway.on_schedule = self.day_plan.receive
        # What to add to `now_s` for Unix time. The daemon's own clock is the monotonic one.
        self.to_wall_s = 0.0
        self.decision: Decision | None = None
        self.seq = seq
        self._is_steadied = is_steadied(self.plant, self.policy)
        for watch in self.inputs.units.values():
            watch.is_balanced, watch.commits = self.policy == "balanced", self._is_steadied
        self.recollection = Recollection(self.plant, self.policy)
        self._in_force: AdviceInForce | None = None
        self._band: Band | None = None
        self._trusted_s = self._called_s = -math.inf

    def receive(self, topic: str, payload: object, now_s: float) -> list[str]:
        """Take a message on a topic under `hydro/<id>/`, or on the whole topic of a source.

        The payload is bytes, text or what `json.loads` gives. Returns why any of it was rejected.
        """
        if not isinstance(payload, bytes):
            text = payload if isinstance(payload, str) else json.dumps(payload, default=_as_json)
            payload = text.encode(errors="surrogatepass")
        is_whole = any(topic_matches(pattern, topic) for pattern in self.gateway.topics)
        topic = topic if is_whole else self._prefix + topic
        rejections = self.gateway.receive(topic, payload, False, self._own_time_s(now_s), now_s)
        return [rejection.cause for rejection in rejections]

    def advise(self, now_s: float) -> Advice:
        """The advice in force, suspended or not."""
        now_s = self._own_time_s(now_s)
        due = self.review(now_s)
        if isinstance(due, Question):
            advice = guarded(self.plant, due.request, self.dispatcher.decide(due.request))
            self.put_in_force(due, advice, now_s)
        assert self.decision is not None, "the first review decides or withdraws"
        return self.decision.advice

    def _own_time_s(self, wall_s: float) -> float:
        now_s = checked_number(wall_s, "now_s", 0, _LAST_TIME_S) - self.to_wall_s
        if now_s < self._called_s - _CLOCK_STEP_S:
            self.to_wall_s -= self._called_s - now_s
        self._called_s = max(self._called_s, now_s)
        return self._called_s

    def take(self, reading: Reading, sampled_s: float) -> None:
        """A reading that came in no message. Raises `InputError` if it is implausible."""
        self.inputs.receive(reading, sampled_s)

    def states(self, now_s: float) -> tuple[UnitState, ...]:
        """The units as telemetry and the operator's restrictions describe them."""
        return self.restrictions.apply(self.inputs.states(now_s), now_s)

    def clear_trip(self, unit_id: str) -> None:
        """End a lockout. A unit that still reports `tripped` stays out."""
        self.inputs.units[self.plant.unit(unit_id).id].clear_trip()

    def step(self, now_s: float) -> Decision | None:
        """A new decision, or None while the last one remains in force."""
        due = self.review(now_s)
        if isinstance(due, Question):
            return self.put_in_force(due, self.dispatcher.decide(due.request), now_s)
        return due

    def review(self, now_s: float) -> Question | Decision | None:
        """A question for the dispatcher, a withdrawal, or None while the advice is in force."""
        if doubt := self.inputs.doubt(now_s):
            return self.withdraw(*doubt)
        if self._in_force is None and now_s - self._trusted_s > _INSTRUCTION_OUTLASTS_S:
            self.recollection.instruction = None
            self._hand_out_moves(now_s)
        self._trusted_s = now_s
        request = self._request(now_s)
        if (in_force := self._in_force) is None:
            return Question(Trigger.INPUTS, request)
        trigger = self._trigger(in_force, request, now_s)
        if trigger is Trigger.PROGRESS and not self._is_steadied:
            # Such a policy would change its mind with each sample, so its targets are kept.
            return (
                None if self.dispatcher.is_brief else Question(trigger, in_force.kept_in(request))
            )
        return None if trigger is None else Question(trigger, request)

    def adopt(self, question: Question, advice: Advice, now_s: float) -> Decision | None:
        """Take the answer to a question, unless the plant has changed so that it could do harm.

        Review again afterwards: the setpoint, too, may have moved on.
        """
        if doubt := self.inputs.doubt(now_s):
            return self.withdraw(*doubt)
        answer = AdviceInForce(self.plant, question.request, advice)
        if answer.is_unsafe(self._request(now_s)):
            return self.withdraw(Reason.STALE_INPUT, "the plant changed during the decision")
        return self._take(question, answer, now_s)

    def put_in_force(self, question: Question, advice: Advice, now_s: float) -> Decision | None:
        """`adopt`, for a caller who knows that the plant has not changed since the question."""
        return self._take(question, AdviceInForce(self.plant, question.request, advice), now_s)

    def withdraw(self, code: Reason, reason: str) -> Decision | None:
        """Suspend advice until the next review finds no doubt. None if that is no news."""
        self._in_force = None
        self.recollection.pause()
        old = self.decision.advice if self.decision else None
        # A head that stays out of range changes the wording with each sample, not the cause.
        same_cause = code is Reason.HEAD_OUT_OF_RANGE or (old and old.reason == reason)
        if old and old.reason_code is code and same_cause:
            return None
        setpoint = self.inputs.setpoint or Setpoint()
        head_m = self.inputs.head.head_m if self.plant.bands.head_matters else None
        advice = suspended(code, reason, self.policy, setpoint.mw, setpoint.m3s, head_m)
        return self._issue(Trigger.INPUTS, None, advice)

    def take_over(self, old: "Advisor", now_s: float) -> None:
        """Carry on from the advisor of the previous plant file."""
        self.seq, self.to_wall_s, self._trusted_s = old.seq, old.to_wall_s, old._trusted_s
        self.gateway.take_over(old.gateway)
        self.restrictions.take_over(old.restrictions)
        self.day_plan.take_over(old.day_plan)
        self.recollection.take_over(old.recollection)
        if self.plant.unit_ids == old.plant.unit_ids:
            self.decision = old.decision
        self._hand_out_moves(now_s)

    def saved(self) -> dict[str, Any]:
        """Timers, modes, deratings, trips and the instruction, as a document for `restore`."""
        return saved.save(self.inputs.units, self.recollection, self.to_wall_s)

    def restore(self, document: Mapping[str, Any], now_s: float) -> None:
        """A unit then found in the other state is taken to have switched just now."""
        saved.restore(document, self.inputs.units, self.recollection, now_s, self.to_wall_s)
        self._trusted_s = now_s
        self._hand_out_moves(now_s)

    def _take(self, question: Question, answer: AdviceInForce, now_s: float) -> Decision | None:
        old, self._in_force, self._band = self._in_force, answer, question.request.band
        is_review = question.trigger in (Trigger.HEAD, Trigger.TIMER, Trigger.PROGRESS)
        if old and is_review and old.agrees_with(answer):
            return None
        if not (old and is_review and old.targets_mw == answer.targets_mw):
            for unit in answer.advice.units:
                self.inputs.units[unit.id].advise(unit.target_mw, now_s)
        had_instruction = self.recollection.instruction is not None
        self.recollection.note(answer.advice, question.request.units, now_s)
        if had_instruction or answer.advice.instruction:
            self._hand_out_moves(now_s)
        return self._issue(question.trigger, question.request, answer.advice)

    def _hand_out_moves(self, now_s: float) -> None:
        instruction = self.recollection.instruction
        moves = (
            {move.id: move for move in instruction.moves if not move.meanwhile}
            if instruction
            else {}
        )
        for unit_id, watch in self.inputs.units.items():
            watch.instruct(moves.get(unit_id), now_s)

    def _issue(self, trigger: Trigger, request: Request | None, advice: Advice) -> Decision:
        self.seq += 1
        self.decision = Decision(self.seq, trigger, request, advice)
        return self.decision

    def _request(self, now_s: float) -> Request:
        setpoint, head_m = self.inputs.setpoint, self.inputs.head.head_m
        assert setpoint is not None, "a missing setpoint is a doubt"
        assert head_m is not None, "a missing head is a doubt"
        band, states = self.plant.bands.at(head_m, self._band), self.states(now_s)
        context = self.recollection.context(setpoint.mw, states, now_s, now_s + self.to_wall_s)
        request = Request(
            setpoint.mw,
            setpoint.m3s,
            head_m,
            band,
            self.policy,
            states,
            context,
            None,
            self.inputs.spill_m3s,
        )
        in_force, watches = self._in_force, self.inputs.units.values()
        sent_mw = in_force.targets_mw if in_force and in_force.advice.units else None
        switched_s = [watch.remembered.switched_s + self.to_wall_s for watch in watches]
        outlook = self.day_plan.outlook(request, sent_mw, switched_s, now_s + self.to_wall_s)
        return request if outlook is None else replace(request, outlook=outlook)

    def _trigger(self, in_force: AdviceInForce, present: Request, now_s: float) -> Trigger | None:
        watches = self.inputs.units.values() if in_force.advice.units else ()
        if any(watch.fell_out for watch in watches):
            return Trigger.TRIP
        if trigger := in_force.outdated_by(present):
            return trigger
        if any(watch.deviates(now_s) for watch in watches):
            return Trigger.STRAYED
        return Trigger.PROGRESS if in_force.has_progressed(present) else None


def _as_json(value: object) -> object:
    """numpy's numbers are numbers. Anything else becomes text, which is rejected with its cause."""
    return value.item() if hasattr(value, "item") else str(value)
