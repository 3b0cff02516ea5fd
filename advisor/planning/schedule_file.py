"""Reads a day plan from a table, with the rules for times and numbers that logs are read by."""

from collections.abc import Callable, Sequence
from datetime import tzinfo
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from advisor.arrays import Floats
from advisor.errors import InputError
from advisor.planning.schedule import Schedule
from advisor.planning.schedule_times import find_clocks, times_s
from advisor.plant.model import Plant
from advisor.plant.plausibility import load_span_mw
from advisor.settings.log import LogSettings
from advisor.tabular.engineering_units import ENGINEERING_UNITS, Heading, key_of
from advisor.tabular.headers import Table, find_table
from advisor.tabular.numerals import Mark, Numerals, find_mark, is_number
from advisor.tabular.opening import open_sheets
from advisor.tabular.sheets import Line
from advisor.tabular.time_columns import WORDS, names_time, zone_named
from advisor.tabular.time_zones import time_zone

MAX_ROWS = 1_000_000
# Words in the heading of the column of loads. A column that is named as a plan is preferred.
_PLAN_WORDS = ("plan", "schedul", "program", "计划", "план")
_LOAD_WORDS = ("load", "setpoint", "power", "total", "leistung", "carga", "负荷", "出力")


def plant_zone(plant: Plant) -> tzinfo | None:
    return time_zone(plant.file.log.timezone) if plant.file.log.timezone else None


def read_schedule(
    path: Path,
    plant: Plant,
    log: LogSettings | None = None,
    naive_zone: Callable[[], tzinfo] | None = None,
) -> Schedule:
    """`log` takes the place of the plant file's `[log]`, and `naive_zone` that of its time zone.

    That is asked for only if the file states none. With no time zone, this computer's is used.
    """
    log, settings = log or plant.file.log, plant.file.schedule
    sheets = open_sheets(path, settings.sheet, log.encoding, (*WORDS, *_PLAN_WORDS, *_LOAD_WORDS))

    def score(headings: Sequence[Heading]) -> int:
        return any(map(names_time, headings)) + any(_merit(h, settings.column) for h in headings)

    table = max((find_table(sheet, score) for sheet in sheets), key=lambda t: score(t.headings))
    clocks = find_clocks(table)
    column = _load_column(table, clocks.columns, settings.column)
    rows = list(islice((row for row in table.rows() if row[1][column].strip()), MAX_ROWS + 1))
    if not 0 < len(rows) <= MAX_ROWS:
        raise InputError(f"{table.sheet}: expected from 1 to {MAX_ROWS:,} rows with a load")

    @cache
    def zone() -> tzinfo | None:
        named = zone_named(table.headings[clocks.columns[-1]])
        return named or (naive_zone() if naive_zone else plant_zone(plant))

    stamps_s = times_s(table, rows, clocks, log.date_order, zone)
    points: dict[float, float] = {}
    loads_mw, (least_mw, most_mw) = _loads_mw(table, rows, column, log), load_span_mw(plant)
    for (line, cells), time_s, mw in zip(rows, stamps_s, loads_mw.tolist(), strict=True):
        if time_s is None:
            continue
        # A plant at rest draws station service, so a log that serves as a plan reads below zero.
        if table.overflows(cells) or not least_mw <= mw <= most_mw:
            raise InputError(
                f"{table.sheet.place(line, column)}: {cells[column][:40]!r} is not a load from 0 "
                f"to {most_mw:g} MW, or the row has more cells than the header"
            )
        if points.setdefault(time_s, mw) != mw:
            raise InputError(f"{table.sheet.place(line)}: this time already has another load")
    at_s, load_mw = np.array(sorted(points.items())).T.copy()
    return Schedule(at_s, load_mw.clip(0), settings.shape)


def _merit(heading: Heading, stated: str | None) -> int:
    if stated is not None:
        return key_of(stated) in (heading.key, key_of(heading.text))
    if names_time(heading) or not heading.may_be("power"):
        return 0
    is_plan = any(word in heading.key.replace("plant", "") for word in _PLAN_WORDS)
    is_load = any(word in heading.key for word in _LOAD_WORDS)
    return 4 * is_plan + 2 * is_load + (heading.quantity == "power")


def _load_column(table: Table, clocks: Sequence[int], stated: str | None) -> int:
    merits = {
        index: _merit(heading, stated)
        for index, heading in enumerate(table.headings)
        if index not in clocks and any(is_number(cells[index]) for _, cells in table.sample)
    }
    best = [index for index, merit in merits.items() if merit == max(merits.values())]
    if len(best) == 1 and (merits[best[0]] or (len(merits) == 1 and stated is None)):
        return best[0]
    cause = f"no column {stated!r} of numbers" if stated else "no one column is the planned load"
    raise InputError(
        f"{table.sheet.place(table.line)}: {cause}; {table.found()}. "
        "Name it `load_mw`, or give its heading as `column` under [schedule]"
    )


def _loads_mw(table: Table, rows: list[Line], column: int, log: LogSettings) -> Floats:
    sheet = table.sheet

    def mark() -> Mark:
        if log.decimal_mark:
            return "," if log.decimal_mark == "comma" else "."
        cells = ((sheet.place(line, column), row[column]) for line, row in rows)
        return find_mark(cells, sheet.separator, "set decimal_mark under [log]")

    unit = table.headings[column].engineering_unit or ENGINEERING_UNITS[log.power_unit.lower()]
    return Numerals(mark).read_all([row[column] for _, row in rows], "power", unit.factor)
