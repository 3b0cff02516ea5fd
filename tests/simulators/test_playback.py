import threading

from tests.plants import write_plant
from tests.servers import PlantClient, RunningDaemon, free_port
from tests.simulators.replays import REAL_LOG, WITH_LOSSES, replay_steps, sim, targets, write_log


def test_advice_is_the_same_offline_and_live(tmp_path, mosquitto):
    loads_mw = [155.4, 159.8, 160.8, 420, 420, 971, 975.5, 650, 1300, 90, 0, 500]
    rows = [(0, 76.5, 78.9, 0, mw, 110) for mw in loads_mw]
    log = write_log(tmp_path, "u1,u2,u3,u4,load_mw,head_m", rows)
    offline, offline_steps = replay_steps(tmp_path, "geheyan", log, "--no-compare")
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url) as daemon:
        options = ["--broker", mosquitto.url, "--speed", 200]
        live, live_steps = replay_steps(tmp_path, "geheyan", log, *options)
        assert daemon.events("message rejected") == []
    assert [(targets(step), step["status"]) for step in live_steps] == [
        (targets(step), step["status"]) for step in offline_steps
    ]
    assert live["advised"] == offline["advised"]


def test_daemon_that_listens_for_a_net_head_is_sent_one(tmp_path, mosquitto):
    plant = write_plant(tmp_path, [WITH_LOSSES], inputs={"head_from": "net"})
    log = write_log(tmp_path, "load_mw,head_m", [(80, 103), (150, 103), (150, 103)])
    with RunningDaemon(tmp_path, plant, mosquitto.url):
        _, steps = replay_steps(tmp_path, plant, log, "--broker", mosquitto.url, "--speed", 200)
    assert [sum(targets(step, "ab")) for step in steps] == [80, 150, 150]


def test_units_ramp_through_the_zone_to_their_advice(tmp_path, mosquitto):
    log = write_log(tmp_path, "load_mw", [900, 1200, 1200])
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url), PlantClient(mosquitto.port) as client:
        heard = client.heard["units/u4/telemetry"] = []
        client.client.subscribe(client.prefix + "units/u4/telemetry")
        code, out, _ = sim("replay", "geheyan", log, "--broker", mosquitto.url, "--speed", 100)
    outputs_mw = [message["mw"] for message in heard]
    assert (code, sorted(set(outputs_mw))) == (0, [0, 60, 120, 180, 240, 300])
    assert out.count("Start u4 at 300 MW") == 1


def test_log_is_not_played_over_a_real_plant(tmp_path, mosquitto):
    done = threading.Event()
    with RunningDaemon(tmp_path, "geheyan", mosquitto.url), PlantClient(mosquitto.port) as client:

        def report():
            while not done.wait(0.02):
                client.send("head", {"m": 110})

        reporter = threading.Thread(target=report)
        reporter.start()
        code, _, err = sim("replay", "geheyan", REAL_LOG, "--broker", mosquitto.url)
        done.set()
        reporter.join()
        assert client.advice(status="suspended")["setpoint_mw"] is None
    assert code == 2
    assert "something else publishes on hydro/geheyan/head" in err


def test_missing_broker_and_missing_daemon_are_named(mosquitto, monkeypatch):
    code, _, err = sim("replay", "geheyan", REAL_LOG, "--broker", f"mqtt://127.0.0.1:{free_port()}")
    assert code == 2
    assert "refused" in err
    monkeypatch.setattr("simulators.virtual.wire.PATIENCE_S", 0.2)
    code, _, err = sim("replay", "geheyan", REAL_LOG, "--broker", mosquitto.url)
    assert code == 2
    assert "no advisor for geheyan is online" in err
