"""What goes wrong around the daemon, against a real Mosquitto."""

import json
import os
import signal
import socket
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.plants import geheyan_file
from tests.servers import PATIENCE_S, Mosquitto, PlantClient, RunningDaemon, wait_for
from tests.service import rigged

DUPLICATE = "another advisor has the same identity"


def test_broker_absent_at_start_then_restarted_ten_times(tmp_path):
    broker, usage = Mosquitto(tmp_path / "mosquitto"), []
    with RunningDaemon(tmp_path, "geheyan", broker.url, launcher=rigged.LAUNCHER) as daemon:
        wait_for(lambda: daemon.metric('advisor_broker_failures_total{reason="network"}') >= 3)
        assert daemon.logged("no connection")["cause"] == "Connection refused"
        assert len(daemon.events("no connection")) == 1
        assert (daemon.get("/healthz")[0], daemon.get("/readyz")[0]) == (200, 503)
        for restart in range(11):
            with broker, PlantClient(broker.port) as plant:
                plant.status("online")
                plant.advice(status="suspended")
                plant.ask(980 + restart)
                assert {advice["total_mw"] for advice in plant.heard["advice"]} == {
                    None,
                    980 + restart,
                }
                usage.append((daemon.metric("process_open_fds"), daemon.metric("tasks")))
            wait_for(lambda: daemon.metric("advisor_broker_connected") == 0)
        assert daemon.metric("advisor_broker_connections_total") == 11
        assert not daemon.events("library warning") + daemon.events(DUPLICATE)
    for counts in zip(*usage, strict=True):
        # A scrape's own connection may not have closed by the next one.
        assert min(counts[-3:]) <= max(counts[:3])


def test_broker_frozen_while_idle(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, mqtt={"valid_for_s": 1})
    with RunningDaemon(tmp_path, file, mosquitto.url) as daemon:
        plant.status("online")
        plant.ask(971)
        mosquitto.process.send_signal(signal.SIGSTOP)
        assert "has not answered" in daemon.logged("no connection")["cause"]
        assert daemon.get("/readyz")[0] == 503
        thawed = datetime.now(UTC)
        mosquitto.process.send_signal(signal.SIGCONT)
        plant.advice(reason="waiting for setpoint, head, u1, u2, u3 and u4")
        plant.status("online")
        plant.ask(980)
    old = [advice for advice in plant.heard["advice"] if advice["total_mw"] == 971]
    assert max(datetime.fromisoformat(advice["valid_until"]) for advice in old) < thawed


def test_garbage_is_counted_logged_sparingly_and_dropped(tmp_path, mosquitto, plant):
    values = [b"NaN", b"-Infinity", b"true", b"null", b'"25O"', b"1e30", b"-9e9", b"9" * 5000]
    values += [b"[" * 900 + b"]" * 900, b"[" * 30_000]
    garbage = [b"", b"\xff\xfe\x00", b"250", b"[]", b"{}", b"{" * 60_000, b" " * 2_000_000]
    garbage += [b'{"mw": %b, "m": %b}' % (value, value) for value in values]
    garbage += [b'{"mw": 200, "m": 111, "ts": "noon"}']
    topics = ["setpoint", "head", "forebay", "tailwater", "units/u1/telemetry"]
    sent = [(topic, payload) for topic in topics for payload in garbage]
    sent += [(f"units/x{number}/telemetry", b'{"mw": 1}') for number in range(100)]
    sent += [("setpoint", b'{"mw": 1, "m3s": 1}')]

    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:

        def samples():
            lines = daemon.get("/metrics")[1].splitlines()
            return dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))

        plant.status("online")
        in_force, before = plant.ask(1000), samples()
        for topic, payload in sent:
            plant.send(topic, payload)
        assert plant.advice(reason_code="bad-input")["seq"] == in_force["seq"] + 1
        plant.send("setpoint", {"mw": 990})
        assert plant.advice(total_mw=990)["seq"] == in_force["seq"] + 2
        after = samples()
        assert daemon.terminate() == 0
    assert after.keys() == before.keys()
    assert sum(float(after[name]) for name in after if "rejected" in name) == len(sent)
    reasons = sorted(entry["reason"] for entry in daemon.events("message rejected"))
    assert reasons == ["implausible", "malformed", "oversized", "unknown-topic"]


def test_last_of_a_burst_of_setpoints_wins(tmp_path, mosquitto, plant):
    def packet(number):
        mw = 971.5 if number == 10_000 else 900 + number % 70
        topic, payload = b"hydro/geheyan/setpoint", json.dumps({"mw": mw}).encode()
        body = len(topic).to_bytes(2) + topic + number.to_bytes(2) + payload
        return bytes([0x32, len(body)]) + body

    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        plant.status("online")
        first = plant.ask(1000)
        before_bytes = daemon.metric("process_resident_memory_bytes")
        # Written as one block of QoS 1 packets: no client library would send them as fast.
        with socket.create_connection(("127.0.0.1", mosquitto.port), PATIENCE_S) as sender:
            sender.sendall(b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x3c\x00\x01b")
            sender.recv(4)
            sender.sendall(b"".join(map(packet, range(1, 10_001))))
            last = plant.advice(total_mw=971.5)
        assert daemon.metric("advisor_received_messages_total") == 10_006
        assert last["seq"] - first["seq"] < 5000
        assert daemon.metric("process_resident_memory_bytes") - before_bytes < 40e6


@pytest.mark.parametrize("broker_state", ["absent", "frozen", "thawing"])
def test_sigterm_while_connecting(tmp_path, mosquitto, plant, broker_state):
    if broker_state == "absent":
        mosquitto.stop()
    else:
        mosquitto.process.send_signal(signal.SIGSTOP)
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        if broker_state == "absent":
            daemon.logged("no connection")
        else:
            wait_for(lambda: _has_client_waiting(mosquitto.port))
        daemon.process.terminate()
        if broker_state == "thawing":
            mosquitto.process.send_signal(signal.SIGCONT)
            plant.advice(reason_code="stopped")
            plant.status("offline")
        assert daemon.process.wait(PATIENCE_S) == 0
    assert daemon.events("stopped")
    assert not daemon.events("library warning")


def _has_client_waiting(port):
    """Whether a connection sits in the listener's queue, shown by Linux as bytes received."""
    rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
    return any(r[1].endswith(f":{port:04X}") and r[3] == "0A" and int(r[4][9:], 16) for r in rows)


def test_sigterm_while_loading_the_plant(tmp_path, mosquitto):
    os.mkfifo(tmp_path / "plant.toml")
    daemon = RunningDaemon(tmp_path, tmp_path / "plant.toml", mosquitto.url)
    daemon.launch()
    # Opening a pipe waits for its reader.
    with (tmp_path / "plant.toml").open("w"):
        assert daemon.terminate() == 0


def test_sigkill_fires_the_will_and_the_advice_expires(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, mqtt={"valid_for_s": 0.5})
    with RunningDaemon(tmp_path, file, mosquitto.url):
        plant.status("online")
        plant.ask(971)
    with PlantClient(mosquitto.port) as latecomer:
        latecomer.status("offline")
        time.sleep(0.5)
        assert datetime.fromisoformat(latecomer.advice()["valid_until"]) < datetime.now(UTC)


def test_second_instance_warns_and_stands_by(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as first:
        plant.status("online")
        in_force = plant.ask(971)
        time.sleep(1)  # Two that connect within a second are equals, and either may win.
        with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as second:
            assert (
                first.logged(DUPLICATE)["level"] == second.logged(DUPLICATE)["level"] == "warning"
            )
            wait_for(lambda: "another advisor" in second.get("/readyz")[1])
            assert first.metric("advisor_duplicate_instance_sightings_total") > 0
            assert plant.ask(980)["seq"] == in_force["seq"] + 1
            assert {status["state"] for status in plant.heard["status"]} == {"online"}
            assert first.terminate() == 0
            second.logged("connected")
            plant.ask(990)


def test_two_instances_with_one_client_id_say_so(tmp_path, mosquitto):
    file = geheyan_file(tmp_path, mqtt={"client_id": "advisor"})
    with (
        RunningDaemon(tmp_path, file, mosquitto.url) as first,
        RunningDaemon(tmp_path, file, mosquitto.url) as second,
    ):
        warnings = wait_for(lambda: first.events(DUPLICATE) + second.events(DUPLICATE))
        assert "client_id" in warnings[0]["cause"]
