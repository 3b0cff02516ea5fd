"""Stays connected to the broker for as long as the daemon runs."""

import asyncio
import contextlib
import random
import secrets
import time
from collections.abc import Sequence
from typing import Protocol

import aiomqtt
import structlog

from advisor.errors import InputError
from advisor.live.inputs.filters import matching_once
from advisor.plant.model import Plant
from advisor.service.event_log import Throttle
from advisor.service.failures import Failure
from advisor.service.metrics import Metrics
from advisor.service.mqtt.client import ANSWER_S, Client
from advisor.service.mqtt.presence import OFFLINE, DuplicateError, Presence
from advisor.service.mqtt.probes import Probes
from advisor.service.mqtt.security import Credentials, Login, read_credentials
from advisor.service.mqtt.topics import Topics
from advisor.settings.service import Address

log = structlog.get_logger()

_RETRY_S = (0.25, 5.0)
_WATCH_S = 0.05
# A connection that ends sooner than this, again and again, is being taken by someone else.
_SETTLED_S = 15.0
_UNSETTLED_LIMIT = 3
_POLL_S = 2.0


class Listener(Protocol):
    @property
    def topics(self) -> Sequence[str]: ...

    @property
    def polled_topics(self) -> Sequence[str]: ...

    def receive(self, topic: str, payload: bytes, retained: bool) -> None: ...

    def resume(self, client: Client) -> None: ...

    def suspend(self, cause: str) -> None: ...

    def stop(self) -> None: ...


class Link:
    def __init__(self, plant: Plant, broker: Address, listener: Listener, metrics: Metrics) -> None:
        self._settings, self._plant_file = plant.file.mqtt, plant.path
        self._broker, self._listener, self._metrics = broker, listener, metrics
        self._status, self._advice = map(Topics(plant.id), ("status", "advice"))
        self._id = self._settings.client_id or f"advisor-{plant.id}-{secrets.token_hex(4)}"
        self._stopping = asyncio.Event()
        self._failures, self._warnings = Throttle(), Throttle()
        self._connected_s: float | None = None
        self._unsettled = 0
        self._resubscribe = self._is_standby = False
        # So that a credential which cannot serve stops the start.
        self._read_credentials()

    def _read_credentials(self) -> Credentials:
        return read_credentials(self._settings, self._broker, self._plant_file)

    def resubscribe(self) -> None:
        self._resubscribe = True

    def stop(self) -> None:
        """Makes `run` say goodbye and return. A connection under way is first completed."""
        self._stopping.set()

    async def run(self) -> None:
        wait_s = _RETRY_S[0]
        while not self._stopping.is_set():
            self._connected_s, self._is_standby = None, False
            cause = await self._attempt()
            self._metrics.connected.set(0)
            if cause is None:
                return
            self._listener.suspend(cause)
            if self._is_standby:
                # Long enough for the other to have settled, so that the two do not take turns.
                wait_s = _RETRY_S[1]
            elif self._connected_s is not None and not self._is_client_id_shared(self._connected_s):
                wait_s = _RETRY_S[0]
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(wait_s * random.uniform(0.5, 1)):
                    await self._stopping.wait()
            wait_s = min(wait_s * 2, _RETRY_S[1])

    async def _attempt(self) -> str | None:
        """One connection, from start to end. Returns why it ended, unless the daemon stopped."""
        try:
            # Read each time, so that a renewed certificate or password needs no restart.
            credentials = await asyncio.to_thread(self._read_credentials)
        except InputError as error:
            return self._failed(Failure.LOGIN, str(error))
        # A reused client can resend an old message, so each connection gets a new one.
        client, is_accepted, cause = self._client(credentials), False, None
        try:
            # Not `async with`: leaving that by an error says goodbye, which cancels the will.
            await client.__aenter__()
            is_accepted = True
            try:
                await self._serve(client)
            except DuplicateError as error:
                self._is_standby, cause = True, str(error)
            # A standby says goodbye too, so that its will does not mark the other one offline.
            await client.__aexit__(None, None, None)
        except aiomqtt.MqttError as error:
            if is_accepted:
                return self._failed(Failure.NETWORK, str(error))
            return self._failed(*client.why_not_connected(error))
        finally:
            client.abort()
        return cause

    def _client(self, credentials: Credentials) -> Client:
        login = Login(self._broker, self._settings.username, credentials)
        will = aiomqtt.Will(self._status, OFFLINE, qos=1, retain=True)
        client = Client(login, self._id, self._receive, will)
        self._presence = Presence(
            lambda state: client.send(self._status, state), self._note_duplicate
        )
        self._filters = [self._status]
        self._probes = Probes(
            lambda: client.ask_for_retained([self._status], stay=self._status in self._filters)
        )
        return client

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic == self._status:
            self._presence.receive(payload, retained)
            if retained:
                self._probes.note_answer(time.monotonic())
        elif topic != self._advice:
            self._listener.receive(topic, payload, retained)

    async def _serve(self, client: Client) -> None:
        try:
            async with asyncio.TaskGroup() as group:
                loss = group.create_task(client.lost(), name="connection")
                await self._hold(client)
                loss.cancel()
        except ExceptionGroup as errors:
            if errors.split(aiomqtt.MqttError)[1] is not None:
                raise
            raise errors.exceptions[0] from None

    async def _hold(self, client: Client) -> None:
        # In this order, the retained status has come by the time that both are acknowledged.
        await client.subscribe_inputs([self._status])
        await self._subscribe(client)
        await self._presence.claim()
        self._connected_s = time.monotonic()
        self._failures.reset()
        self._metrics.connected.set(1)
        self._metrics.connections.inc()
        log.info("connected", broker=str(self._broker), tls=self._broker.tls)
        self._listener.resume(client)
        client.on_backlog = lambda: self._probes.send(time.monotonic())
        client.on_subscribed = lambda id_: self._probes.note_acknowledgement(id_, time.monotonic())
        client.on_backlog()
        poll_s = time.monotonic() + _POLL_S
        while not self._stopping.is_set():
            await asyncio.sleep(_WATCH_S)
            self._watch(client, self._connected_s)
            if self._resubscribe:
                await self._subscribe(client)
            if time.monotonic() >= poll_s:
                poll_s = time.monotonic() + _POLL_S
                if polled := [t for t in self._listener.polled_topics if t in self._filters]:
                    client.ask_for_retained(polled)
        self._listener.stop()
        self._presence.leave()
        while client.waited_s() is not None:  # noqa: ASYNC110 The daemon bounds the wait.
            await asyncio.sleep(_WATCH_S / 10)

    async def _subscribe(self, client: Client) -> None:
        # Our own status, received through two filters, would look like that of a second advisor.
        self._resubscribe, old = False, self._filters
        topics = self._filters = matching_once(self._listener.topics, self._status)
        for topic in await client.subscribe_inputs(topics):
            self._warnings.warn("subscribe", "subscription refused", topic=topic)
        if dropped := [topic for topic in old if topic not in topics]:
            await client.unsubscribe(dropped)

    def _watch(self, client: Client, connected_s: float) -> None:
        self._presence.check()
        # `lost` cancels this task, but on Python 3.11 a `wait_for` in aiomqtt can swallow that.
        if not client.is_open:
            raise aiomqtt.MqttError("the connection was lost")
        # Advice is renewed even while nothing happens, so this finds a frozen broker too.
        if (client.waited_s() or 0.0) > ANSWER_S:
            raise aiomqtt.MqttError(f"the broker has not answered for {ANSWER_S:g} s")
        if self._probes.show_loss(time.monotonic()) and self._is_still_lost(client):
            raise aiomqtt.MqttError("the broker has dropped messages, or too many are waiting")
        if not self._presence.was_echoed and time.monotonic() - connected_s > 2 * ANSWER_S:
            # MQTT 3.1.1 acknowledges a message that the broker's rules make it drop.
            cause = "the broker's access rules must let the advisor write and read this topic"
            self._warnings.warn("echo", "status not echoed", topic=self._status, cause=cause)

    def _is_still_lost(self, client: Client) -> bool:
        """The answer may have arrived while this process stood still."""
        has_backlog = not client.drain(_WATCH_S)
        return self._probes.show_loss(time.monotonic(), has_backlog)

    def _failed(self, failure: Failure, cause: str) -> str:
        self._metrics.failures.labels(failure).inc()
        fields = {"broker": str(self._broker), "failure": failure.value, "cause": cause}
        self._failures.warn(failure, "no connection", **fields)
        return f"no connection to the broker: {cause}"

    def _note_duplicate(self, cause: str = "only one may advise; the newer one stands by") -> None:
        self._metrics.duplicates.inc()
        self._warnings.warn("duplicate", "another advisor has the same identity", cause=cause)

    def _is_client_id_shared(self, connected_s: float) -> bool:
        """With a `client_id` of the user's, the broker drops each instance for the other."""
        is_short = self._settings.client_id and time.monotonic() - connected_s < _SETTLED_S
        self._unsettled = self._unsettled + 1 if is_short else 0
        if self._unsettled >= _UNSETTLED_LIMIT:
            self._note_duplicate(
                f"the broker keeps dropping {self._id!r}: is that client_id in use?"
            )
        return self._unsettled >= _UNSETTLED_LIMIT
