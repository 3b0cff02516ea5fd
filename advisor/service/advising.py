"""From a message received to an advice published. Everything here runs on the event loop.

A decision runs in a thread, since it may have a table to build. The loop waits for it
for a few milliseconds, which most need far less than: that spares two turns of the loop and a
contest for the interpreter. A longer decision is left to finish while the loop carries on.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import structlog

from advisor.dispatch.advice import Advice, Reason, encode_message
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.request import Request
from advisor.live.advisor import Advisor, Decision, Question
from advisor.live.guard.checks import guarded
from advisor.live.in_force import AdviceInForce, Trigger
from advisor.service.event_log import Throttle
from advisor.service.journal.recorder import Recorder
from advisor.service.metrics import Metrics
from advisor.service.mqtt.client import Client
from advisor.service.mqtt.topics import Topics

log = structlog.get_logger()

_WAIT_S = 0.01
_DRAIN_S = 0.01
# In a flood of messages the advice is still reviewed this often.
_REVIEW_AT_LEAST_S = 0.2
# Outdated advice is withdrawn if its successor takes longer than this; sooner if it could do harm.
_OUTDATED_LIMIT_S = 2.0
_HARMFUL_LIMIT_S = 0.5


@dataclass(slots=True)
class _Pending:
    question: Question
    answer: Future[tuple[Advice, float]]
    asked_s: float
    # The connection or the plant file has changed since, so the answer is to be dropped.
    is_void: bool = False


class Advising:
    def __init__(self, dispatcher: Dispatcher, metrics: Metrics, recorder: Recorder) -> None:
        self._metrics, self._recorder = metrics, recorder
        self._advice_topic = Topics(dispatcher.plant.id)("advice")
        self.live = _advisor(dispatcher)
        self.observers: list[Callable[[Decision], None]] = []
        self.valid_until_s = 0.0
        self._client: Client | None = None
        self._decider = ThreadPoolExecutor(1, "decide")
        self._pending: _Pending | None = None
        self._skipped_last = False
        self._wake = asyncio.Event()
        self._reviewed_s, self._renew_s = 0.0, 0.0
        self._rejections = Throttle()
        self._logged_instruction: int | None = None
        self._logged_alerts: set[tuple[str, str | None]] = set()

    @property
    def topics(self) -> Sequence[str]:
        return self.live.gateway.topics

    @property
    def polled_topics(self) -> Sequence[str]:
        return self.live.gateway.polled_topics

    def wake(self) -> None:
        self._wake.set()

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            # Only the last of a burst deserves an answer.
            is_current = self._client is None or self._client.drain(_DRAIN_S)
            self._wake.clear()
            if is_current or time.monotonic() - self._reviewed_s > _REVIEW_AT_LEAST_S:
                self._step()
            else:
                self.wake()
            if self._wake.is_set():
                await asyncio.sleep(0)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not (retained and self.live.gateway.is_repeated_copy(topic)):
            self._metrics.messages.inc()
        self._wake.set()
        rejections = self.live.gateway.receive(
            topic, payload, retained, time.monotonic(), time.time()
        )
        for fault, cause in rejections:
            self._metrics.rejected.labels(fault).inc()
            fields = {"topic": topic[:200], "reason": fault.value, "cause": cause}
            self._rejections.warn(fault, "message rejected", **fields)

    def resume(self, client: Client) -> None:
        self._client, self._renew_s = client, 0.0
        self.wake()

    def suspend(self, cause: str) -> None:
        self._client, self.valid_until_s = None, 0.0
        self.live.gateway.forget()
        self._void()
        self._announce(self.live.withdraw(Reason.DISCONNECTED, cause))

    def stop(self) -> None:
        self._void()
        self._announce(self.live.withdraw(Reason.STOPPED, "the advisor has stopped"))
        self._client = None

    def replace(self, dispatcher: Dispatcher) -> None:
        """Carry on under a new plant file. The old advice remains in force until the next step."""
        live = _advisor(dispatcher)
        live.take_over(self.live, time.monotonic())
        self.live = live
        self._void()
        self.wake()

    def _void(self) -> None:
        if self._pending is not None:
            self._pending.is_void = True

    def _step(self) -> None:
        if self._client is None:
            return
        self._reviewed_s = time.monotonic()
        if self._pending is not None and self._pending.answer.done():
            self._finish(self._pending)
        now_s = time.monotonic()
        for topic, payload in self.live.gateway.rebirth_requests(now_s, time.time()):
            self._client.send_command(topic, payload)
            log.info("birth requested", topic=topic[:200])
        due = self.live.review(now_s)
        if not isinstance(due, Question):
            self._announce(due)
        elif self._pending is None:
            self._ask(due, now_s)
        elif must_withdraw(self.live, due, now_s - self._pending.asked_s):
            self._announce(self.live.withdraw(Reason.COMPUTING, "new advice is being computed"))
        decision = self.live.decision
        is_outdated = isinstance(due, Question) and _is_advice(decision)
        # A renewal behind one that the broker has not taken would only reach it late.
        is_clear = self._client.waited_s() is None
        if decision and now_s >= self._renew_s and is_clear and not is_outdated:
            self._publish(decision, time.time())

    def _ask(self, question: Question, now_s: float) -> None:
        answer = self._decider.submit(_decide, self.live.dispatcher, question.request)
        pending = self._pending = _Pending(question, answer, now_s)
        try:
            answer.result(_WAIT_S)
        except TimeoutError:
            loop = asyncio.get_running_loop()
            answer.add_done_callback(lambda _: loop.call_soon_threadsafe(self.wake))
        else:
            self._finish(pending)

    def _finish(self, pending: _Pending) -> None:
        self._pending, question = None, pending.question
        advice, took_s = pending.answer.result()
        if not pending.is_void and not self._skips(question.request):
            advice = guarded(self.live.plant, question.request, advice)
            self._announce(self.live.adopt(question, advice, time.monotonic()))
            if advice.reason_code is Reason.GUARD_FAILED:
                self._metrics.guard_failures.inc()
                log.error("guard failed", cause=advice.reason)
        self._metrics.decision_s.observe(took_s)

    def _skips(self, request: Request) -> bool:
        """An answer to a superseded setpoint is dropped, but not twice running: none might come."""
        setpoint = self.live.inputs.setpoint
        asked = (request.setpoint_mw, request.setpoint_m3s)
        is_superseded = setpoint is not None and (setpoint.mw, setpoint.m3s) != asked
        self._skipped_last = is_superseded and not self._skipped_last
        return self._skipped_last

    def _announce(self, decision: Decision | None) -> None:
        """Publish first. The rest can wait for it, and only hands work to other threads."""
        if decision is None:
            return
        wall_s, advice = time.time(), decision.advice
        message = self._publish(decision, wall_s)
        self._recorder.add(self.live.plant, decision, wall_s, message)
        self._metrics.count(advice)
        for observer in self.observers:
            observer(decision)
        about = {"seq": decision.seq, "trigger": decision.trigger.value, "status": advice.status}
        log.info("advice", **about, summary=advice.summary)
        self._log_news(advice)

    def _log_news(self, advice: Advice) -> None:
        """Each instruction and alert once. A suspension has neither, and ends neither."""
        if advice.status == "suspended":
            return
        if advice.instruction and advice.instruction.id != self._logged_instruction:
            self._logged_instruction = advice.instruction.id
            log.info("instruction", id=advice.instruction.id, text=advice.instruction.text)
        for alert in advice.alerts:
            if (alert.code, alert.unit) not in self._logged_alerts:
                log.warning("alert", code=alert.code, unit=alert.unit, text=alert.text)
        self._logged_alerts = {(alert.code, alert.unit) for alert in advice.alerts}

    def _publish(self, decision: Decision, wall_s: float) -> bytes:
        file = self.live.plant.file
        valid_for_s = file.mqtt.valid_for_s or file.inputs.stale_after_s
        message = encode_message(decision.advice, decision.seq, wall_s, valid_for_s)
        if self._client is not None:
            self._client.send(self._advice_topic, message)
            now_s = time.monotonic()
            self.valid_until_s, self._renew_s = now_s + valid_for_s, now_s + valid_for_s / 3
        return message


def must_withdraw(live: Advisor, due: Question, waited_s: float) -> bool:
    """Whether the advice in force, which `due` has outdated, can wait no longer for its successor.

    A trip, a mode or a head may have made its targets harmful, not just old. The trigger alone
    does not tell: it names one cause, and under automatic generation control that is the setpoint.
    """
    decision = live.decision
    if waited_s <= _HARMFUL_LIMIT_S or not (decision and decision.request and _is_advice(decision)):
        return False
    return (
        waited_s > _OUTDATED_LIMIT_S
        or due.trigger in (Trigger.TRIP, Trigger.MODE, Trigger.HEAD)
        or AdviceInForce(live.plant, decision.request, decision.advice).is_unsafe(due.request)
    )


def _is_advice(decision: Decision | None) -> bool:
    return decision is not None and decision.advice.status != "suspended"


def _advisor(dispatcher: Dispatcher) -> Advisor:
    live = Advisor(dispatcher)
    live.day_plan.in_background = True
    return live


def _decide(dispatcher: Dispatcher, request: Request) -> tuple[Advice, float]:
    started_s = time.perf_counter()
    return dispatcher.decide(request), time.perf_counter() - started_s
