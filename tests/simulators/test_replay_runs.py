"""The ways of running a log: in workers, on a day plan, on the slow plant, and with waterways."""

import math
import multiprocessing
from datetime import UTC, datetime

import numpy as np
import pytest

from advisor import Advisor, load_plant
from advisor.settings.plant_file import POLICIES
from simulators.replay import workers
from tests.plants import geheyan_file, write_plant
from tests.simulators.replays import (
    STRAIGHT,
    WITH_LOSSES,
    replay_steps,
    sim,
    sim_json,
    targets,
    write_log,
)

BEGAN_S = datetime(2026, 1, 20, tzinfo=UTC).timestamp()
SLOW = {"start_s": 300, "ramp_mw_per_min": 45}


def as_the_daemon(plant, policy, rows):
    """The targets of a whole `Advisor`, fed messages by units that follow it at once."""
    live, outputs_mw, found = Advisor(plant, policy), list(rows[0][2:]), []

    def report(now_s):
        for unit_id, mw in zip(plant.unit_ids, outputs_mw, strict=True):
            assert live.receive(f"units/{unit_id}/telemetry", {"mw": mw}, now_s) == []

    for minute, (load_mw, head_m, *_) in enumerate(rows):
        now_s = BEGAN_S + 60 * minute
        live.receive("head", {"m": head_m}, now_s)
        live.receive("setpoint", {"mw": load_mw}, now_s)
        report(now_s)
        for _ in range(2):
            outputs_mw = list(live.advise(now_s).targets_mw.values())
            report(now_s)
        found.append(outputs_mw)
    return np.array(found)


def test_every_compared_policy_gives_the_daemons_targets(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "LEAST_ROWS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    prices = {"crossing_m3s": 6, "start_stop_m3s": 4, "move_m3s_per_mw": 0.02}
    path = geheyan_file(tmp_path, {"min_run_s": 300}, {"step_mw": 2}, policy=prices)
    loads_mw = [round(560 + 420 * math.sin(n / 22) + 9 * math.sin(n * 2.1)) for n in range(150)]
    rows = [(mw, round(110.1 + n / 300, 2), 280, 280, 0, 0) for n, mw in enumerate(loads_mw)]
    runs = sim_json("replay", path, write_log(tmp_path, "load_mw,head_m,u1,u2,u3,u4", rows))["runs"]
    plant, heads_m = load_plant(path), np.array([row[1] for row in rows])
    for policy in POLICIES:
        outputs_mw = as_the_daemon(plant, policy, rows)
        moves_mw = np.diff(outputs_mw, axis=0, prepend=[rows[0][2:]])
        water_m3 = 60 * plant.flow_m3s(outputs_mw, heads_m)[:-1].sum()
        assert runs[policy]["water_m3"] == pytest.approx(water_m3, abs=1e-4)
        assert runs[policy]["movement_mw"] == abs(moves_mw).sum()
    assert len({runs[policy]["water_m3"] for policy in POLICIES}) == len(POLICIES)
    assert multiprocessing.active_children() == []


def test_day_plan_keeps_a_unit_running_through_a_short_dip(tmp_path):
    units = [{"ids": ["a", "b"], **STRAIGHT}]
    plant = write_plant(tmp_path, units, policy={"name": "balanced", "start_stop_m3s": 4})
    log = write_log(tmp_path, "load_mw", [150] * 10 + [60] * 3 + [150] * 10)
    alone, ahead = (
        sim_json("replay", plant, log, "--no-compare", *options)["advised"]
        for options in ([], ["--schedule", log])
    )
    assert (alone["stops"], ahead["stops"], ahead["setpoints_missed"]) == (1, 0, 0)


@pytest.mark.parametrize(
    ("section", "options", "offset"),
    [
        ({"timezone": "UTC+8"}, [], ""),
        ({"timezone": "UTC-5"}, ["--timezone", "UTC+8"], ""),
        ({"power_unit": "W"}, ["--power-unit", "MW"], ""),
        ({}, [], "+08:00"),
    ],
)
def test_day_plan_is_read_as_the_log_is(tmp_path, section, options, offset):
    units, policy = [{"ids": ["a", "b"], **STRAIGHT}], {"name": "balanced", "start_stop_m3s": 4}
    plant = write_plant(tmp_path, units, policy=policy, log=section)
    plan = write_log(tmp_path, "load", [150] * 10 + [60] * 3 + [150] * 10)
    (log := tmp_path / "stamped.csv").write_text(plan.read_text().replace(":00,", f":00{offset},"))
    result = sim_json("replay", plant, log, "--no-compare", "--schedule", plan, *options)
    assert result["advised"]["stops"] == 0


def test_slow_plant_falls_short_of_a_step_unless_it_was_planned(tmp_path):
    plant = geheyan_file(tmp_path, SLOW, {"step_mw": 5}, policy={"name": "balanced"})
    log = write_log(tmp_path, "load_mw", [510] * 14 + [640, 700] + [765] * 14)
    at_once, slow, planned = (
        sim_json("replay", plant, log, "--no-compare", *options)
        for options in ([], ["--slow-plant"], ["--slow-plant", "--schedule", log])
    )
    short_mwh = [
        at_once["advised"]["energy_mwh"] - r["advised"]["energy_mwh"] for r in (slow, planned)
    ]
    assert short_mwh[0] > 4
    assert short_mwh[1] < short_mwh[0] / 3
    assert (at_once["advised"]["in_zone_s"], slow["advised"]["starts"]) == (0, 1)
    assert "modelled plant" in " ".join(slow["notes"])


def test_slow_plant_keeps_modes_and_skips_gaps(tmp_path):
    plant = write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT}], policy={"name": "balanced"})
    rows = [(60, 20, "local")] * 5 + [(90, 0, "outage")] * 5
    log = write_log(tmp_path, "a,b,b status", rows, [*range(5), *range(9000, 9005)])
    _, steps = replay_steps(tmp_path, plant, log, "--slow-plant")
    assert [targets(step, "ab") for step in steps] == [[60, 20]] * 5 + [[90, 0]] * 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--slow-plant", "--compare"], "runs one policy"),
        (["--slow-plant"], "at most 31 days"),
        (["--schedule", "plan.csv"], "give --policy balanced"),
        (["--schedule", "plan.csv", "--policy", "balanced"], "covers no time of the log"),
    ],
)
def test_run_that_cannot_be_made_is_refused(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.csv").write_text("time,mw\n2020-01-01 00:00,500\n2020-01-01 00:15,500\n")
    log = write_log(tmp_path, "load_mw", [500, 600], [0, 50_000])
    code, _, err = sim("replay", "geheyan", log, *options)
    assert code == 2
    assert cause in err


def test_water_counts_the_loss_in_a_shared_penstock(tmp_path):
    """Flow is P at a net head of 100 m, and 2 P at 50 m."""
    points = [(50, 10, 20), (50, 100, 200), (100, 10, 10), (100, 100, 100)]
    units = [{"ids": ["a", "b"], "points": points, "min_mw": 10, "max_mw": 100}]
    path = write_plant(tmp_path, units)
    penstock = '[[penstocks]]\nid = "p"\nunits = ["a", "b"]\nhead_loss_s2_per_m5 = 5e-5\n'
    path.write_text(path.read_text() + penstock)
    result = sim_json("replay", path, write_log(tmp_path, "a,b,head_m", [(90, 90, 100)] * 2))
    # Q = 180 (1 + loss / 50), and the loss is 5e-5 Q².
    flow_m3s = min(np.roots([180 * 5e-5 / 50, -1, 180]))
    for name in ("recorded", "advised"):
        assert result[name]["water_m3"] == pytest.approx(60 * flow_m3s, rel=1e-4)


def test_tailwater_of_a_load_is_not_counted_twice(tmp_path):
    """The log's head at full load is 2 m under that at a small one, and the curves end there."""
    points = [(head, mw, mw * 100 / head) for head in (97.5, 104) for mw in (10, 100)]
    units = [{"id": "a", "points": points, "min_mw": 10, "max_mw": 100}]
    plant = write_plant(tmp_path, units, tailwater={"polynomial": [0, 0.025]})
    rows = [(20, 100), (20, 100), (98, 98), (98, 98)]
    result = sim_json("replay", plant, write_log(tmp_path, "a,head_m", rows))
    assert result["rows"] == 4
    assert {
        (run["setpoints_missed"], run["extra_water_percent"]) for run in result["runs"].values()
    } == {(0, 0)}


def test_smaller_discharge_gains_head_from_the_tailwater(tmp_path):
    """Flow is 10 + P at 100 m, and falls by 1 % for each metre. 10 m³/s less gain about 0.5 m."""
    points = [(m, mw, (10 + mw) * (2 - m / 100)) for m in (90, 110) for mw in (10, 100)]
    units = [{"ids": ["a", "b"], "points": points, "min_mw": 10, "max_mw": 100}]
    plant = write_plant(tmp_path, units, tailwater={"polynomial": [0, 0.05]})
    log = write_log(tmp_path, "a,b,head_m", [(20, 20, 100)] * 2)
    # Q = 50 (1 - 0.01 × 0.05 (60 - Q))
    advised = sim_json("replay", plant, log, "--no-compare")["advised"]
    assert advised["water_m3"] == pytest.approx(60 * 48.5 / 0.975, rel=1e-4)


@pytest.mark.parametrize("options", [["--no-compare"], ["--slow-plant"]])
def test_logs_gross_head_is_not_taken_for_the_daemons_net_signal(tmp_path, options):
    log, results = write_log(tmp_path, "load_mw,head_m", [(80, 103)] * 3 + [(150, 103)] * 5), []
    for head_from in ("head", "net"):
        plant = write_plant(tmp_path, [WITH_LOSSES], inputs={"head_from": head_from})
        results.append(replay_steps(tmp_path, plant, log, *options))
    (gross, _), (net, steps) = results
    assert {step["status"] for step in steps} == {"ok"}
    assert net["advised"] == pytest.approx(gross["advised"])
