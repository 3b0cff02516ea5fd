"""The saving counts only what could have been saved, and its range can be trusted."""

import re
from pathlib import Path

import numpy as np
import pytest

from simulators.replay import timeline
from simulators.replay.saving import reserve
from tests.plants import geheyan_file, write_plant
from tests.simulators.hidden_curves import trials
from tests.simulators.replays import (
    STRAIGHT,
    replay_steps,
    sim,
    sim_json,
    targets,
    write_log,
)

CASES = Path(__file__).parent / "cases"
UNITS = "u1,u2,u3,u4"
WATER_FIRST = ("--policy", "water-first")


def case(name):
    return CASES / name / "p.toml", CASES / name / "log.csv"


def hours(count):
    return [60 * hour for hour in range(count)]


@pytest.fixture
def pair(tmp_path):
    """Two units at 20 MW take 60 m³/s, and one at 40 MW takes 50: a sixth less."""
    return write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT}])


def saving_of(*arguments):
    return sim_json("replay", *arguments, "--no-compare")["saving"]


def test_saving_is_stated_in_water_energy_and_money(pair, tmp_path):
    log = write_log(tmp_path, "a,b", [(20, 20)] * 25, hours(25))
    result = sim_json("replay", pair, log, "--price", 50, "--currency", "EUR")
    saving, (headline, worth, *_) = result["saving"], result["verdict"]
    assert (saving["percent"], saving["mwh"]) == pytest.approx((100 / 6, 24 * 40 / 6))
    assert saving["value_per_year"] == pytest.approx(50 * 8766 * 40 / 6)
    assert saving["conclusive"]
    assert saving["low_percent"] < saving["percent"] < saving["high_percent"]
    assert "about 16.7 % less water (860,000 m³)" in headline
    assert f"range is {np.floor(10 * saving['low_percent']) / 10} to" in headline
    assert re.search(r"worth about 58,000 MWh a year .* 2\.9 million EUR a year", worth)
    assert "Run fewer units at a time: 2.00 ran on average, against 1.00" in str(result["verdict"])
    assert "assumes that every unit" in " ".join(result["notes"])


def test_advice_that_takes_more_water_says_more(tmp_path):
    plant = write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT}], {"reserve_mw": 100})
    result = sim_json("replay", plant, write_log(tmp_path, "a,b", [(40, 0)] * 3))
    assert "about 20.0 % more water (1,200 m³)" in result["verdict"][0]
    assert (result["saving"]["percent"], result["saving"]["conclusive"]) == (-20, False)


def test_log_without_outputs_is_set_against_a_fixed_optimum(tmp_path):
    units = [{"id": "a", **STRAIGHT, "min_run_s": 600}, {"id": "b", **STRAIGHT, "min_run_s": 600}]
    log = write_log(tmp_path, "load_mw", [0, 190, 40, 40])
    result = sim_json("replay", write_plant(tmp_path, units), log)
    assert result["saving"] is None
    assert "3.85 % more water (600 m³) than a fixed optimum" in result["verdict"][0]


def test_poor_unit_is_named(tmp_path):
    units = [{"id": "a", **STRAIGHT, "polynomial": [20, 1]}, {"id": "b", **STRAIGHT}]
    log = write_log(tmp_path, "a,b", [(50, 0)] * 3 + [(80, 80)] * 2)
    verdict = sim_json("replay", write_plant(tmp_path, units), log)["verdict"]
    assert "Run a less: it ran for 100 % of the hours, against 25 % with the advice." in verdict


def test_plant_of_one_unit_saves_nothing():
    result = sim_json("replay", *case("shortfall-as-saving"))
    assert (result["saving"]["percent"], result["saving"]["conclusive"]) == (0, False)
    assert result["verdict"][0].startswith("No saving is shown")


@pytest.mark.parametrize("tolerance_mw", [0, 2])
def test_last_megawatt_left_out_is_no_saving(tmp_path, tolerance_mw):
    unit = {"id": "a", **STRAIGHT, "polynomial": [0, 1, 0.01]}
    plant = write_plant(tmp_path, [unit], {"setpoint_tolerance_mw": tolerance_mw})
    saving = saving_of(plant, write_log(tmp_path, "a", [101.5] * 3))
    steps = saving["waterfall_percent"]
    assert steps["raw"] == -steps["undelivered"] == pytest.approx(100 * (1 - 2 / 2.015))
    assert saving["percent"] == 0


def test_row_whose_load_was_missed_earns_nothing(tmp_path):
    units = [{"id": "a", **STRAIGHT}, {"id": "b", **STRAIGHT, "mode": "unavailable"}]
    saving = saving_of(write_plant(tmp_path, units), write_log(tmp_path, "a,b", [(51, 51)] * 3))
    assert saving["waterfall_percent"]["raw"] > 7
    assert saving["percent"] == 0


def test_unavailable_unit_is_not_started():
    result = sim_json("replay", *case("outage-ignored"))
    assert {run["starts"] for run in result["runs"].values()} == {0}
    assert {run["extra_water_percent"] for run in result["runs"].values()} == {0}
    assert (result["saving"]["percent"], result["saving"]["conclusive"]) == (0, False)
    assert "assumes that u1 " in " ".join(result["notes"])


def test_water_that_would_have_spilled_is_no_saving():
    result = sim_json("replay", *case("spill-counted"))
    saving = result["saving"]
    assert saving["waterfall_percent"]["raw"] == pytest.approx(10.89, abs=0.01)
    assert (saving["percent"], saving["high_percent"], saving["spill_s"]) == (0, 0, 7200)
    assert "spilled for 2 h" in " ".join(result["notes"])


def test_hours_without_spill_keep_their_saving(pair, tmp_path):
    rows = [(20, 20, m3s) for m3s in (500, 0.01, 0, 0, 0)]
    saving = saving_of(pair, write_log(tmp_path, "a,b,spill_m3s", rows))
    assert (saving["percent"], saving["spill_s"]) == (pytest.approx(100 / 6 * 3 / 4), 60)


def test_curves_that_miss_the_meters_show_no_saving():
    saving = saving_of(*case("metered-flow-ignored"))
    assert not saving["conclusive"]
    assert [(each["unit"], round(each["bias_percent"])) for each in saving["meters"]] == [
        ("u1", 17),
        ("u2", 17),
    ]
    assert "+17.2 %" in sim("replay", *case("metered-flow-ignored"))[1]


def test_noisy_meters_that_agree_with_the_curves_narrow_the_range(pair, tmp_path):
    noise = np.random.default_rng(1).normal(1, 0.02, (400, 2))
    outputs_mw = np.array([(20, 20), (40, 0), (0, 40), (20, 20)] * 100)
    flows_m3s = (outputs_mw + 10) * (outputs_mw > 0) * noise
    rows = list(map(tuple, np.hstack([outputs_mw, flows_m3s]).tolist()))
    metered = saving_of(pair, write_log(tmp_path, "a,b,a_flow_m3s,b_flow_m3s", rows))
    assumed = saving_of(pair, write_log(tmp_path, "a,b", [row[:2] for row in rows]))
    assert metered["curve_error"]["a"] == {"percent": 0.5, "source": "meters"}
    assert assumed["curve_error"]["a"] == {"percent": 1.5, "source": "assumed"}
    assert assumed["low_percent"] < metered["low_percent"] < metered["percent"]


def test_noise_of_a_meter_does_not_override_a_fitted_error(tmp_path):
    plant = write_plant(tmp_path, [{"id": "a", **STRAIGHT, "curve_error_percent": 0.3}])
    outputs_mw = np.arange(10, 100, 2.0)
    flows_m3s = (outputs_mw + 10) * np.random.default_rng(2).normal(1, 0.012, len(outputs_mw))
    log = write_log(tmp_path, "a,a_flow_m3s", list(zip(outputs_mw, flows_m3s, strict=True)))
    assert saving_of(plant, log)["curve_error"]["a"] == {"percent": 0.3, "source": "plant file"}


@pytest.mark.parametrize(("metered_m3s", "error_percent"), [(60, 1.5), (50, 20)])
def test_meter_of_the_whole_plant_only_raises_the_error(pair, tmp_path, metered_m3s, error_percent):
    log = write_log(tmp_path, "a,b,flow_m3s", [(20, 20, metered_m3s)] * 120)
    assert saving_of(pair, log)["curve_error"]["b"]["percent"] == error_percent


def test_stated_curve_error_sets_the_range(tmp_path):
    """Half of the time, 70 m³/s through a becomes 60 through b, at outputs that both have had."""
    units = [
        {"id": "a", **STRAIGHT, "polynomial": [20, 1], "curve_error_percent": 3},
        {"id": "b", **STRAIGHT, "curve_error_percent": 0.4},
    ]
    log = write_log(tmp_path, "a,b", [(50, 0), (0, 50), (0, 50)])
    saving = saving_of(write_plant(tmp_path, units), log)
    margin, bias = 2 * np.hypot(3 * 70, 0.4 * 60) / 130, (3 * 70 + 0.4 * 60) / 130
    assert saving["low_percent"] == pytest.approx(1000 / 130 - np.hypot(margin + bias, 0.1))
    assert saving["high_percent"] == pytest.approx(1000 / 130 + np.hypot(margin, 0.1))


def test_saving_that_rests_on_a_suspect_cell_says_so():
    result = sim_json("replay", *case("suspect-cell-silent"))
    saving, notes = result["saving"], " ".join(result["notes"])
    assert saving["waterfall_percent"]["suspect_cells"] == -saving["percent"] < -20
    assert not saving["conclusive"]
    assert "rests on suspect cells" in notes
    assert "107.1 %" in notes
    assert "107.1 %" in sim("tune", *case("suspect-cell-silent"), "--trials", 9)[1]


def test_saving_at_outputs_never_tried_is_told_apart(pair, tmp_path):
    never = saving_of(pair, write_log(tmp_path, "a,b", [(20, 20)] * 3))
    tried = saving_of(pair, write_log(tmp_path, "a,b", [(20, 20), (40, 0), (0, 40), (0, 40)]))
    assert never["rare_outputs_percent"] == never["percent"] > 0
    assert tried["rare_outputs_percent"] == 0 < tried["percent"]


@pytest.mark.parametrize("most_rows", [2000, 10])
def test_saving_is_given_for_as_much_reserve(tmp_path, monkeypatch, most_rows):
    """Sharing 40 MW equally takes 68 m³/s and not 70. One unit alone takes 66."""
    monkeypatch.setattr(reserve, "MOST_ROWS", most_rows)
    plant = write_plant(tmp_path, [{"ids": ["a", "b"], **STRAIGHT, "polynomial": [10, 1, 0.01]}])
    saving = saving_of(plant, write_log(tmp_path, "a,b", [(10, 30)] * 50))
    assert saving["percent"] == pytest.approx(400 / 70)
    kept = {"recorded_mw": 160, "advised_mw": 60, "percent_if_kept": 200 / 70}
    assert saving["reserve"] == pytest.approx(kept)


@pytest.fixture
def followed_as_hourly_means(tmp_path):
    """A plant that followed the advice exactly, every five minutes for two days."""
    plant = geheyan_file(tmp_path, plant={"step_mw": 5}, policy={"name": "water-first"})
    loads_mw = 5 * np.rint(130 + 90 * np.sin(np.arange(576) / 17))
    log = write_log(tmp_path, "load_mw", loads_mw.tolist(), range(0, 2880, 5))
    _, steps = replay_steps(tmp_path, plant, log, "--no-compare")
    means_mw = np.array([targets(step) for step in steps]).reshape(48, 12, 4).mean(axis=1)
    return plant, write_log(tmp_path, UNITS, list(map(tuple, means_mw.tolist())), hours(48))


def test_hourly_means_of_a_plant_that_follows_the_advice_show_no_saving(followed_as_hourly_means):
    unknown, means, samples = (
        sim_json("replay", *followed_as_hourly_means, "--no-compare", *option)
        for option in ([], ["--rows", "means"], ["--rows", "samples"])
    )
    assert [each["saving"]["conclusive"] for each in (unknown, means, samples)] == [0, 0, 1]
    assert abs(means["saving"]["percent"]) < 0.1 < 0.5 < unknown["saving"]["percent"]
    assert unknown["recorded"]["in_zone_s"] == means["recorded"]["in_zone_s"] == 0
    assert samples["recorded"]["in_zone_s"] > 0


def test_start_hidden_in_a_mean_cannot_raise_the_low_end(pair, tmp_path):
    """b runs at 60 MW for a third of one hour, which looks like an idle 20 MW for all of it."""
    log = write_log(tmp_path, "a,b", [(70, 0), (70, 20), (70, 0), (70, 0)], hours(4))
    saving = saving_of(pair, log)
    assert saving["percent"] == -saving["waterfall_percent"]["maybe_means"] > 3
    assert saving["low_percent"] < 0


def test_ramp_through_a_zone_cannot_raise_the_low_end(tmp_path):
    """u3 takes load as it was advised to. Remaining at the same outputs would be a real waste."""
    ramp = [(300, 300, 0), (277, 278, 45), (255, 255, 90), (232, 233, 135), (210, 210, 180)]
    passing, remaining = (
        saving_of("geheyan", write_log(tmp_path, UNITS, [(*row, 0) for row in rows]), *WATER_FIRST)
        for rows in (ramp, [ramp[3]] * 5)
    )
    assert passing["waterfall_percent"]["ramps"] < -2
    assert remaining["waterfall_percent"]["ramps"] == 0 < remaining["percent"]


def test_saving_does_not_depend_on_the_size_of_a_block(followed_as_hourly_means, monkeypatch):
    whole = saving_of(*followed_as_hourly_means)
    monkeypatch.setattr(timeline, "BLOCK_ROWS", 2)
    assert saving_of(*followed_as_hourly_means) == whole


def test_offset_of_a_stopped_unit_is_no_saving(tmp_path):
    saving = saving_of("geheyan", write_log(tmp_path, UNITS, [(255, 255, 1.2, 1.2)] * 3))
    assert abs(saving["percent"]) < 0.01
    assert not saving["conclusive"]


def test_range_holds_the_true_saving_nine_times_in_ten(tmp_path):
    found = list(trials(tmp_path, range(40), optimally=False))
    assert sum(s["low_percent"] <= true <= s["high_percent"] for s, true in found) >= 36
    # A range that is always wide would pass too, and tell nobody anything.
    large = [saving["conclusive"] for saving, true in found if true > 2]
    assert sum(large) >= 0.8 * len(large) > 3


def test_plant_that_is_run_optimally_is_never_told_otherwise(tmp_path):
    found = list(trials(tmp_path, range(24), optimally=True))
    assert max(saving["percent"] for saving, _ in found) > 0.5
    assert not any(saving["conclusive"] for saving, _ in found)
    assert sum(s["low_percent"] <= true <= s["high_percent"] for s, true in found) >= 22
