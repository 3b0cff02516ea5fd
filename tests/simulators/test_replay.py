import pytest

from advisor import load_plant
from simulators.replay import timeline
from tests.plants import geheyan_file, write_plant
from tests.simulators.replays import (
    REAL_LOG,
    STRAIGHT,
    replay_steps,
    sim,
    sim_json,
    targets,
    write_log,
)

UNITS = "u1,u2,u3,u4"


def test_real_minutes_start_nothing_and_stay_out_of_the_zone(tmp_path):
    result, steps = replay_steps(tmp_path, "geheyan", REAL_LOG)
    assert [step["status"] for step in steps] == ["ok", "ok", "near", "ok"]
    assert targets(steps[2]) == [0, 80, 80, 0]
    assert all(mw <= 80 for step in steps for mw in targets(step))
    advised, recorded = result["advised"], result["recorded"]
    assert (result["rows"], result["rows_skipped"]) == (4, 0)
    assert (advised["starts"], advised["crossings"], advised["in_zone_s"]) == (0, 0, 0)
    assert recorded["in_zone_s"] == 120
    assert recorded["energy_mwh"] == pytest.approx((155.4 + 159.8 + 160.8) / 60)
    assert "reconstruction" in steps[0]["notes"]


def test_text_has_the_verdict_every_run_and_what_the_water_rests_on():
    code, out, _ = sim("replay", "geheyan", REAL_LOG)
    assert code == 0
    for words in ("No saving is shown", "fixed optimum", "hindsight optimum", "not from meters"):
        assert words in out


def test_recorded_operation_is_counted_row_by_row(tmp_path):
    plant = write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT, "zones_mw": [[40, 60]]}])
    rows = [(30, -0.2), (45, 0), (70, 20), (0, 80)]
    log = write_log(tmp_path, "a,b", rows, minutes=[0, 1, 3, 4])
    recorded = sim_json("replay", plant, log)["recorded"]
    assert recorded["water_m3"] == 60 * (40 + 2 * 55 + 110)
    assert recorded["energy_mwh"] == 3.5
    assert (recorded["crossings"], recorded["starts"], recorded["stops"]) == (3, 1, 1)
    assert (recorded["movement_mw"], recorded["in_zone_s"]) == (15 + 45 + 130, 120)


def test_water_is_taken_at_each_rows_measured_head(tmp_path):
    heads_m = [110.03, 110.07, 111.41, 111.41]
    rows = [
        (300 * (head / 110) ** 1.5 - 45 * (head / 110) ** 1.5, 0, 0, 0, head) for head in heads_m
    ]
    result = sim_json("replay", "geheyan", write_log(tmp_path, f"{UNITS},head_m", rows))
    at_110 = sim_json("replay", "geheyan", write_log(tmp_path, UNITS, [(255, 0, 0, 0)] * 2))
    expected_m3 = sum(at_110["recorded"]["water_m3"] * (head / 110) ** 0.5 for head in heads_m[:3])
    assert result["recorded"]["water_m3"] == pytest.approx(expected_m3, rel=1e-9)
    assert any("affinity" in note for note in result["notes"])


def test_less_energy_is_not_taken_for_a_saving(tmp_path):
    """100 MW took 200 m³/s. The advice makes 50 MW from 75, which is 150 for the same energy."""
    plant = write_plant(tmp_path, [{"id": "a", **STRAIGHT, "polynomial": [0, 1, 0.01]}])
    result = sim_json("replay", plant, write_log(tmp_path, "a,load_mw", [(100, 50)] * 3))
    assert (result["advised"]["water_m3"], result["recorded"]["water_m3"]) == (9000, 24_000)
    assert result["advised"]["extra_water_percent"] == -25
    assert (result["saving"]["percent"], result["saving"]["conclusive"]) == (0, False)
    assert result["recorded"]["setpoints_missed"] == 3
    assert "different energy" in result["verdict"][-1]


def test_suspended_rows_count_for_nobody(tmp_path):
    rows = [(250, 0, 0, 0, 110), (250, 250, 0, 0, 60), (250, 0, 0, 0, 110), (250, 0, 0, 0, 110)]
    result, steps = replay_steps(tmp_path, "geheyan", write_log(tmp_path, f"{UNITS},head_m", rows))
    assert (result["rows"], result["rows_skipped"], result["duration_s"]) == (3, 1, 120)
    assert result["skipped"]["advice suspended: head-out-of-range"]["places"] == [
        "2026-01-20 00:01:00"
    ]
    assert {(run["water_m3"], run["starts"]) for run in result["runs"].values()} == {(259 * 120, 0)}
    assert (steps[1]["status"], steps[1]["advised_u1_mw"]) == ("suspended", "")


def test_head_jump_suspends_as_in_the_daemon(tmp_path):
    log = write_log(tmp_path, "load_mw,head_m", [(500, m) for m in (110, 118, 110, 110)])
    assert list(sim_json("replay", "geheyan", log)["skipped"]) == ["advice suspended: head-jump"]


def test_log_wholly_outside_the_known_heads_is_refused(tmp_path):
    code, _, err = sim("replay", "geheyan", write_log(tmp_path, "load_mw,head_m", [(500, 60)] * 3))
    assert code == 2
    assert "100 to 120 m" in err


def test_gap_is_not_bridged(tmp_path):
    minutes = [0, 1, 2, 3, 5000, 5001, 5002]
    log = write_log(tmp_path, "load_mw", [300] * 4 + [1200] * 3, minutes)
    for run in sim_json("replay", "geheyan", log)["runs"].values():
        assert (run["water_m3"], run["movement_mw"]) == (60 * (3 * 304 + 2 * 1216), 0)


def test_gap_does_not_send_the_advised_units_back_to_the_recorded_ones(tmp_path):
    log = write_log(tmp_path, UNITS, [(300, 200, 0, 0)] * 6, [0, 1, 2, 5000, 5001, 5002])
    advised = sim_json("replay", "geheyan", log)["advised"]
    assert advised["movement_mw"] == 2 * 45


def test_timer_keeps_a_started_unit_running(tmp_path):
    plant = write_plant(tmp_path, [{"id": "a", **STRAIGHT, "min_run_s": 180}])
    log = write_log(tmp_path, "load_mw", [0, 50, 0, 0, 0, 0])
    result, steps = replay_steps(tmp_path, plant, log)
    assert [float(step["advised_a_mw"]) for step in steps] == [0, 50, 10, 10, 0, 0]
    assert result["advised"]["setpoints_missed"] == 2


def test_fixed_unit_keeps_its_recorded_output_and_the_others_make_up(tmp_path):
    units = [{"id": "a", **STRAIGHT}, {"id": "b", **STRAIGHT, "mode": "fixed"}]
    log = write_log(tmp_path, "a,b", [(60, 20), (30, 50), (30, 50)])
    result, steps = replay_steps(tmp_path, write_plant(tmp_path, units), log)
    assert [targets(step, "ab") for step in steps] == [[60, 20], [30, 50], [30, 50]]
    assert {run["setpoints_missed"] for run in result["runs"].values()} == {0}


def test_reserve_keeps_a_second_unit_running(tmp_path):
    plant = write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT}], {"reserve_mw": 20})
    result = sim_json("replay", plant, write_log(tmp_path, "load_mw", [80, 81, 81]))
    assert {run["water_m3"] for run in result["runs"].values()} == {60 * (90 + 101)}


def test_head_may_come_as_levels(tmp_path):
    plant = geheyan_file(tmp_path, inputs={"head_from": "levels"})
    assert sim_json("replay", plant, REAL_LOG)["statuses"]["suspended"] == 0


def test_totals_do_not_depend_on_the_size_of_a_block(tmp_path, monkeypatch):
    log = write_log(tmp_path, "load_mw", [100, 400, 900, 650, 30, 0, 1300, 500])
    whole = sim_json("replay", "geheyan", log)
    assert whole["advised"]["setpoints_missed"] == whole["statuses"]["unreachable"] == 1
    monkeypatch.setattr(timeline, "BLOCK_ROWS", 3)
    assert sim_json("replay", "geheyan", log) == whole


def test_synthetic_day_is_seeded_labelled_and_peaks(tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    for path, seed in zip(paths, (7, 7, 8), strict=True):
        assert sim("generate", "example", path, "--seed", seed, "--with-units")[0] == 0
    first, same, other = (path.read_text().splitlines()[1:] for path in paths)
    assert first == same != other
    result, steps = replay_steps(tmp_path, "example", paths[0], "--no-compare")
    assert (result["rows"], list(result["runs"])) == (1440, ["recorded", "priced"])
    assert any("Synthetic log" in note for note in result["notes"])
    loads_mw = [float(step["load_mw"]) for step in steps]
    assert max(loads_mw[18 * 60 : 21 * 60]) > 3 * max(loads_mw[: 3 * 60])
    plant = load_plant("example")
    for step in steps:
        for unit, mw in zip(plant.units, targets(step, plant.unit_ids), strict=True):
            assert unit.limits(float(step["head_m"])).allows(mw)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--policy", "water-frist"], "did you mean 'water-first'"),
        (["--head", "50"], "outside the known range"),
        (["--speed", "5"], "--speed goes with --broker"),
        (["--steps", "missing/steps.csv"], "cannot be written"),
        (["--steps", "log.csv"], "already uses that file"),
        (["--broker", "http://127.0.0.1"], "expected mqtt://"),
    ],
)
def test_bad_option_is_named_and_loses_nothing(tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    log = write_log(tmp_path, "load_mw", [500, 600])
    before = log.read_bytes()
    code, _, err = sim("replay", "geheyan", log, *options)
    assert (code, log.read_bytes(), list(tmp_path.iterdir())) == (2, before, [log])
    assert cause in err


def test_generated_log_is_read_whatever_the_units_are_called(tmp_path):
    plant = write_plant(tmp_path, [{"ids": ["hall A, left", '"B"'], **STRAIGHT}])
    assert sim("generate", plant, tmp_path / "log.csv", "--with-units")[0] == 0
    result = sim_json("replay", plant, tmp_path / "log.csv", "--until", "2001-01-01T00:02")
    assert (result["rows"], result["recorded"]["setpoints_missed"]) == (3, 0)


def test_slow_plant_begins_again_with_the_units_that_can_run(tmp_path):
    """After the gap, u1 is out and the first head is a false reading."""
    rows = [(500, 110, "auto")] * 2 + [(500, m, "outage") for m in (60, 110, 110)]
    log = write_log(tmp_path, "load_mw,head_m,u1 status", rows, [0, 1, 2000, 2001, 2002])
    _, steps = replay_steps(tmp_path, "geheyan", log, "--slow-plant")
    assert (targets(steps[-1])[0], sum(targets(steps[-1]))) == (0, pytest.approx(500))


def test_generate_keeps_an_existing_log(tmp_path):
    log = write_log(tmp_path, "load_mw", [500, 600])
    assert sim("generate", "geheyan", log)[0] == 2
    assert len(log.read_text().splitlines()) == 3


def test_period_limits_the_rows(tmp_path):
    log = write_log(tmp_path, "load_mw", [100, 300, 300, 300, 900])
    period = ["--from", "2026-01-20T00:01", "--until", "2026-01-20 00:03"]
    result = sim_json("replay", "geheyan", log, *period)
    assert (result["rows"], result["advised"]["water_m3"]) == (3, 120 * 304)
    assert "leave no row" in sim("replay", "geheyan", log, "--from", "2026-02-01")[2]


def test_note_cannot_become_a_formula(tmp_path):
    plant = geheyan_file(tmp_path, plant={"note": "=1+1"})
    log = write_log(tmp_path, "load_mw,head_m", [(500, 60), (500, 110)], [0, 600])
    assert replay_steps(tmp_path, plant, log)[1][1]["notes"] == "'=1+1"
