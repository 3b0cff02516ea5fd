"""`advisor optima`, as a user runs it."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from advisor import InputError, find_optima, load_plant
from advisor.cli.main import main
from advisor.optima.plot import _outline
from tests.plants import geheyan_file, write_plant


@pytest.fixture
def optima(capsys):
    def run(*arguments, code=0):
        try:
            assert main(["optima", *map(str, arguments)]) == code
        except SystemExit as stop:
            assert stop.code == code  # noqa: PT017
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


def test_people_see_the_regions_and_no_listing(optima):
    printed = optima("geheyan", "--load", 1000, "--head", 110)
    assert "1,373,701 in steps of 0.1 MW" in printed
    assert "1 volume  235-255  235-255  235-255  235-255" in printed
    assert "reconstruction" in printed
    assert len(printed.splitlines()) < 15


def test_json_is_what_the_python_api_gives(optima, dispatcher):
    found = json.loads(optima("geheyan", "--load", 500, "--step", 1, "--limit", 2, "--json"))
    assert found == find_optima(dispatcher, 500, 110, step_mw=1).to_dict(2)
    assert (found["flow_m3s"], found["count"]) == (518, 66)
    assert found["solutions"] == [[255, 245, 0, 0], [254, 246, 0, 0]]
    assert found["regions"] == [
        {"ranges_mw": [[245, 255], [245, 255], [0, 0], [0, 0]], "load_mw": 500, "dimension": 1}
    ]
    assert (found["regions_complete"], found["solutions_complete"]) == (True, False)


@pytest.mark.parametrize(("within", "margin_m3s"), [("3", 3), ("0.5%", 2.59)])
def test_within_an_amount_or_a_percentage(optima, within, margin_m3s):
    found = json.loads(optima("geheyan", "--load", 500, "--step", 10, "--within", within, "--json"))
    every = {(250, 250): 518, (260, 240): 519, (270, 230): 520, (280, 220): 521}
    every |= {(290, 210): 521, (300, 200): 521}
    listed = zip(found["solutions"], found["solution_flows_m3s"], strict=True)
    assert {tuple(mw[:2]): flow for mw, flow in listed} == {
        mw: flow for mw, flow in every.items() if flow <= 518 + margin_m3s
    }
    assert found["solution_flows_m3s"] == sorted(found["solution_flows_m3s"])
    assert (found["within_m3s"], found["count"]) == (margin_m3s, 6)


def test_a_listing_without_end_is_cut_off_with_the_limit_named(optima):
    printed = optima("geheyan", "--load", 700, "--within", "1000%")
    assert "Cut off at the limit of 20; --limit takes up to 100,000." in printed


def test_flow_gives_the_greatest_load(optima):
    assert "971 MW at 110 m, the most from 1011.05 m³/s" in optima("geheyan", "--flow", 1011.05)


def test_a_load_off_the_grid_is_rounded_and_says_so(optima):
    assert "500 MW at 110 m, rounded from 500.04 MW" in optima("geheyan", "--load", 500.04)


def test_a_head_within_a_band_says_whose_flows_it_takes(optima, dispatcher):
    printed = optima("geheyan", "--load", 650, "--head", 104.33)
    advice = dispatcher.advise(650, 104.33, policy="water-first")
    assert f"104.33 m (flows at {advice.band_head_m:g} m)" in printed
    assert f"{advice.flow_m3s:.3f} m³/s" in printed
    assert "affinity laws" in printed


def test_a_unit_out_of_service_is_not_identical_to_the_others(optima):
    found = json.loads(optima("geheyan", "--load", 500, "--mode", "u1=unavailable", "--json"))
    assert (found["count"], found["identical"]) == (3 * 101, [["u2", "u3", "u4"]])
    assert found["solutions"][0] == [0, 255, 245, 0]


def test_a_cost_that_is_not_water_goes_by_its_own_name(optima):
    printed = optima("thermal", "--load", 2500, "--within", 0.006)
    assert "Least fuel  22729.325 MBtu/h" in printed
    assert "m³/s" not in printed


def test_a_large_plant_is_shown_without_a_column_for_each_unit(optima, tmp_path):
    path = geheyan_file(tmp_path, {"ids": [f"u{n}" for n in range(1, 33)]}, {"step_mw": 1})
    assert "1 point: u1 to u30 at 300; 2 stopped" in optima(path, "--load", 9000)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("geheyan --load 500 --step 1e-9", "the limit is 100 MB; step_mw = 0.005 would fit"),
        ("geheyan --load 500 --step 0", "step_mw is 0"),
        ("geheyan --load 500 --step -1", "step_mw is -1"),
        ("geheyan --load 500 --limit 100001", "limit of 100,000"),
        ("geheyan --load 500 --limit -1", "limit is -1"),
        ("geheyan --load 1300", "the closest load is 1200 MW"),
        ("geheyan --load 4", "the closest load is 0 MW"),
        ("geheyan --load -5", "load_mw is -5"),
        ("geheyan --load nan", "not a number"),
        ("geheyan --load 500 --head 90", "outside the known range of 100 to 120 m"),
        ("geheyan --load 500 --within lots", "not a number"),
        ("geheyan --load 500 --within=-1%", "below 0"),
        ("geheyan --load 500 --mode u9=auto", "unknown unit 'u9'"),
        ("geheyan --load 500 --mode u1", "not UNIT=VALUE"),
        ("geheyan --load 500 --plot plot.doc", "end in .png, .svg or .pdf"),
        ("thermal --flow 100", "the units that must run take"),
    ],
)
def test_bad_input_names_the_cause(optima, arguments, words):
    assert words in optima(*arguments.split(), code=2)


@pytest.mark.parametrize(
    "call",
    [
        lambda plant: find_optima(plant),
        lambda plant: find_optima(plant, 500, flow_m3s=500),
        lambda plant: find_optima("geheyan", 500),
        lambda plant: find_optima(plant, 500).solutions(within_m3s=1, within_percent=1),
        lambda plant: find_optima(plant, 0, modes=dict.fromkeys(plant.plant.unit_ids, "fixed")),
    ],
)
def test_bad_calls_raise_input_errors(dispatcher, call):
    with pytest.raises(InputError):
        call(dispatcher)


def test_plot_shows_regions_curves_zones_and_the_curves_origin(optima, tmp_path):
    optima("geheyan", "--load", 650, "--plot", tmp_path / "650.svg")
    drawn = (tmp_path / "650.svg").read_text(encoding="utf-8")
    for words in ("3: surface", "5: point", "Efficiency", "vibration zone", "reconstruction"):
        assert words in drawn


def test_plot_outlines_are_the_papers_triangles_and_line(dispatcher):
    _, second, third, *_ = find_optima(dispatcher, 650, 110).regions
    assert set(_outline(second, 0, 1)) == {(295, 285), (300, 285), (295, 290)}
    assert set(_outline(third, 0, 1)) == {(290, 295), (295, 290), (295, 295)}
    (line,) = find_optima(dispatcher, 500, 110).regions
    assert set(_outline(line, 0, 1)) == {(245, 255), (255, 245)}


def test_plot_keeps_names_as_text(tmp_path):
    unit = {"id": r"$\bad{<b>$", "polynomial": [1, 1], "min_mw": 1, "max_mw": 9}
    plant = load_plant(write_plant(tmp_path, [unit], {"name": "隔河岩 <script> $x^$"}))
    find_optima(plant, 5).plot(tmp_path / "one.svg")
    tags = {element.tag for element in ElementTree.parse(tmp_path / "one.svg").iter()}
    assert not any(tag.endswith(("script", "}b")) for tag in tags)


def test_a_plot_that_cannot_be_written_is_an_error(optima, tmp_path):
    path = tmp_path / "missing" / "plot.png"
    assert "cannot be written" in optima("thermal", "--load", 2500, "--plot", path, code=2)


def test_without_the_extras_optima_works_and_the_rest_says_what_to_install(tmp_path):
    script = """
import sys
sys.modules.update(highspy=None, matplotlib=None)
from advisor.cli.main import main
load = ["geheyan", "--load", "500"]
commands = (["optima", *load], ["optima", *load, "--plot", sys.argv[1]], ["verify", *load])
print([main(command) for command in commands])
"""
    command = [sys.executable, "-c", script, str(tmp_path / "plot.png")]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout.endswith("[0, 2, 2]\n")
    assert "pip install '.[plot]'" in done.stderr
    assert "pip install '.[verify]'" in done.stderr
