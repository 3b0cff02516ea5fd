"""The daemon against a real Mosquitto."""

import contextlib
import json
import os
import signal
import socket
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import openpyxl

from advisor.dispatch.advice import encode_message
from tests.plants import geheyan_file, outputs
from tests.servers import PATIENCE_S, RunningDaemon, wait_for
from tests.service import rigged


def test_setpoint_in_advice_out(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        plant.status("online")
        assert plant.advice(reason_code="waiting-for-input")["units"] == []
        assert daemon.get("/readyz")[0] == 503
        plant.report(outputs(250, 250, 250, 200))
        plant.send("setpoint", {"mw": 971})
        advice = plant.advice(status="ok")
        assert (advice["total_mw"], advice["flow_m3s"], advice["crossings"]) == (971, 1011, 0)
        assert daemon.get("/readyz")[0] == daemon.get("/healthz")[0] == 200
        assert daemon.metric('advisor_advice_total{status="ok"}') == 1
        assert daemon.metric("advisor_advised_flow_cubic_meters_per_second") == 1011
        daemon.process.terminate()
        assert daemon.process.wait() == 0
    assert plant.advice(status="suspended")["reason_code"] == "stopped"
    plant.status("offline")


def test_advice_in_force_is_renewed_until_its_inputs_go_stale(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, inputs={"stale_after_s": 3})
    with RunningDaemon(tmp_path, file, mosquitto.url):
        plant.status("online")
        plant.report(outputs(250, 250, 0, 0))
        plant.send("setpoint", {"mw": 500})
        wait_for(lambda: plant.advice()["reason_code"] == "stale-input")
    first, *renewals = (advice for advice in plant.heard["advice"] if advice["status"] == "ok")
    assert {advice["seq"] for advice in renewals} == {first["seq"]}
    assert renewals[-1]["valid_until"] > first["valid_until"]


def test_published_message_is_the_documented_one(dispatcher):
    now = datetime(2026, 6, 9, 10, 13, 20, 62_500, tzinfo=UTC)
    for load_mw, head_m in ((971, 110), (650, 108.3), (5, 110), (500, 20)):
        advice = dispatcher.advise(
            load_mw, head_m, outputs(250, 250, 250, 200), modes={"u4": "must-run"}
        )
        expected = advice.to_message(7, now, now + timedelta(seconds=30))
        assert json.loads(encode_message(advice, 7, now.timestamp(), 30)) == expected


def test_levels_discharge_modes_deratings_and_trips(tmp_path, mosquitto, plant, dispatcher):
    file = geheyan_file(tmp_path, inputs={"head_from": "levels"})
    present_mw = outputs(250, 250, 250, 200)

    def advised(**fields):
        return {unit["id"]: unit["target_mw"] for unit in plant.advice(**fields)["units"]}

    with RunningDaemon(tmp_path, file, mosquitto.url):
        plant.status("online")
        plant.send("forebay", {"m": 190.5})
        plant.send("tailwater", {"m": 80.5})
        plant.report(present_mw, head_m=101)
        plant.send("setpoint", {"m3s": 1036})
        offline = dispatcher.advise(None, 110, present_mw, setpoint_m3s=1036)
        assert advised(status="ok", head_m=110, total_mw=1000) == offline.targets_mw
        plant.send("units/u4/telemetry", {"mw": 200, "mode": "fixed"})
        plant.send("units/u1/telemetry", {"mw": 250, "max_mw": 220})
        plant.send("setpoint", {"mw": 1020})
        assert advised(total_mw=1020) == outputs(220, 300, 300, 200)
        plant.send("units/u2/telemetry", {"mw": 0, "mode": "unavailable"})
        assert advised(status="unreachable") == outputs(220, 0, 300, 200)


def test_retained_setpoint_serves_but_retained_telemetry_does_not(tmp_path, mosquitto, plant):
    plant.send("setpoint", {"mw": 971, "ts": "2006-03-23T00:00:00Z"}, retain=True)
    plant.send("head", {"m": 110}, retain=True)
    plant.send("units/u1/telemetry", {"mw": 250, "ts": time.time()}, retain=True)
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        plant.advice(reason="waiting for head, u2, u3 and u4")
        assert daemon.metric('advisor_rejected_messages_total{reason="unknown-age"}') == 1
        plant.report({"u2": 250, "u3": 250, "u4": 200})
        plant.advice(status="ok", total_mw=971)


def test_gateways_of_the_manual(tmp_path, mosquitto, plant):
    manual = (Path(__file__).parents[2] / "docs/inputs.md").read_text(encoding="utf-8")
    file = geheyan_file(tmp_path)
    file.write_text(file.read_text() + manual.split("```toml\n")[1].split("```")[0])
    tags = {"Plant.G1.kW": 250_000, "Plant.G1.Control": 1}
    with RunningDaemon(tmp_path, file, mosquitto.url):
        plant.status("online")
        values = [{"id": tag, "v": v, "q": True, "t": time.time() * 1e3} for tag, v in tags.items()]
        plant.publish("iotgateway", {"values": values})
        plant.publish("telegraf/plant", {"name": "g2", "fields": {"mw": 251}})
        plant.publish(
            "opcua/json/data/plc3", {"Messages": [{"Payload": {"G3_MW": {"Value": 252}}}]}
        )
        plant.publish("plc/g4", {"data": {"power": 203}, "quality": "OK", "at": time.time()})
        plant.publish("plc/head_cm", b"11020")
        plant.send("setpoint", {"mw": 971})
        advice = plant.advice(status="ok", head_m=110.2)
        assert [unit["current_mw"] for unit in advice["units"]] == [250, 251, 252, 203]
        assert advice["units"][0]["mode"] == "fixed"
        plant.publish("iotgateway", {"values": [{"id": "Plant.G1.kW", "v": 246, "q": False}]})
        plant.advice(reason_code="bad-input", reason="bad quality from u1")


def test_guard_stops_wrong_advice(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url, launcher=rigged.LAUNCHER) as daemon:
        plant.status("online")
        plant.ask(1000)
        plant.send("setpoint", {"mw": 666})
        assert (
            "100 MW for u1 is inside the zone" in plant.advice(reason_code="guard-failed")["reason"]
        )
        assert daemon.get("/readyz")[0] == 503
        assert daemon.logged("guard failed")["level"] == "error"
        plant.ask(990)
        assert daemon.metric("advisor_guard_failures_total") == 1
    assert not [a for a in plant.heard["advice"] if a["setpoint_mw"] == 666 and a["units"]]


def test_slow_decision_blocks_nothing_and_renews_nothing(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, inputs={"stale_after_s": 4}, mqtt={"valid_for_s": 1.5})
    with RunningDaemon(tmp_path, file, mosquitto.url, launcher=rigged.LAUNCHER) as daemon:
        plant.status("online")
        plant.ask(1000)
        plant.send("setpoint", {"mw": 777})
        wait_for((tmp_path / "deciding").exists)
        asked = datetime.now(UTC)
        assert daemon.get("/healthz")[0] == 200
        plant.advice(reason_code="stale-input")
        assert daemon.terminate() == 0
    plant.advice(reason_code="stopped")
    later = [a for a in plant.heard["advice"] if datetime.fromisoformat(a["ts"]) > asked]
    reasons = dict.fromkeys(advice["reason_code"] for advice in later)
    assert list(reasons) == ["computing", "stale-input", "stopped"]


def test_late_answer_to_an_old_setpoint_is_not_published(tmp_path, mosquitto, plant):
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url, launcher=rigged.LAUNCHER) as daemon:
        plant.status("online")
        plant.ask(1000)
        plant.send("setpoint", {"mw": 777})
        wait_for((tmp_path / "deciding").exists)
        plant.send("setpoint", {"mw": 990})
        wait_for(lambda: daemon.metric("advisor_received_messages_total") == 8)
        (tmp_path / "go").touch()
        plant.advice(total_mw=990)
    assert 777 not in [advice["total_mw"] for advice in plant.heard["advice"]]


def test_tables_follow_the_head_under_the_same_targets(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, {"ids": ["u1", "u2"]}, {"step_mw": 1}, bands={"width_m": 1})
    with RunningDaemon(tmp_path, file, mosquitto.url) as daemon:

        def builds():
            return daemon.metric("advisor_table_builds_total")

        wait_for(lambda: builds() >= 4, "the first bands")
        plant.status("online")
        in_force = plant.ask(190, outputs(190, 0))
        time.sleep(0.3)
        for head_m in (113, 116, 119):
            before = builds()
            plant.send("head", {"m": head_m})
            # Three bands under each of two policies, of which a decision builds only one.
            wait_for(lambda: builds() >= before + 3, "the neighbouring bands")  # noqa: B023
        assert plant.advice()["units"] == in_force["units"]


def test_reload(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path)
    with RunningDaemon(tmp_path, file, mosquitto.url) as daemon:
        plant.status("online")
        first = plant.ask(1000)
        for changes, words in (
            ({"unit": {"max_mw": 100}}, "zone ends at 180"),
            ({"plant": {"id": "x"}}, "restart"),
        ):
            geheyan_file(tmp_path, **changes)
            daemon.process.send_signal(signal.SIGHUP)
            failed = "reload failed; the old plant file stays in force"
            wait_for(lambda: words in daemon.logged(failed)["cause"])  # noqa: B023
        assert daemon.metric("advisor_last_reload_successful") == 0
        assert plant.ask(999.9)["seq"] == first["seq"] + 1

        geheyan_file(tmp_path, {"zones_mw": [[80, 180], [230, 270]]}, http={"listen": ":1"})
        daemon.process.send_signal(signal.SIGHUP)
        advice = plant.advice(seq=first["seq"] + 2, total_mw=999.9)
        assert not [unit for unit in advice["units"] if 230 < unit["target_mw"] < 270]
        assert daemon.logged("some changes wait for a restart")["keys"] == "http.listen"
        assert daemon.metric("advisor_last_reload_successful") == 1

        source = {"format": "number", "topic": "agc", "signals": {"setpoint": {}}}
        plant.publish("agc", b"980", retain=True)
        since = plant.heard["advice"][plant.heard["advice"].index(first) :]
        geheyan_file(tmp_path, inputs={"sources": [source]})
        daemon.process.send_signal(signal.SIGHUP)
        plant.advice(total_mw=980)
        assert plant.heard["status"] == [{"state": "online"}]
    assert {advice["status"] for advice in since} == {"ok"}


def test_reload_keeps_modes_and_timers_and_no_file_ends_the_daemon(tmp_path, mosquitto, plant):
    unit, failed = {"min_stop_s": 3600}, "reload failed; the old plant file stays in force"
    file = geheyan_file(tmp_path, unit)
    book = openpyxl.Workbook()
    book.create_chartsheet()
    book.save(tmp_path / "chart.xlsx")
    (tmp_path / "go").touch()
    with RunningDaemon(tmp_path, file, mosquitto.url, launcher=rigged.LAUNCHER) as daemon:
        plant.status("online")
        plant.ask(1000)
        plant.send("units/u3/telemetry", {"mode": "unavailable"})
        plant.send("units/u4/telemetry", {"mw": 0})
        before = plant.advice(total_mw=600)
        geheyan_file(tmp_path, {"curve": "chart.xlsx"})
        daemon.process.send_signal(signal.SIGHUP)
        daemon.logged(failed)
        (tmp_path / "panic").touch()
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Rust" in daemon.logged(failed)["cause"])
        (tmp_path / "panic").unlink()
        geheyan_file(tmp_path, {**unit, "max_mw": 290})
        daemon.process.send_signal(signal.SIGHUP)
        assert plant.advice(total_mw=580)["seq"] > before["seq"]
        assert daemon.logged("instruction")["text"]
        assert [alert["unit"] for alert in daemon.events("alert")] == ["u4"]


def test_no_day_plan_file_ends_the_daemon(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, schedule={"file": "plan.csv"})
    (tmp_path / "panic").touch()
    with RunningDaemon(tmp_path, file, mosquitto.url, launcher=rigged.LAUNCHER) as daemon:
        assert "Rust" in daemon.logged("day plan refused")["cause"]
        plant.status("online")
        assert plant.ask(971)["plan"]["status"] == "unusable"


def test_advice_goes_on_until_the_http_address_is_up(tmp_path, mosquitto, plant):
    (tmp_path / "no-address").touch()
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url, launcher=rigged.LAUNCHER)
    daemon.launch()
    try:
        plant.status("online")
        plant.ask(971)
        (tmp_path / "no-address").unlink()
        daemon.logged("HTTP is up")
        assert daemon.get("/readyz")[0] == 200
        assert daemon.terminate() == 0
    finally:
        daemon.stop()


def test_log_that_nobody_reads_blocks_nothing(tmp_path, mosquitto, plant):
    daemon = RunningDaemon(tmp_path, "geheyan", mosquitto.url)
    os.mkfifo(daemon.log_path)
    pipe = os.open(daemon.log_path, os.O_RDWR | os.O_NONBLOCK)
    try:
        with contextlib.suppress(BlockingIOError):
            while os.write(pipe, b"\n"):
                continue
        daemon.launch()
        plant.status("online")
        plant.ask(971)
        assert daemon.terminate() == 0
    finally:
        daemon.stop()
        os.close(pipe)


def test_systemd_is_told_of_readiness_and_life(tmp_path, mosquitto):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"advisor-test-{mosquitto.port}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE_S)
        env = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "800000"}
        with RunningDaemon(tmp_path, "geheyan", mosquitto.url, env=env) as daemon:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
            daemon.process.terminate()
            wait_for(lambda: systemd.recv(99) == b"STOPPING=1")
