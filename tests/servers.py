"""Real programs for tests, on free loopback ports: Mosquitto, the daemon, and a plant's client."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.error
import urllib.request

import paho.mqtt.client as paho
import pytest

PATIENCE_S = 30


def program(name, package):
    """The path of a system program; without it the test skips with the install command."""
    found = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    return found or pytest.skip(f"needs {name}: sudo apt-get install {package}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition"):
    """The first true value of `condition()`. The patience guards against a hang, not slowness."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        if value := condition():
            return value
        time.sleep(0.01)
    raise AssertionError(f"gave up waiting for {what}")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true\n"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        folder.mkdir(exist_ok=True)
        self.config = folder / "mosquitto.conf"
        # Started as root, Mosquitto would become a user that cannot read the test's files.
        user = "user root\n" if os.geteuid() == 0 else ""
        self.config.write_text(
            f"{user}set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}"
        )

    def start(self):
        command = [program("mosquitto", "mosquitto"), "-c", self.config]
        with self.config.with_suffix(".log").open("a") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(lambda: is_listening(self.port), "Mosquitto")
        return self

    def stop(self, *_):
        self.process.kill()
        self.process.wait()

    __enter__, __exit__ = start, stop


class RunningDaemon:
    """`advisor run` in a process of its own, with its files in `folder`."""

    def __init__(
        self, folder, plant, broker_url, *options, env=None, launcher=("-m", "advisor.cli")
    ):
        self.port = free_port()
        self.log_path = folder / f"daemon-{self.port}.log"
        self._folder, self._env = folder, {**os.environ, **(env or {})}
        self.state_dir = folder / f"state-{self.port}"
        self._command = [sys.executable, *launcher, "run", str(plant)]
        self._command += [
            "--broker",
            broker_url,
            "--http",
            f"127.0.0.1:{self.port}",
            "--state-dir",
            str(self.state_dir),
            *map(str, options),
        ]

    def launch(self, *wrapper):
        """Start it, under another program if one is given, and do not wait."""
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(
                [*wrapper, *self._command], stderr=log, cwd=self._folder, env=self._env
            )

    def start(self, *wrapper):
        self.launch(*wrapper)
        wait_for(lambda: is_listening(self.port) or self.process.poll() is not None, "the daemon")
        assert self.process.poll() is None, self.log
        return self

    def stop(self, *_):
        self.process.kill()
        self.process.wait()

    __enter__, __exit__ = start, stop

    @property
    def log(self):
        return self.log_path.read_text()

    def events(self, name):
        """The log's entries for one kind of event."""
        entries = map(json.loads, self.log.split("\n")[:-1])
        return [entry for entry in entries if entry["event"] == name]

    def logged(self, name):
        """The latest entry for an event, once there is one."""
        return wait_for(lambda: self.events(name), f"{name!r} in the log")[-1]

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def get(self, route):
        """The status and text of a route."""
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(f"http://127.0.0.1:{self.port}{route}", timeout=PATIENCE_S) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    def metric(self, sample):
        lines = self.get("/metrics")[1].splitlines()
        return next(
            float(line.rpartition(" ")[2]) for line in lines if line.startswith(f"{sample} ")
        )


class PlantClient:
    """The control system's side of the broker. It keeps every advice and status that it hears."""

    def __init__(self, port, plant_id="geheyan"):
        self.prefix, self.port = f"hydro/{plant_id}/", port
        self.heard = {"advice": [], "status": []}
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(1, 1)
        self.client.on_connect = lambda *_: self.client.subscribe(
            [(self.prefix + name, 1) for name in self.heard]
        )
        self.client.on_message = lambda _client, _data, message: self.heard[
            message.topic.removeprefix(self.prefix)
        ].append(json.loads(message.payload))

    def __enter__(self):
        subscribed = []
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", self.port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()
        wait_for(lambda: subscribed, "the broker")
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, name, payload, retain=False):
        self.publish(self.prefix + name, payload, retain)

    def publish(self, topic, payload, retain=False):
        payload = payload if isinstance(payload, bytes) else json.dumps(payload)
        self.client.publish(topic, payload, 1, retain).wait_for_publish(PATIENCE_S)

    def report(self, outputs_mw, head_m=110):
        self.send("head", {"m": head_m})
        for unit_id, mw in outputs_mw.items():
            self.send(f"units/{unit_id}/telemetry", {"mw": mw})

    def ask(self, setpoint_mw, outputs_mw=None, head_m=110):
        """Report the plant, by default at 250 MW a unit, and wait for the advice for a setpoint."""
        self.report(outputs_mw or dict.fromkeys(("u1", "u2", "u3", "u4"), 250), head_m)
        self.send("setpoint", {"mw": setpoint_mw})
        return self.advice(status="ok", setpoint_mw=setpoint_mw)

    def _latest(self, name, fields):
        def matching():
            last = self.heard[name][-1:]
            return last and all(last[0][key] == fields[key] for key in fields) and last[0]

        return wait_for(matching, f"{name} with {fields}")

    def advice(self, **fields):
        """The latest advice, once it has these values."""
        return self._latest("advice", fields)

    def status(self, state):
        return self._latest("status", {"state": state})
