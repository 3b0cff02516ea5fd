import math
import tomllib

import pytest

from tests.plants import geheyan_file
from tests.simulators.replays import sim, sim_json, write_log


@pytest.fixture
def files(tmp_path):
    loads_mw = [round(620 + 420 * math.sin(n / 3) + 40 * math.sin(n * 2.1)) for n in range(40)]
    return geheyan_file(tmp_path, plant={"step_mw": 5}), write_log(tmp_path, "load_mw", loads_mw)


def test_printed_policy_replays_within_the_budget_with_less_wear(files):
    plant, log = files
    code, out, _ = sim("tune", plant, log, "--budget", "0.2%", "--trials", 20)
    assert code == 0
    plant.write_text(plant.read_text() + out[out.rindex("[policy]") :])
    result = sim_json("replay", plant, log)
    tuned, base = result["advised"], result["runs"]["water-first"]
    assert result["policy"] == "priced"
    assert tuned["water_m3"] / tuned["energy_mwh"] <= 1.002 * base["water_m3"] / base["energy_mwh"]
    assert tuned["movement_mw"] < base["movement_mw"]
    assert f"{tuned['crossings']} crossings (from {base['crossings']})" in out


def test_best_trial_spares_what_is_asked(files):
    result = sim_json("tune", *files, "--budget", 1, "--spare", "crossings", "--trials", 15)
    within = [trial for trial in result["trials"] if trial["extra_water_percent"] <= 1]
    assert len(within) < len(result["trials"]) <= 15
    assert result["best"]["crossings"] == min(trial["crossings"] for trial in within)


def test_steady_log_needs_no_prices(tmp_path):
    result = sim_json("tune", "geheyan", write_log(tmp_path, "load_mw", [500] * 3), "--budget", 0)
    assert result["best"]["policy"] == {"name": "water-first"}


def test_negative_budget_is_refused(files):
    code, _, err = sim("tune", *files, "--budget", "-1")
    assert code == 2
    assert "not from 0 to 100" in err


@pytest.fixture
def regulated(tmp_path):
    """The load hovers where a third unit is needed."""
    loads_mw = [round(596 + 9 * math.sin(n * 1.7) + 5 * math.sin(n / 2)) for n in range(60)]
    policy = {"name": "balanced", "payback_s": 600, "regulation_mw": 0}
    prices = {"crossing_m3s": 1, "start_stop_m3s": 2, "move_m3s_per_mw": 0}
    plant = geheyan_file(tmp_path, plant={"step_mw": 5}, policy=policy | prices)
    return plant, write_log(tmp_path, "load_mw", loads_mw)


def test_balanced_is_tuned_for_water_plus_the_cost_of_events(regulated):
    result = sim_json("tune", *regulated, "--trials", 14)
    best, trials = result["best"], result["trials"]
    base = next(trial for trial in trials if trial["policy"] == {"name": "water-first"})
    events = base["crossings"] + 2 * (base["starts"] + base["stops"])
    assert base["cost_m3"] == pytest.approx(base["water_m3"] + 600 * events)
    own = [trial for trial in trials if trial["policy"]["name"] == "balanced"]
    assert best["cost_m3"] == min(trial["cost_m3"] for trial in own)
    assert len({trial["policy"]["regulation_mw"] for trial in own}) > 3
    assert len({trial["starts"] for trial in own}) > 1


def test_printed_balanced_section_replays_as_it_was_tried(regulated, tmp_path):
    options = ("--trials", 9, "--budget", 20)
    best, out = sim_json("tune", *regulated, *options)["best"], sim("tune", *regulated, *options)[1]
    policy = tomllib.loads(out[out.rindex("[policy]") :])["policy"]
    assert policy == best["policy"] | {"payback_s": 600}
    assert policy["regulation_mw"] > 0
    plant = geheyan_file(tmp_path, plant={"step_mw": 5}, policy=policy)
    advised = sim_json("replay", plant, regulated[1], "--no-compare")["advised"]
    assert (advised["water_m3"], advised["starts"]) == (best["water_m3"], best["starts"])


def test_infinite_price_is_written_as_text_in_json(tmp_path):
    policy = {"name": "balanced", "crossing_m3s": math.inf}
    plant = geheyan_file(tmp_path, plant={"step_mw": 5}, policy=policy)
    result = sim_json("tune", plant, write_log(tmp_path, "load_mw", [500, 700]), "--trials", 9)
    assert "inf" in [trial["policy"].get("crossing_m3s") for trial in result["trials"]]
