"""The state and the trend, with time as an argument."""

import json
from types import SimpleNamespace

import pytest

from advisor import Dispatcher
from advisor.live.advisor import Advisor
from advisor.live.inputs.payloads import Fault, RejectedError
from advisor.live.inputs.signal import Event
from advisor.live.readings import Height, Setpoint, Telemetry
from advisor.service.journal.store import Store
from advisor.service.web.records import Records
from advisor.service.web.state import State
from advisor.service.web.trend import SAMPLE_S, Trend
from tests.plants import geheyan, outputs
from tests.service.web.simulated import SimulatedDaemon, slow_plant


class Advising:
    """A daemon that decided at time 0, and is then too busy to look again."""

    def __init__(self, dispatcher):
        self.live = Advisor(dispatcher)
        self.live.to_wall_s = 1e9
        self.daemon = SimpleNamespace(
            live=self.live, store=Store(), valid_until_s=20.0, not_ready=lambda: None
        )
        self.records = records = Records(self.daemon, 0.0)
        readings = [Telemetry(*pair) for pair in outputs(250, 250, 0, 0).items()]
        for reading in (Setpoint(550.0), Height("head", 110.0), *readings):
            self.live.take(reading, 0.0)
            if decision := self.live.step(0.0):
                records.note(decision, 0.0)
        self.at = State(self.daemon, records, "version", can_write=False).at


@pytest.fixture
def advising(dispatcher):
    return Advising(dispatcher)


def test_advice_counts_down_and_expires(advising):
    state = advising.at(5.0)
    assert 14.5 < state["advice"]["valid_for_s"] <= 15
    assert (state["advice"]["present_flow_m3s"], state["advice"]["flow_m3s"]) == (518, 562)
    state = advising.at(20.0)
    assert (state["status"], state["reason_code"], state["advice"]) == (
        "suspended",
        "expired",
        None,
    )


def test_stale_input_hides_advice_and_outputs(advising):
    advising.daemon.valid_until_s = 60.0
    state = advising.at(31.0)
    assert (state["reason_code"], state["advice"]) == ("stale-input", None)
    assert {state["output_mw"], state["head_m"], state["units"][0]["output_mw"]} == {None}


def test_bad_quality_never_shows_as_a_number(advising):
    for signal in ("units/u1", "units/u2/mode", "head", "setpoint"):
        fault = RejectedError(Fault.BAD_QUALITY, "bad quality")
        advising.live.inputs.by_name[signal].doubt(Event.FAULT, fault)
    state = advising.at(1.0)
    assert state["reason_code"] == "bad-input"
    assert {state[key] for key in ("advice", "setpoint_mw", "head_m", "output_mw")} == {None}
    shown = [(unit["output_mw"], unit["mode"]) for unit in state["units"]]
    assert shown == [(None, None)] * 2 + [(0, "auto")] * 2


@pytest.mark.parametrize(
    "news",
    [
        Telemetry("u1", 0.0),
        Telemetry("u1", 250.0, "unavailable"),
        Telemetry("u1", max_mw=200.0),
        Telemetry("u1", max_mw=0.0),
    ],
)
def test_a_tripped_or_derated_unit_is_not_sent_to_its_old_target(advising, news):
    advising.live.take(news, 1.0)
    assert advising.at(1.0)["advice"] is None


def test_a_lost_unit_that_is_held_has_advice_but_no_output(tmp_path):
    advising = Advising(Dispatcher(geheyan(tmp_path, inputs={"lost_unit": "hold"})))
    for reading in (Height("head", 110.0), *(Telemetry(id, 0.0) for id in ("u3", "u4"))):
        advising.live.take(reading, 40.0)
    advising.live.take(Telemetry("u1", 250.0), 40.0)
    advising.live.step(40.0)
    advising.daemon.valid_until_s = 60.0
    state = advising.at(41.0)
    assert (state["units"][1]["output_mw"], state["units"][1]["age_s"]) == (None, 41)
    assert [unit["target_mw"] for unit in state["advice"]["units"]] == [300, 250, 0, 0]


def test_a_small_gap_is_a_move_once_the_setpoint_rests_and_a_small_miss_is_no_alarm(advising):
    live, shown = advising.live, []
    for now_s, setpoint_mw in ((1.0, 508.0), (12.0, 508.0), (13.0, 1205.0), (14.0, 1220.0)):
        live.take(Setpoint(setpoint_mw), now_s)
        if decision := live.step(now_s):
            advising.records.note(decision, now_s)
        advice = advising.at(now_s)["advice"]
        shown.append((advice["is_on_load"], advice["is_far_off"]))
    assert shown == [(True, False), (False, False), (False, False), (False, True)]


def test_withdrawals_for_one_cause_are_listed_once(advising):
    state = advising.at(1.0)
    assert [row["status"] for row in state["decisions"]] == ["ok", "suspended"]
    assert [row["event"] for row in state["history"]] == ["resumed", "withdrawn"]


def test_the_history_lists_instructions_and_not_a_wandering_setpoint(tmp_path):
    with SimulatedDaemon(slow_plant(tmp_path), 500, start_mw=[250, 250, 0, 0]) as daemon:
        daemon.run(200)
        for unit in ("u3", "u4"):
            daemon.act("restrict", unit=unit, kind="unavailable")
        # The setpoint wanders in and out of reach.
        daemon.ask(600)
        daemon.run(400)
        daemon.ask(850)
        daemon.run(4)
        daemon.act("lift", units=["u3"], kind="unavailable")
        daemon.run(400)
        history = daemon.state()["history"]
    assert daemon.live.seq > 200
    events = [entry["event"] for entry in reversed(history)]
    assert events == ["restrict", "restrict", "unreachable", "lift", "instruction"]
    assert history[2]["setpoint_mw"] > history[2]["total_mw"] == 600


def test_the_trend_keeps_six_hours_and_a_short_outage_in_bounded_room_and_over_a_restart():
    trend = Trend(0.0)
    for number in range(20_000):
        trend.sample(number * SAMPLE_S, 500, 499, None if number == 15_007 else 500)
    before = json.loads(trend.document(40_000.0, 1e9))
    times_s = [point[0] for point in before["points"]]
    assert times_s == sorted(times_s)
    assert len(times_s) < 1100
    assert before["uptime_s"] - times_s[0] == pytest.approx(6 * 3600, abs=60)
    assert sum(point[3] is None for point in before["points"]) == 1

    # The machine has restarted, so its monotonic clock reads 5 s when 40,020 s have passed.
    restarted = Trend(5.0)
    restarted.restore(json.loads(json.dumps(trend.saved(1e9))), 1e9 + 40_015)
    points = json.loads(restarted.document(5.0, 1e9 + 40_015))["points"]
    assert points[-2:] == [[-22, 500, 499, 500], [-20, None, None, None]]
    assert points[0][0] == pytest.approx(-6 * 3600, abs=300)
