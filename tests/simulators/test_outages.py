"""A replay keeps a unit out for as long as its status, or a list of outages, says so."""

import pytest

from tests.plants import write_plant
from tests.simulators.replays import STRAIGHT, replay_steps, sim, targets, write_log


@pytest.fixture
def unlike(tmp_path):
    units = [{"id": "a", **STRAIGHT, "polynomial": [20, 1]}, {"id": "b", **STRAIGHT}]
    return write_plant(tmp_path, units)


def test_modes_follow_the_status_row_by_row(unlike, tmp_path):
    statuses = ["outage", "", "standby", "local", "local", "outage", "running"]
    outputs_mw = [0, 0, 0, 20, 0, 15, 20]
    rows = [(50 - mw, mw, status) for mw, status in zip(outputs_mw, statuses, strict=True)]
    result, steps = replay_steps(tmp_path, unlike, write_log(tmp_path, "a,b,b status", rows))
    assert [targets(step, "b")[0] for step in steps] == [0, 0, 50, 20, 0, 15, 50]
    assert {run["setpoints_missed"] for run in result["runs"].values()} == {0}


@pytest.mark.parametrize(
    ("rows", "options", "advised_mw"),
    [
        ([(50, 0, "Overhaul"), (50, 0, "OK"), (50, 0, "OK")], [], [0, 50, 50]),
        ([(50, 0, "outage"), (50, 0, ""), (50, 0, "")], ["--from", "2026-01-20T00:01"], [0, 0]),
        ([(50, 0, "standby"), ("", 0, "outage"), (50, 0, "")], [], [50, 0]),
    ],
    ids=["ended by OK", "given before the period", "given on a skipped row"],
)
def test_status_remains_in_force_until_the_next(unlike, tmp_path, rows, options, advised_mw):
    _, steps = replay_steps(tmp_path, unlike, write_log(tmp_path, "a,b,b status", rows), *options)
    assert [targets(step, "b")[0] for step in steps] == advised_mw


def test_list_of_outages_keeps_a_unit_out(unlike, tmp_path):
    outages = tmp_path / "outages.csv"
    outages.write_text(
        "Outages of 2026\nUnit;Start;End;Cause\nB;20.01.2026 12:00;21.01.2026;seal\n"
        "b;22.01.2026 12:00;;\n"
    )
    log = write_log(tmp_path, "a,b", [(50, 0)] * 7, [720 * n for n in range(7)])
    result, steps = replay_steps(tmp_path, unlike, log, "--outages", outages)
    assert [targets(step, "b")[0] for step in steps] == [50, 0, 0, 0, 50, 0, 0]
    assert "was available" not in " ".join(result["notes"])


@pytest.mark.parametrize("day", ["2026-01-20", "20260120", "46042"])
def test_last_day_of_an_outage_is_included_however_it_is_written(unlike, tmp_path, day):
    (outages := tmp_path / "outages.csv").write_text(f"unit,from,until\nb,{day},{day}\n# End\n")
    log = write_log(tmp_path, "a,b", [(50, 0)] * 3, [0, 720, 1440])
    _, steps = replay_steps(tmp_path, unlike, log, "--outages", outages)
    assert [targets(step, "b")[0] for step in steps] == [0, 0, 50]


def test_last_day_of_an_outage_may_have_25_hours(unlike, tmp_path):
    (outages := tmp_path / "outages.csv").write_text("unit,from,until\nb,2025-10-01,2025-10-26\n")
    (log := tmp_path / "log.csv").write_text(
        "time,a,b\n2025-10-26 23:30,50,0\n2025-10-27 00:00,50,0\n"
    )
    options = ("--outages", outages, "--timezone", "Europe/Berlin")
    _, steps = replay_steps(tmp_path, unlike, log, *options)
    assert [targets(step, "b")[0] for step in steps] == [0, 50]


def test_outages_are_in_the_logs_time_zone(unlike, tmp_path):
    outages = tmp_path / "outages.csv"
    outages.write_text("unit,from,until\nb,2026-01-20 00:01,2026-01-19T16:02Z\n")
    log = write_log(tmp_path, "a,b", [(50, 0)] * 3)
    _, steps = replay_steps(tmp_path, unlike, log, "--outages", outages, "--timezone", "UTC+8")
    assert [targets(step, "b")[0] for step in steps] == [50, 0, 50]


@pytest.mark.parametrize(
    ("heading", "ending"),
    [("time", "+08:00"), ("time", ":00-0500"), ("time", " CET"), ("time (UTC+8)", "")],
)
def test_outages_are_in_the_time_zone_that_the_log_is_stamped_with(
    unlike, tmp_path, heading, ending
):
    outages, log = tmp_path / "outages.csv", tmp_path / "log.csv"
    outages.write_text("unit,from,until\nb,2026-01-20 00:01,2026-01-20 00:02\n")
    rows = "".join(f"2026-01-20 00:0{minute}{ending},50,0\n" for minute in range(3))
    log.write_text(f"{heading},a,b\n{rows}")
    _, steps = replay_steps(tmp_path, unlike, log, "--outages", outages)
    assert [targets(step, "b")[0] for step in steps] == [50, 0, 50]


def test_local_outage_needs_a_time_zone_if_the_logs_offset_changes(unlike, tmp_path):
    outages, log = tmp_path / "outages.csv", tmp_path / "log.csv"
    log.write_text("time,a,b\n2026-03-29T01:59+01:00,50,0\n2026-03-29T03:00+02:00,50,0\n")
    outages.write_text("unit,from,until\nb,2026-03-29 03:00,\n")
    code, _, err = sim("replay", unlike, log, "--outages", outages)
    assert code == 2
    assert "both UTC+01:00 and UTC+02:00; give it with --timezone" in err
    for time, options in (("03:00", ["--timezone", "Europe/Berlin"]), ("01:00Z", [])):
        outages.write_text(f"unit,from,until\nb,2026-03-29 {time},\n")
        _, steps = replay_steps(tmp_path, unlike, log, "--outages", outages, *options)
        assert [targets(step, "b")[0] for step in steps] == [50, 0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,from\nb,2026-01-20", "has no until; columns found: 'unit', 'from'"),
        ("unit,from,until\nc,2026-01-20,", "line 2: unknown unit 'c'"),
        ("unit,from,until\nb,soon,", "line 2: 'soon' is not a time"),
        ("unit,from,until\nb,2026-01-20,2026-01-02", "line 2: the outage ends at 2026-01-02"),
        ("unit,from,until,mode\nb,2026-01-20,,fixd", "did you mean 'fixed'"),
        ("unit,from,until\nb,2026-01-20T00:00Z,", "give --timezone"),
        ("unit,from,until\nb,01/02/2026,", "--date-order"),
    ],
)
def test_bad_list_of_outages_is_refused(unlike, tmp_path, text, cause):
    (outages := tmp_path / "outages.csv").write_text(text)
    log = write_log(tmp_path, "a,b", [(50, 0)] * 3)
    code, _, err = sim("replay", unlike, log, "--outages", outages)
    assert code == 2
    assert cause in err
