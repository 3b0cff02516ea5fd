"""What commit e640ad0 released: its files still open, and its names and results are still there."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from advisor import Dispatcher
from tests.plants import geheyan, outputs
from tests.release import surface
from tests.servers import PlantClient, RunningDaemon, wait_for

RELEASE = Path(__file__).parent / "e640ad0"
NAMES, OUTPUTS = (json.loads((RELEASE / f).read_text()) for f in ("names.json", "outputs.json"))
# Times, and sentences for people. Programs may rely on their type, not on their value.
FREE = {"ts", "valid_until", "notes", "warnings", "verdict"}
# `tune` may try other prices. Each trial keeps its fields.
SEARCHED = {"trials", "best"}
# Every released result that has since been corrected.
CORRECTED = json.loads((RELEASE / "corrected.json").read_text())


def differences(released, present, place="", exact=True):
    """Where a released document is not part of the present one. New fields are no difference."""
    if isinstance(released, dict) and isinstance(present, dict):
        for key, value in released.items():
            if key not in present:
                yield f"{place}.{key} is gone"
            else:
                is_exact = exact and key not in FREE | SEARCHED
                yield from differences(value, present[key], f"{place}.{key}", is_exact)
    elif isinstance(released, list) and isinstance(present, list):
        if exact and len(released) != len(present):
            yield f"{place} has {len(present)} items, not {len(released)}"
        pairs = list(zip(released, present, strict=False))
        for index, (old, new) in enumerate(pairs if exact else pairs[:1]):
            yield from differences(old, new, f"{place}[{index}]", exact)
    elif (
        present != pytest.approx(released, abs=1e-5) if exact else _kinds_differ(released, present)
    ):
        yield f"{place} is {present!r}, not {released!r}"


def _kinds_differ(*values):
    return len({float if type(value) is int else type(value) for value in values}) > 1


@pytest.mark.parametrize("command", OUTPUTS)
def test_json_output_keeps_its_fields_and_results(command):
    present = surface.json_output(command, RELEASE / "plants")
    assert list(differences(OUTPUTS[command], present)) == CORRECTED.get(command, [])


@pytest.mark.parametrize(
    ("policy", "reserve_mw", "current_mw", "load_mw", "released_mw"),
    [
        ("priced", 0, (250, 280, 0, 250), 760, (255, 255, 0, 250)),
        ("priced", 0, (260, 280, 250, 280), 1065, (265, 275, 250, 275)),
        ("priced", 200, (280, 250, 50, 280), 880, (295, 255, 50, 280)),
        ("no-crossing", 200, (280, 250, 50, 280), 880, (280, 265, 50, 285)),
        ("no-crossing", 200, (250, 280, 50, 250), 850, (250, 295, 50, 255)),
    ],
)
def test_complete_ties_fall_as_released(
    tmp_path, policy, reserve_mw, current_mw, load_mw, released_mw
):
    prices = {"crossing_m3s": 15, "start_stop_m3s": 10, "move_m3s_per_mw": 0.05}
    plant = geheyan(tmp_path, plant={"reserve_mw": reserve_mw}, policy=prices)
    advice = Dispatcher(plant).advise(load_mw, 110, outputs(*current_mw), policy)
    assert advice.targets_mw == outputs(*released_mw)


@pytest.mark.parametrize("name", ["geheyan", "example"])
def test_journal_opens_whole_and_recomputes(name, tmp_path):
    shutil.copy(RELEASE / f"journal-{name}.sqlite", tmp_path)
    command = ("journal", RELEASE / "plants" / f"{name}.toml", "--state-dir", tmp_path)
    records = json.loads(surface.printed("advisor", *command, "--json", "--recompute"))
    released = json.loads((RELEASE / f"journal-{name}.json").read_text())
    assert list(differences(released, records)) == []
    assert {record["recomputed"] for record in records} == {"same", "withdrawal"}

    rows = list(csv.reader(surface.printed("advisor", *command, "--csv").splitlines()))
    released_rows = list(csv.reader((RELEASE / f"journal-{name}.csv").read_text().splitlines()))
    assert [row[: len(released_rows[0])] for row in rows] == released_rows


def test_daemon_carries_on_from_a_released_journal(mosquitto, tmp_path):
    plant_file = RELEASE / "plants" / "example.toml"
    released = json.loads((RELEASE / "journal-example.json").read_text())
    daemon = RunningDaemon(tmp_path, plant_file, mosquitto.url)
    daemon.state_dir.mkdir()
    shutil.copy(RELEASE / "journal-example.sqlite", daemon.state_dir)
    with daemon, PlantClient(mosquitto.port, "example") as plant:
        plant.status("online")
        advice = plant.ask(200, {"g1": 100, "g2": 80, "g3": 30}, 88)
        assert daemon.terminate() == 0
    assert released[-1]["seq"] < advice["seq"] < released[-1]["seq"] + 20
    command = ("journal", plant_file, "--state-dir", daemon.state_dir, "--json", "--recompute")
    records = json.loads(surface.printed("advisor", *command))
    assert advice["seq"] in [record["seq"] for record in records]
    assert {record["recomputed"] for record in records} == {"same", "withdrawal"}


def missing(released, present):
    lost = {key: set(names) - set(present.get(key, ())) for key, names in released.items()}
    return {key: names for key, names in lost.items() if names or key not in present}


def test_every_flag_is_still_there():
    assert missing(NAMES["flags"], surface.flags()) == {}


def test_every_exported_name_is_still_there():
    assert missing(NAMES["exported"], surface.exported()) == {}


def test_every_key_of_the_plant_file_is_still_there():
    assert set(NAMES["keys"]) <= set(surface.plant_file_keys())


@pytest.mark.parametrize("name", NAMES["signatures"])
def test_released_calls_still_fit(name):
    released, present = NAMES["signatures"][name], surface.signatures()[name]
    positional = [each for each in released if each[1] != "KEYWORD_ONLY"]
    assert present[: len(positional)] == positional
    assert [each for each in released if each not in present] == []
    assert [each for each in present if each[2] and each not in released] == []


def test_every_route_and_metric_is_still_there(mosquitto, tmp_path):
    daemon = RunningDaemon(tmp_path, RELEASE / "plants" / "geheyan.toml", mosquitto.url)
    with daemon, PlantClient(mosquitto.port) as plant:
        plant.status("online")
        plant.ask(971)
        wait_for(lambda: daemon.get("/readyz")[0] == 200)
        present = surface.served(daemon)
    assert missing(NAMES["routes"], present["routes"]) == {}
    assert set(NAMES["metrics"]) - set(present["metrics"]) == set()
