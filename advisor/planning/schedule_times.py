"""The times of a day plan's rows. Beyond what a log may have, a plan may name its day only once."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, tzinfo
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from advisor.errors import InputError
from advisor.tabular.dates import DateOrder, find_order, readings, shape, split
from advisor.tabular.engineering_units import plain
from advisor.tabular.headers import Table
from advisor.tabular.sheets import Line
from advisor.tabular.time_columns import find_time_columns
from advisor.tabular.times import UNREADABLE, read_times, time_texts

_EPOCH = datetime(1970, 1, 1)
# A time of day, or an interval. Read as one time, 06:00-06:15 would have an offset from UTC.
_PERIOD = re.compile(r"(\d\d?:\d\d(?::\d\d)?)(?: ?[-–~] ?\d\d?:\d\d(?::\d\d)?)?")
_DATED_PERIOD = re.compile(r"(.*:\d\d) ?[-–~] ?(\d\d?:\d\d(?::\d\d)?)\s*")
# The offsets that are in use west of Greenwich.
_WEST_OFFSET = re.compile(r" ?-(?:(?:0?\d|1[0-2]):00|0?[239]:30)\s*")
_ISO_TIME = re.compile(r".*(?:\d[Tt]\d\d:\d\d|:\d\d:\d\d)")
_DAY = re.compile(r"(?<!\d)(?:\d{1,4}[-/.年]\d\d?[-/.月]\d{1,4}|20\d{6})(?!\d)")


class Clocks(NamedTuple):
    """The columns that hold a row's time, and the day if they hold only the time of day."""

    columns: tuple[int, ...]
    day: str = ""


def find_clocks(table: Table) -> Clocks:
    first = table.sample[0][1][: len(table.headings)] if table.sample else []
    periods = [index for index, text in enumerate(first) if _PERIOD.fullmatch(plain(text))]
    if not periods or "stamp" in map(shape, first):
        return Clocks(find_time_columns(table, "Name the column of dates and times `time`"))
    if dates := [index for index, text in enumerate(first) if shape(text) == "date"]:
        return Clocks((dates[0], periods[0]))
    above = [text for line, cells in table.sheet.sample if line <= table.line for text in cells]
    for text in (" ".join([*table.sheet.comments, *above]), table.sheet.path.name):
        days = {day for day in _DAY.findall(plain(text)) if readings(day)}
        if len(days) == 1:
            return Clocks((periods[0],), days.pop())
        if days:
            break
    raise InputError(
        f"{table.sheet.place(table.line)}: the rows have a time of day but no date; add a column "
        "of dates, or put exactly one date above the header or in the file's name"
    )


def times_s(
    table: Table,
    rows: Sequence[Line],
    clocks: Clocks,
    order: DateOrder | None,
    zone: Callable[[], tzinfo | None],
) -> list[float | None]:
    """Each row's Unix time. Rows under the last time, such as a total, have None."""
    column, place = clocks.columns[-1], table.sheet.place
    for _, cells in rows:
        if period := _PERIOD.fullmatch(plain(cells[column])):
            cells[column] = f"{clocks.day} {period[1]}".strip()
    texts = time_texts(rows, clocks.columns)
    if _has_intervals(table, texts):
        texts = [period[1] if (period := _DATED_PERIOD.fullmatch(t)) else t for t in texts]
    dates = ((place(line), split(text)[0]) for (line, _), text in zip(rows, texts, strict=True))
    remedy = "date_order under [log]: {}".format
    times_us, in_utc = read_times(texts, cache(lambda: order or find_order(dates, remedy)))
    last = np.flatnonzero(times_us != UNREADABLE).max(initial=0)
    found: list[float | None] = [None] * len(rows)
    seen: set[int] = set()
    for index, us in enumerate(times_us.tolist()):
        if us != UNREADABLE:
            # When the clocks go back, an hour of local times comes twice.
            local = (_EPOCH + timedelta(microseconds=us)).replace(fold=us in seen)
            found[index] = us / 1e6 if in_utc[index] else local.replace(tzinfo=zone()).timestamp()
            seen.add(us)
        elif index <= last or texts[index][:1].isdigit():
            cause = f"{texts[index][:40]!r} is not a date with a time of day"
            raise InputError(f"{place(rows[index][0])}: {cause}")
    if clocks.day and any(np.diff(times_us[: last + 1]) < -3600e6):
        raise InputError(f"{table.sheet}: the times pass midnight, so each row needs its date")
    return found


def _has_intervals(table: Table, texts: Sequence[str]) -> bool:
    """After a date, 06:00-07:00 is an interval, or else a time with its offset from UTC."""
    periods = [period for period in map(_DATED_PERIOD.fullmatch, texts) if period]
    endings = {period.string[period.end(1) :].rstrip() for period in periods}
    # A plan has at most two offsets, those of summer and winter.
    if len(endings) > 2 or not all(map(_WEST_OFFSET.fullmatch, endings)):
        return True
    # No two intervals of one day end together.
    day_and_end = {period[1]: (split(period[1])[0], period[2]) for period in periods}
    if len(set(day_and_end.values())) < len(day_and_end):
        return False
    # One interval begins where another ends.
    if any(split(later[1])[1] == first[2] != later[2] for first, later in pairwise(periods)):
        return True
    if all(_ISO_TIME.fullmatch(period[1]) for period in periods):
        return False
    raise InputError(
        f"{table.sheet}: {periods[0].string[:40]!r} may be an interval, or a time with an offset "
        "from UTC; write only the start of an interval, or an offset as in 2026-06-19T06:00-07:00"
    )
