"""MW that are scaled as kW must not pass for stopped units, nor stopped units for that."""

import pytest

from advisor import Advisor
from advisor.live.readings import Setpoint, Telemetry
from advisor.live.scale_watch import CLEARED_AFTER_S, PASSING_S, ScaleWatch
from tests.live.inputs.gateways import Site, source
from tests.plants import geheyan


def plant_with(folder, scale=0.001):
    names = ('"units/u1"', '"units/u2"', "setpoint")
    signals = {name: {"topic": f"plc/{n}", "scale": scale} for n, name in enumerate(names)}
    sources = [{"format": "number", "signals": signals}]
    return geheyan(folder, {"ids": ["u1", "u2"]}, inputs={"sources": sources})


def doubted(watch, setpoint, u1_mw, u2_mw, now_s=0.0):
    setpoint = setpoint if isinstance(setpoint, Setpoint) else Setpoint(setpoint)
    text = watch.doubt([setpoint, Telemetry("u1", u1_mw), Telemetry("u2", u2_mw)], now_s)
    return text and text.removeprefix("the scale of ").partition(" is in doubt")[0]


def test_each_signal_in_mw_that_is_scaled_as_kw_is_named(tmp_path):
    plant = plant_with(tmp_path)
    assert doubted(ScaleWatch(plant), 500, 0.25, 0.25) == "u1 and u2"
    assert doubted(ScaleWatch(plant), 500, 250, 0.25) == "u2"
    assert doubted(ScaleWatch(plant), 0.5, 250, 250) == "setpoint"
    assert doubted(ScaleWatch(plant), 0.5, 0.25, 0.25) == "u1, u2 and setpoint"
    assert doubted(ScaleWatch(plant), Setpoint(m3s=500), 0.25, 0.25) == "u1 and u2"


def test_a_signal_that_the_plant_file_does_not_scale_down_is_believed(tmp_path):
    assert doubted(ScaleWatch(plant_with(tmp_path, scale=1)), 500, 0.25, 0.25) is None


def test_a_stopped_unit_with_an_offset_can_be_started_once_the_plant_has_been_in_balance(tmp_path):
    watch = ScaleWatch(plant_with(tmp_path))
    assert doubted(watch, 250, 250, 0.2) is None
    assert doubted(watch, 450, 250, 0.2, 1) is None
    assert doubted(watch, 450, 250, 0.2, 1000) is None


def test_a_setpoint_that_passes_the_wrong_readings_does_not_end_the_doubt(tmp_path):
    watch = ScaleWatch(plant_with(tmp_path))
    assert doubted(watch, 500, 250, 0.25) == "u2"
    assert doubted(watch, 250, 250, 0.25, 10) == "u2"
    assert doubted(watch, 250, 250, 0.25, CLEARED_AFTER_S + 1) is None


def test_a_unit_that_passes_through_small_readings_as_it_starts_is_not_doubted(tmp_path):
    watch = ScaleWatch(plant_with(tmp_path))
    for now_s, mw in enumerate((0, 0.05, 0.2, 3, 50, 0.2)):
        assert doubted(watch, 450, 250, mw, now_s) is None
    assert doubted(watch, 450, 250, 0.2, 1000) is None


def test_a_wrongly_scaled_unit_that_starts_later_is_doubted(tmp_path):
    watch = ScaleWatch(plant_with(tmp_path))
    assert doubted(watch, 450, 250, 0) is None
    assert doubted(watch, 450, 250, 0.2, PASSING_S + 1) == "u2"


def test_a_reload_keeps_the_proof_only_for_an_unchanged_mapping(tmp_path):
    old, new = ScaleWatch(plant := plant_with(tmp_path)), ScaleWatch(plant)
    assert doubted(old, 500, 250, 250) is None
    new.take_over(old, {"units/u1", "setpoint"})
    assert doubted(new, 500, 0.25, 0.25) == "u2"


def test_running_units_that_read_as_stopped_are_not_told_to_start(tmp_path):
    def advice_for(u1, u2):
        live, now_s = Advisor(plant_with(tmp_path)), 1_781_000_000
        live.receive("head", {"m": 110}, now_s=now_s)
        for number, value in enumerate((u1, u2, b"500000")):
            live.gateway.receive(f"plc/{number}", value, False, now_s, now_s)
        return live.advise(now_s=now_s)

    assert advice_for(b"250000", b"250000").status == "ok"
    advice = advice_for(b"250", b"250")
    assert (advice.status, advice.reason_code) == ("suspended", "bad-input")


IN_KW = source("number", {"scale": 0.001})


@pytest.mark.parametrize(
    ("telemetry", "state"),
    [
        ({"state": "stopped"}, 0),
        ({"state": "tripped"}, 0),
        ({"mode": "unavailable"}, 0),
        ({"state": "generating"}, "bad-input"),
        ({"mode": "auto"}, "bad-input"),
    ],
)
def test_a_unit_that_reads_100_kw_at_start_up_is_believed_if_it_says_that_it_is_out(
    tmp_path, telemetry, state
):
    site = Site(tmp_path, IN_KW)
    site.send("gw", b"100")
    site.send("units/u1/telemetry", telemetry)
    assert site.state == state


def test_a_wrongly_scaled_unit_is_doubted_once_it_no_longer_says_that_it_is_stopped(tmp_path):
    site = Site(tmp_path, IN_KW)
    for reported, state in (("stopped", 0), ("generating", "bad-input")):
        site.wait(PASSING_S)
        site.send("gw", b"100")
        site.send("units/u1/telemetry", {"state": reported})
        assert site.state == state


@pytest.mark.parametrize(("topic", "state"), [("gw", 0), ("other", "bad-input")])
def test_a_restart_keeps_the_proof_only_for_an_unchanged_mapping(tmp_path, topic, state):
    site = Site(tmp_path, IN_KW)
    site.send("gw", b"250000")
    assert site.state == 250
    for _ in range(2):
        site.restart([IN_KW | {"topic": topic}])
    site.send("setpoint", {"mw": 250})
    site.send(topic, b"100")
    assert site.state == state
