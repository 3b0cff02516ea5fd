from datetime import UTC, datetime

import pytest

from advisor import InputError
from advisor.planning.schedule_file import read_schedule
from tests.plants import geheyan

SIX_S = datetime(2026, 6, 19, 6, tzinfo=UTC).timestamp()


def read(folder, text, name="plan.csv", encoding="utf-8", **sections):
    (folder / name).write_bytes(text.encode(encoding))
    zone = None if "log" in sections else lambda: UTC
    schedule = read_schedule(folder / name, geheyan(folder, **sections), naive_zone=zone)
    return list(zip((schedule.at_s - SIX_S).tolist(), schedule.load_mw.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "time,load_mw\n2026-06-19 06:00,600\n2026-06-19 06:15,850.5\n",
        "time,load_mw\n2026-06-19T08:15+02:00,850.5\n2026-06-19T06:00Z,600\n",
        "Datum;Von;Bis;Fahrplan (MW)\n19.06.2026;06:00;06:15;600\n19.06.2026;06:15;06:30;850,5\n",
        "Date,Period,No,MW\n2026-06-19,06:00-06:15,25,600\n2026-06-19,06:15-06:30,26,850.5\n",
        "Plan 2026-06-19\nTime,Plan (kW),Actual (kW)\n06:00,600000,1\n06:15,850500,1\nSum,9,2\n",
        "时间 (UTC+8),计划出力(万kW)\n2026/6/19 14:00,60\n2026/6/19 14:15,85.05\n",
    ],
)
def test_tables_as_dispatch_centres_send_them(tmp_path, text):
    assert read(tmp_path, text, encoding="gb18030") == [(0, 600), (900, pytest.approx(850.5))]


def test_date_in_the_name_and_time_zone_and_column_in_the_plant_file(tmp_path):
    sections = {"log": {"timezone": "Europe/Berlin"}, "schedule": {"column": "B"}}
    text = "time,A,B\n08:00,1,600\n24:00,2,700\n"
    assert read(tmp_path, text, "plan_20260619.csv", **sections) == [(0, 600), (57_600, 700)]


@pytest.mark.parametrize(
    "times", ["06:00-06:15 06:15-06:30 06:30-06:45", "01:00-05:00 01:15-05:00 02:30-04:00"]
)
def test_interval_after_a_date_is_told_from_an_offset_from_utc(tmp_path, times):
    text = "time,mw\n" + "".join(f"2026-06-19 {time},600\n" for time in times.split())
    assert read(tmp_path, text) == [(0, 600), (900, 600), (1800, 600)]


@pytest.mark.parametrize(
    ("times", "starts_s"),
    [
        ("19 06:00-06:15", [0]),
        ("19 06:00–07:00", [0]),
        ("19 06:00-06:15,19 06:15-06:30", [0, 900]),
        ("19 06:00-07:00,19 07:00-08:00", [0, 3600]),
        ("19 06:00-18:00,19 18:00-06:00,20 06:00-18:00", [0, 43_200, 86_400]),
        ("19T01:00-05:00", [0]),
        ("19T01:00-05:00,20T05:00-05:00", [0, 100_800]),
        ("19 01:00:00-05:00", [0]),
        ("19 02:30-03:30,19 02:45-03:30", [0, 900]),
    ],
)
def test_interval_is_told_from_an_offset_in_a_short_plan(tmp_path, times, starts_s):
    text = "time,mw\n" + "".join(f"2026-06-{time},600\n" for time in times.split(","))
    assert read(tmp_path, text) == [(start_s, 600) for start_s in starts_s]


def test_rows_without_a_load_do_not_cut_a_long_plan_short(tmp_path, monkeypatch):
    monkeypatch.setattr("advisor.planning.schedule_file.MAX_ROWS", 2)
    rows = ("06:00,1", "06:05,", "06:10,", "06:15,2")
    text = "time,mw\n" + "".join(f"2026-06-19 {row}\n" for row in rows)
    assert read(tmp_path, text) == [(0, 1), (900, 2)]


def test_hour_that_comes_twice_is_two_hours(tmp_path):
    text = "time,mw\n2026-10-25 02:30,1\n2026-10-25 02:30,2\n"
    (first_s, _), (second_s, _) = read(tmp_path, text, log={"timezone": "Europe/Berlin"})
    assert second_s - first_s == 3600


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,mw\n06:00,600\n06:15,600\n", "a time of day but no date"),
        ("2026-06-19\ntime,mw\n23:45,600\n00:00,600\n", "pass midnight"),
        ("time,A,B\n2026-06-19 06:00,1,2\n", "no one column is the planned load"),
        ("time,mw\n2026-06-19 06:00,600\n2026-06-19 06:15,n/a\n", "line 3.*'n/a' is not a load"),
        ("time,mw\n2026-06-19 06:00,600000\n", "'600000' is not a load"),
        ("time,mw\n2026-06-19 06:00,1\n2026-06-19 06:00,2\n", "already has another load"),
        ("time,mw\n2026-06-19 06:00,1\nsoon,2\n2026-06-19 07:00,2\n", "line 3.*'soon'"),
        ("time,mw\n2026-06-19 06:00,-200\n", "'-200' is not a load"),
        ("time,mw\n2026-06-19 06:00-07:00,1\n", "may be an interval, or a time with an offset"),
        ("time,mw\n", "plan.csv"),
    ],
)
def test_table_that_cannot_be_trusted_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
