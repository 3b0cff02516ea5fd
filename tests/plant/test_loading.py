"""A wrong plant file is refused by file and key."""

import pytest

from advisor import Dispatcher, InputError, TooLargeError, load_plant
from advisor.settings.parsing import bundled
from tests.plants import geheyan, geheyan_file


def test_shortest_file_is_complete(tmp_path):
    (tmp_path / "c.csv").write_bytes(bundled("curve-110m.csv").read_bytes())
    path = tmp_path / "plant.toml"
    path.write_text(
        '[plant]\nid = "p"\nstep_mw = 0.1\n'
        '[[units]]\nid = "u1"\ncurve = "c.csv"\nmin_mw = 10\nmax_mw = 300\n'
    )
    plant = load_plant(path)
    assert plant.bands.range_m == (104.5, 115.5)
    assert Dispatcher(plant).advise(250).flow_m3s == 259


def test_bundled_plant_says_that_its_curve_is_a_reconstruction():
    plant = load_plant("geheyan")
    assert plant.unit_ids == ("u1", "u2", "u3", "u4")
    assert "reconstruction" in plant.notes(110)[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unit": {"zone_mw": []}}, "unit u1: unknown key 'zone_mw': did you mean 'zones_mw'?"),
        ({"polcy": {}}, "unknown key 'polcy': did you mean 'policy'?"),
        (
            {"unit": {"zones_mw": [[80, 320]]}},
            "unit u1: zones_mw: zone ends at 320 MW, above max_mw = 300",
        ),
        ({"unit": {"zones_mw": [[180, 80]]}}, "zone [180, 80] must end above its start"),
        ({"unit": {"zones_mw": [[80, 180], [170, 190]]}}, "overlap"),
        ({"unit": {"zones_mw": [80, 180]}}, "unit u1: zones_mw[1]: should be a list"),
        ({"unit": {"min_mw": 400}}, "min_mw = 400 is above max_mw = 300"),
        ({"unit": {"max_mw": "300"}}, "unit u1: max_mw: should be a valid number"),
        ({"unit": {"max_mw": 400}}, "curve ends at 300 MW, below max_mw = 400"),
        ({"unit": {"min_mw": 2}}, "curve starts at 10 MW, above min_mw = 2"),
        ({"unit": {"curve": "none.csv"}}, "unit u1: curve: "),
        ({"unit": {"ids": ["a", "a"]}}, "the id 'a' is used twice"),
        ({"unit": {"ids": ["a/b"]}}, "cannot be part of an MQTT topic"),
        ({"unit": {"head_range_m": [90, 100]}}, "must include the curve's head of 110 m"),
        ({"unit": {"head_loss_s2_per_m5": 1}}, "head_loss_s2_per_m5 loses"),
        ({"unit": {"at_head": [{"head_m": 105, "max_mw": 310}]}}, "at_head 105 m: max_mw is above"),
        ({"plant": {"step_mw": 0}}, "plant.step_mw: should be greater than 0"),
        ({"plant": {"step_mw": 500}}, "no multiple of step_mw = 500"),
        ({"policy": {"name": "cheap"}}, "policy.name: should be 'no-crossing', 'water-first', "),
        ({"policy": {"crossing_m3s": -1}}, "policy.crossing_m3s: should be greater than or equal"),
    ],
)
def test_fault_is_named_by_file_and_key(tmp_path, change, message):
    path = geheyan_file(tmp_path, **change)
    with pytest.raises(InputError) as refusal:
        load_plant(path)
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_price_that_is_not_a_number_is_refused(tmp_path):
    path = geheyan_file(tmp_path, policy={"crossing_m3s": 77})
    path.write_text(path.read_text().replace("= 77", "= nan"))
    with pytest.raises(InputError, match="crossing_m3s"):
        load_plant(path)


def test_file_from_a_later_release_is_refused(tmp_path):
    path = geheyan_file(tmp_path)
    path.write_text("version = 2\n" + path.read_text())
    with pytest.raises(InputError, match="version: this release reads version 1, not 2"):
        load_plant(path)


@pytest.mark.parametrize("step_mw", [1e-4, 1e-300, 5e-324])
def test_step_too_fine_is_refused_with_one_that_fits(tmp_path, step_mw):
    with pytest.raises(
        TooLargeError, match=r"the limit is 100 MB; step_mw = 0\.005 would fit"
    ) as no:
        geheyan(tmp_path, plant={"step_mw": step_mw})
    assert len(str(no.value)) < len(str(tmp_path)) + 150


def test_finest_step_that_fits_is_served(tmp_path):
    assert (
        Dispatcher(geheyan(tmp_path, plant={"step_mw": 0.005}))
        .advise(500, policy="water-first")
        .flow_m3s
        == 518
    )


def test_fingerprint_follows_the_curve(tmp_path):
    curve = tmp_path / "c.csv"
    curve.write_text(bundled("curve-110m.csv").read_text())
    before = geheyan(tmp_path, {"curve": "c.csv"}).fingerprint
    assert geheyan(tmp_path, {"curve": "c.csv"}).fingerprint == before
    curve.write_text(curve.read_text().replace("250,259", "250,259.1"))
    assert geheyan(tmp_path, {"curve": "c.csv"}).fingerprint != before


def test_row_of_at_head_may_lower_the_minimum_to_zero(tmp_path):
    plant = geheyan(
        tmp_path, {"min_mw": 60, "at_head": [{"head_m": 100, "min_mw": 0, "max_mw": 50}]}
    )
    assert Dispatcher(plant).advise(40, 100).total_mw == 40
