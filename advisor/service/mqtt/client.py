"""One connection to the broker: aiomqtt's client, with what a long-running daemon adds.

Only this module reaches the paho client inside it. As of aiomqtt 2.5:
- `messages` takes several turns of the loop for each message, from a queue with no bound.
  Here a message goes to its handler as it is read.
- `publish` writes two turns later and then waits. `send` writes now, and `waited_s` watches.
- A connection that is never acknowledged leaves its socket open, and could come to life later.
- `subscribe` waits for the answer. `ask_for_retained` does not.
- The cause of a failed read, such as a refused client certificate, goes only to paho's log.
"""

import asyncio
import contextlib
import logging
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import aiomqtt
import paho.mqtt.client as paho

from advisor.service.failures import Failure
from advisor.service.mqtt.security import Login, explain_failure

NO_DELAY = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
# In a clean session QoS 1 adds nothing to TCP on the way from the broker, and it makes
# Mosquitto drop messages sooner.
INPUT_QOS = 0
# The longest wait for any answer from the broker.
ANSWER_S = 5.0
_KEEPALIVE_S = 10
# While messages keep waiting to be read, `on_backlog` is called after each this many bytes.
_BACKLOG_BYTES = 16_000

Handler = Callable[[str, bytes, bool], None]


class Client(aiomqtt.Client):
    """`handler` gets the topic, the payload, and whether it is the broker's retained copy."""

    def __init__(
        self, login: Login, identifier: str, handler: Handler, will: aiomqtt.Will | None = None
    ) -> None:
        self._has_tls = login.broker.tls
        self._socket_error: OSError | None = None
        self._handler: Handler | None = handler
        self._received, self._is_sending = 0, False
        # What has been read since the socket was last found empty.
        self._backlog_bytes = 0
        self.on_subscribed: Callable[[int], None] = lambda _: None
        self.on_backlog: Callable[[], None] = lambda: None
        self._unacknowledged: deque[tuple[paho.MQTTMessageInfo, float]] = deque()
        self._loop_thread = threading.get_ident()
        logger = logging.Logger("mqtt", logging.ERROR)
        logger.addFilter(self._note_error)
        super().__init__(
            login.broker.host,
            login.broker.port,
            identifier=identifier,
            username=login.username,
            password=login.credentials.password,
            tls_context=login.credentials.tls,
            will=will,
            keepalive=_KEEPALIVE_S,
            timeout=ANSWER_S,
            socket_options=NO_DELAY,
            logger=logger,
        )

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    def why_not_connected(self, error: aiomqtt.MqttError) -> tuple[Failure, str]:
        """`error` is what connecting raised."""
        # aiomqtt keeps only the text of an error in connecting, but Python keeps the error.
        inner = error.__context__ if isinstance(error.__context__, OSError) else None
        code = getattr(getattr(error, "rc", None), "value", None)
        return explain_failure(self._socket_error or inner or error, code, self._has_tls)

    async def subscribe_inputs(self, topics: Sequence[str]) -> list[str]:
        """Returns the topics that the broker refused."""
        codes = await self.subscribe([(topic, INPUT_QOS) for topic in topics])
        pairs = zip(topics, codes, strict=False)
        return [topic for topic, code in pairs if getattr(code, "is_failure", False)]

    def send(self, topic: str, payload: bytes) -> None:
        """Publish retained, at QoS 1. A failure shows as the loss of the connection."""
        self._is_sending = True
        info = self._client.publish(topic, payload, qos=1, retain=True)
        self._client.loop_write()
        self._is_sending = False
        self._await_writable()
        if info.rc == paho.MQTT_ERR_SUCCESS:
            self._unacknowledged.append((info, time.monotonic()))

    def send_command(self, topic: str, payload: bytes) -> None:
        """Publish at QoS 0 and not retained, as Sparkplug requires."""
        self._client.publish(topic, payload)

    def ask_for_retained(self, topics: Sequence[str], stay: bool = True) -> int | None:
        """Subscribe again, which makes the broker send its retained copies again.

        Returns the id that `on_subscribed` will get.
        """
        self._is_sending = True
        _, packet_id = self._client.subscribe([(topic, INPUT_QOS) for topic in topics])
        if not stay:
            self._client.unsubscribe(list(topics))
        self._client.loop_write()
        self._is_sending = False
        self._await_writable()
        return packet_id

    def waited_s(self) -> float | None:
        """For how long the oldest message sent has lacked an acknowledgement, if any does."""
        waiting = self._unacknowledged
        while waiting and waiting[0][0].is_published():
            waiting.popleft()
        return time.monotonic() - waiting[0][1] if waiting else None

    def drain(self, budget_s: float) -> bool:
        """Handle the messages that have already arrived. False if time ran out first."""
        deadline_s = time.monotonic() + budget_s
        while time.monotonic() < deadline_s:
            if self._backlog_bytes > _BACKLOG_BYTES:
                self._backlog_bytes = 0
                self.on_backlog()
            received = self._received
            self._client.loop_read()
            # What TLS has decrypted and not handed over no longer shows on the socket.
            sock = self._client.socket()
            is_pending = isinstance(sock, ssl.SSLSocket) and sock.pending()
            if received == self._received and not is_pending and not self._is_readable(sock):
                self._backlog_bytes = 0
                return True
        return False

    @staticmethod
    def _is_readable(sock: object) -> bool:
        """A packet that is no message, such as an acknowledgement, may have others behind it."""
        return isinstance(sock, socket.socket) and bool(select.select([sock], [], [], 0)[0])

    async def lost(self) -> None:
        """Raises `MqttError` once the connection is lost, and any bug of the handler as itself."""
        try:
            await anext(self.messages)
        except aiomqtt.MqttError as error:
            if not isinstance(error.__cause__, (aiomqtt.MqttError, OSError, type(None))):
                raise error.__cause__ from None
            raise aiomqtt.MqttError("the connection was lost") from None

    def abort(self) -> None:
        """Close without a goodbye, so that the broker sends the will."""
        self._handler = None
        if isinstance(sock := self._client.socket(), socket.socket):
            with contextlib.suppress(OSError):
                # The plain socket's method, since that of TLS would expose the cipher text.
                socket.socket.shutdown(sock, socket.SHUT_RDWR)
            while self._client.socket() is not None:
                self._client.loop_read()
        self._disconnected.add_done_callback(_retrieve)

    def _note_error(self, record: logging.LogRecord) -> bool:
        for argument in record.args or ():
            if isinstance(argument, OSError):
                self._socket_error = self._socket_error or argument
        return False

    def _on_message(self, client: paho.Client, userdata: Any, message: paho.MQTTMessage) -> None:
        self._received += 1
        # A small message counts for more, since the broker's limit is on their number.
        self._backlog_bytes += len(message.payload) + 100
        if self._handler is not None:
            self._handler(message.topic, bytes(message.payload), bool(message.retain))

    def _on_subscribe(
        self, client: paho.Client, userdata: Any, mid: int, *rest: Any, **named: Any
    ) -> None:
        if mid in self._pending_subscribes:
            super()._on_subscribe(client, userdata, mid, *rest, **named)
        else:
            self.on_subscribed(mid)

    def _on_disconnect(self, *arguments: Any, **named: Any) -> None:
        if self._connected.done():
            super()._on_disconnect(*arguments, **named)
        else:
            # aiomqtt would sit out its timeout.
            self._connected.set_exception(aiomqtt.MqttError("the broker closed the connection"))
            self._connected.add_done_callback(_retrieve)

    def _on_socket_register_write(self, client: paho.Client, userdata: Any, sock: Any) -> None:
        if threading.get_ident() != self._loop_thread:
            self._loop.call_soon_threadsafe(self._await_writable)
        elif not self._is_sending:
            self._await_writable()

    def _await_writable(self) -> None:
        """A writer registered with nothing to write would never be removed."""
        if self._client.want_write() and (sock := self._client.socket()) is not None:
            self._loop.add_writer(sock.fileno(), self._client.loop_write)


def _retrieve(future: asyncio.Future[None]) -> None:
    """Keeps asyncio from reporting an exception that nobody is left to wait for."""
    if not future.cancelled():
        future.exception()
