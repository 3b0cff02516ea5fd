"""A plant that keeps reporting, and the daemon that advises it."""

import json
import threading
from contextlib import ExitStack

from tests.servers import PlantClient, RunningDaemon, wait_for


class Station:
    """Repeats `signals`, payloads by topic, until it is closed. Remove one to silence it."""

    def __init__(self, folder, broker, plant_file, setpoint_mw, outputs_mw):
        self.daemon = RunningDaemon(folder, plant_file, broker.url)
        self.url = f"http://127.0.0.1:{self.daemon.port}/"
        self.client = PlantClient(broker.port)
        self.signals = {"head": {"m": 110}}
        self._lock, self._closed = threading.Lock(), threading.Event()
        self._first = (setpoint_mw, outputs_mw)

    def __enter__(self):
        with ExitStack() as stack:
            stack.enter_context(self.client)
            stack.enter_context(self.daemon)
            self.report(self._first[1])
            self.ask(mw=self._first[0])
            repeater = threading.Thread(target=self._repeat)
            repeater.start()
            stack.callback(repeater.join)
            stack.callback(self._closed.set)
            self.state(lambda state: state["advice"])
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _repeat(self):
        while not self._closed.wait(0.3):
            self._send({})

    def _send(self, changes):
        with self._lock:
            self.signals.update(changes)
            for name, payload in (changes or dict(self.signals)).items():
                self.client.client.publish(self.client.prefix + name, json.dumps(payload))

    def report(self, outputs_mw, **fields):
        self._send({f"units/{id}/telemetry": {"mw": mw, **fields} for id, mw in outputs_mw.items()})

    def ask(self, **setpoint):
        self._send({"setpoint": setpoint})

    def json(self, route):
        status, text = self.daemon.get(route)
        return status, json.loads(text)

    def state(self, condition=bool):
        """The page's state, once it meets the condition."""
        return wait_for(lambda: condition(state := self.json("/state.json")[1]) and state, "state")
