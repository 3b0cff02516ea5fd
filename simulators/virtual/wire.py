"""The plant's side of the broker: it sends readings, and receives the advice."""

import contextlib
import json
import queue
import socket
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import TypeAdapter

from advisor.dispatch.advice import Advice
from advisor.errors import InputError
from advisor.plant.model import Plant
from advisor.service.mqtt.topics import Topics
from advisor.settings.service import Address

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage

PATIENCE_S = 15.0


class Wire:
    """Raises `InputError` when the broker or the advisor is not there."""

    def __init__(self, plant: Plant, broker: Address) -> None:
        # Imported here, so that an offline replay does not wait for MQTT and TLS to load.
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        from advisor.service.mqtt.security import read_credentials

        self._parse_advice = TypeAdapter(Advice).validate_python
        self._plant, self._broker, self._topics = plant, broker, Topics(plant.id)
        self._inbox: queue.SimpleQueue[MQTTMessage | str] = queue.SimpleQueue()
        self._seq: object = None
        self.advice: Advice | None = None
        self.is_online = False
        self._foreign_topic: str | None = None
        self._client = client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        credentials = read_credentials(plant.file.mqtt, broker, plant.path)
        if plant.file.mqtt.username:
            client.username_pw_set(plant.file.mqtt.username, credentials.password)
        if credentials.tls:
            client.tls_set_context(credentials.tls)
        client.on_connect = self._on_connect
        client.on_message = lambda _client, _data, message: self._inbox.put(message)
        client.on_disconnect = lambda *_: self._inbox.put("the connection was lost")

    def __enter__(self) -> Self:
        try:
            self._client.connect(self._broker.host, self._broker.port)
        except OSError as error:
            raise InputError(f"broker {self._broker}: {error.strerror or error}") from None
        if isinstance(sock := self._client.socket(), socket.socket):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _on_connect(self, client: "Client", _data: Any, _flags: Any, code: Any, _: Any) -> None:
        if code.is_failure:
            self._inbox.put(f"it refused the connection: {code}")
        else:
            names = [self._topics("advice"), self._topics("status"), *self._topics.inputs]
            client.subscribe([(name, 0) for name in names])

    def await_advisor(self, listen_s: float) -> None:
        """Made-up readings must never mix with a real plant's, so first listen for those."""
        began_s = time.monotonic()
        while (waited_s := time.monotonic() - began_s) < listen_s or not self.is_online:
            if waited_s > PATIENCE_S:
                raise InputError(
                    f"broker {self._broker}: no advisor for {self._plant.id} is online; "
                    "start `advisor run` with the same plant and broker"
                )
            list(self.listen(0.05))
        self._client.unsubscribe(self._topics.inputs)
        if self._foreign_topic:
            raise InputError(
                f"broker {self._broker}: something else publishes on {self._foreign_topic}; "
                "play a log only to a broker that no real plant uses"
            )

    def send(self, name: str, payload: Mapping[str, object], retain: bool = False) -> None:
        self._client.publish(self._topics(name), json.dumps(payload), retain=retain)

    def listen(self, wait_s: float) -> Iterator[Advice]:
        """Each new advice that has arrived, after waiting up to `wait_s` for any message."""
        with contextlib.suppress(queue.Empty):
            message = self._inbox.get(timeout=max(wait_s, 0))
            while True:
                if isinstance(message, str):
                    raise InputError(f"broker {self._broker}: {message}")
                if advice := self._read(message):
                    yield advice
                message = self._inbox.get_nowait()

    def _read(self, message: "MQTTMessage") -> Advice | None:
        if message.topic not in (self._topics("advice"), self._topics("status")):
            self._foreign_topic = self._foreign_topic if message.retain else message.topic
            return None
        try:
            fields = json.loads(message.payload)
            if message.topic == self._topics("status"):
                self.is_online = fields["state"] == "online"
                return None
            seq, advice = fields["seq"], self._parse_advice(fields)
        except (ValueError, KeyError, TypeError):
            return None
        if advice.units and tuple(advice.targets_mw) != self._plant.unit_ids:
            raise InputError(f"broker {self._broker}: the advisor there runs another plant file")
        if seq == self._seq:
            return None
        self._seq, self.advice = seq, advice
        return advice
