"""The daemon against a real Mosquitto."""

import pytest

from tests.plants import geheyan_file, outputs
from tests.servers import PlantClient, RunningDaemon, wait_for


@pytest.fixture
def plant(mosquitto):
    with PlantClient(mosquitto.port) as client:
        yield client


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


def test_standing_advice_is_renewed_until_its_inputs_go_stale(tmp_path, mosquitto, plant):
    file = geheyan_file(tmp_path, inputs={"stale_after_s": 3})
    with RunningDaemon(tmp_path, file, mosquitto.url):
        plant.status("online")
        plant.report(outputs(250, 250, 0, 0))
        plant.send("setpoint", {"mw": 500})
        wait_for(lambda: plant.advice()["reason_code"] == "stale-input")
    first, *renewals = (advice for advice in plant.heard["advice"] if advice["status"] == "ok")
    assert {advice["seq"] for advice in renewals} == {first["seq"]}
    assert renewals[-1]["valid_until"] > first["valid_until"]
