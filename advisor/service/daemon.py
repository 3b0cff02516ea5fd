"""The daemon: carries readings from the broker to the live advisor, and its advice back."""

import asyncio
import contextlib
import json
import signal
import socket
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import aiomqtt
import structlog

from advisor.dispatch.advice import Reason
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.request import Request, checked_states
from advisor.live.advisor import Decision, LiveAdvisor, Question
from advisor.plant.errors import InputError
from advisor.plant.model import Plant
from advisor.service.addresses import Address
from advisor.service.metrics import Metrics
from advisor.service.topics import Topics
from advisor.service.web import make_app, serving

log = structlog.get_logger()

_TICK_S = 0.25
_RETRY_S = (0.25, 10.0)
_OFFLINE = json.dumps({"state": "offline"})
NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]


class Daemon:
    def __init__(self, plant: Plant, broker: Address, http: Address) -> None:
        self.plant, self._broker, self._http = plant, broker, http
        self.live = LiveAdvisor(Dispatcher(plant))
        self.metrics = Metrics(self.live, time.monotonic)
        self.registry = self.metrics.registry
        self.valid_until_s = 0.0
        self.observers: list[Callable[[Decision], None]] = []
        self._topics = Topics(plant.id)
        self._valid_for_s = plant.file.mqtt.valid_for_s or plant.file.inputs.stale_after_s
        self._heard = asyncio.Event()
        self._decided = asyncio.Event()
        self._stopping = asyncio.Event()

    async def run(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._stopping.set)
        async with serving(make_app(self), self._http) as http:
            log.info("started", plant=self.plant.id, http=f"http://{http}/")
            async with asyncio.TaskGroup() as group:
                tasks = [
                    group.create_task(self._prepare_tables(), name="tables"),
                    group.create_task(self._stay_connected(), name="broker"),
                ]
                await self._stopping.wait()
                for task in tasks:
                    task.cancel()

    def not_ready(self) -> str | None:
        decision = self.live.decision
        if decision is None:
            return "not connected"
        return decision.advice.reason if decision.advice.status == "suspended" else None

    async def _prepare_tables(self) -> None:
        plant, dispatcher = self.plant, self.live.dispatcher
        head_m = plant.nominal_head_m
        idle = Request(
            0.0, None, head_m, plant.bands.at(head_m), self.live.policy, checked_states(plant)
        )
        await asyncio.to_thread(dispatcher.prepare, idle)
        while True:
            await self._decided.wait()
            self._decided.clear()
            if (decision := self.live.decision) and decision.request:
                await asyncio.to_thread(dispatcher.prepare, decision.request, decision.advice)

    async def _stay_connected(self) -> None:
        wait_s = _RETRY_S[0]
        while not self._stopping.is_set():
            # A reused client can resend an old message, so each connection gets a new one.
            client = aiomqtt.Client(
                self._broker.host,
                self._broker.port,
                identifier=f"advisor-{self.plant.id}",
                will=aiomqtt.Will(self._topics("status"), _OFFLINE, qos=1, retain=True),
                keepalive=10,
                timeout=5,
                socket_options=NO_DELAY,
            )
            try:
                async with client:
                    wait_s = _RETRY_S[0]
                    await self._serve(client)
            except* aiomqtt.MqttError as errors:
                log.warning(
                    "no connection", broker=str(self._broker), cause=str(errors.exceptions[0])
                )
            self.metrics.connected.set(0)
            self.live.inputs.forget()
            self._record(self.live.withdraw(Reason.DISCONNECTED, "no connection to the broker"))
            await asyncio.sleep(wait_s)
            wait_s = min(wait_s * 2, _RETRY_S[1])

    async def _serve(self, client: aiomqtt.Client) -> None:
        try:
            await client.subscribe([(topic, 1) for topic in self._topics.inputs])
            await client.publish(self._topics("status"), '{"state": "online"}', qos=1, retain=True)
            self.metrics.connected.set(1)
            log.info("connected", broker=str(self._broker))
            async with asyncio.TaskGroup() as group:
                group.create_task(self._listen(client), name="listen")
                group.create_task(self._advise(client), name="advise")
        finally:
            # Leaving the client's block disconnects cleanly, so the broker sends no will.
            if self._stopping.is_set():
                self._record(self.live.withdraw(Reason.STOPPED, "the advisor has stopped"))
            with contextlib.suppress(aiomqtt.MqttError):
                if self._stopping.is_set():
                    await self._publish(client)
                await client.publish(self._topics("status"), _OFFLINE, qos=1, retain=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            try:
                reading = self._topics.decode(message.topic.value, message.payload)
                self.live.hear(reading, time.monotonic())
            except InputError as error:
                self.metrics.rejected.inc()
                log.warning("message rejected", topic=message.topic.value, cause=str(error))
            self._heard.set()

    async def _advise(self, client: aiomqtt.Client) -> None:
        published_s = 0.0
        while True:
            self._heard.clear()
            due = self.live.review(time.monotonic())
            if isinstance(due, Question):
                started_s = time.perf_counter()
                advice = await asyncio.to_thread(self.live.dispatcher.decide, due.request)
                self.metrics.decision_s.observe(time.perf_counter() - started_s)
                due = self.live.adopt(due, advice, time.monotonic())
                self._heard.set()
            self._record(due)
            if due or time.monotonic() - published_s >= self._valid_for_s / 3:
                published_s = time.monotonic()
                await self._publish(client)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self._heard.wait()

    def _record(self, decision: Decision | None) -> None:
        if decision is not None:
            advice = decision.advice
            self.metrics.count(advice)
            self._decided.set()
            for observer in self.observers:
                observer(decision)
            log.info(
                "advice",
                seq=decision.seq,
                trigger=decision.trigger.value,
                status=advice.status,
                summary=advice.summary,
            )

    async def _publish(self, client: aiomqtt.Client) -> None:
        if decision := self.live.decision:
            now = datetime.now(UTC)
            self.valid_until_s = time.monotonic() + self._valid_for_s
            until = now + timedelta(seconds=self._valid_for_s)
            message = json.dumps(decision.advice.to_message(decision.seq, now, until))
            await client.publish(self._topics("advice"), message, qos=1, retain=True)
