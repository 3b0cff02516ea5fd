"""`advisor check` and `advisor solve`, as a user types them."""

import json

import pytest

from advisor.cli.main import main
from tests.plants import geheyan_file


def run(capsys, command):
    code = main(command.split())
    return code, *capsys.readouterr()


def test_check_shows_units_and_reachable_loads(capsys):
    code, out, _ = run(capsys, "check geheyan")
    assert code == 0
    assert "u4    auto  10-80, 180-300  80-180" in out
    assert "Reachable loads: 0, 10-1200 MW" in out
    assert "reconstruction" in out
    report = json.loads(run(capsys, "check geheyan --json")[1])
    assert report["reachable_mw"] == [[0, 0], [10, 1200]]


def test_chinese_unit_ids_keep_the_columns_in_line(tmp_path, capsys):
    out = run(capsys, f"check {geheyan_file(tmp_path, {'ids': ['一号机', 'u2']})}")[1]
    assert "\n一号机  auto" in out
    assert "\nu2      auto" in out


def test_solve_prints_the_advice_message(capsys):
    command = "solve geheyan --load 160.8 --head 110 --current 0,81.9,78.9,0 --json"
    message = json.loads(run(capsys, command)[1])
    assert message["status"] == "near"
    assert [unit["target_mw"] for unit in message["units"]] == [0, 80, 80, 0]


def test_solve_takes_a_first_output_below_zero(capsys):
    code, out, _ = run(capsys, "solve geheyan --load 250 --current -0.2,250,0,0")
    assert (code, out.splitlines()[0]) == (0, "Hold all units as they are.")


def test_solve_takes_modes_derating_and_a_discharge(capsys):
    command = "solve geheyan --flow 2000 --mode u1=unavailable --max u2=250"
    out = run(capsys, command)[1]
    assert "850 MW at 110 m" in out
    assert "u1 unavailable, u2 derated, u3 max, u4 max" in out
    assert "Order of moves:" in out


def test_solve_at_an_unknown_head_is_suspended(capsys):
    code, out, _ = run(capsys, "solve geheyan --load 5 --head 50")
    assert (code, out.splitlines()[0][:40]) == (0, "No advice: the head of 50 m is outside t")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("check nowhere.toml", "nowhere.toml: "),
        ("check geheyan --head 50", "outside the known range"),
        ("solve geheyan --load 5 --current 1,2", "--current has 2 values; expected 4"),
        ("solve geheyan --load 5 --current 1,2,x,4", "--current: 'x' is not a number"),
        ("solve geheyan --load -5", "setpoint_mw is -5"),
        ("solve geheyan --load 5 --mode u1", "--mode: 'u1' is not UNIT=VALUE"),
    ],
)
def test_bad_input_exits_2_with_the_cause(capsys, command, message):
    code, out, err = run(capsys, command)
    assert (code, out) == (2, "")
    assert message in err
