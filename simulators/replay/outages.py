"""A list of outages: for each, a unit, two times, and the mode that holds between them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path

from advisor.dispatch.request import checked_mode
from advisor.errors import InputError, near_miss
from advisor.plant.model import Plant
from advisor.settings.plant_file import Mode
from advisor.tabular.dates import DAY_US, DateOrder, find_order, shape, split
from advisor.tabular.engineering_units import Heading, key_of
from advisor.tabular.headers import Table, find_table
from advisor.tabular.opening import open_sheets
from advisor.tabular.time_zones import time_zone
from advisor.tabular.times import UNREADABLE, read_times
from simulators.history import Log
from simulators.history.layout import is_remark
from simulators.history.local_times import EPOCH
from simulators.history.modes import mode_of
from simulators.history.options import option

_HEADINGS = {
    "unit": ("unit", "id", "unitid", "generator"),
    "from": ("from", "start", "since", "begin", "starttime"),
    "until": ("until", "to", "end", "endtime"),
    "mode": ("mode",),
}


@dataclass(frozen=True)
class Outage:
    """`unit` is an index in the plant file. `since` is included, and `until` is not."""

    unit: int
    since: datetime
    until: datetime
    mode: Mode


def read_outages(path: Path, plant: Plant, log: Log) -> list[Outage]:
    """The list's times are read as the log's are, and put on the same clock."""
    table = find_table(open_sheets(path)[0], lambda headings: len(_columns(headings)))
    columns = _columns(table.headings)
    if missing := [name for name in ("unit", "from", "until") if name not in columns]:
        raise InputError(
            f"{table.sheet}: a list of outages needs the columns unit, from and until, "
            f"but has no {missing[0]}; {table.found()}"
        )

    @cache
    def order() -> DateOrder:
        return log.settings.date_order or find_order(
            _dates(table, columns), partial(option, "date_order")
        )

    def moment(text: str, is_end: bool = False) -> datetime:
        (time_us,), (in_utc,) = read_times([text], order)
        if time_us == UNREADABLE:
            raise InputError(f"{text!r:.40} is not a time; write it as 2026-03-01 06:00")
        # People list the last day of an outage, not the day after it.
        time_us += DAY_US * (is_end and _is_date(text))
        return _on_clock_of(log, int(time_us), bool(in_utc))

    outages = []
    for line, cells in table.rows():
        if is_remark(cells):
            continue
        text = {name: cells[column].strip() for name, column in columns.items()}
        try:
            unit = _unit_index(plant, text["unit"])
            word = text.get("mode") or "unavailable"
            mode = mode_of(word) or checked_mode(word, plant.unit_ids[unit])
            since, until = moment(text["from"]), datetime.max.replace(tzinfo=log.epoch.tzinfo)
            if text["until"]:
                until = moment(text["until"], is_end=True)
            if until <= since:
                raise InputError(f"the outage ends at {text['until']}, before it begins")
        except InputError as error:
            raise InputError(f"{table.sheet.place(line)}: {error}") from None
        outages.append(Outage(unit, since, until, mode))
    return outages


def _is_date(text: str) -> bool:
    """Without a time of day: 2026-01-20, 20260120, or a spreadsheet's day number 46042."""
    return shape(text) == "date" or (text.isdigit() and len(text) <= 8)


def _columns(headings: Sequence[Heading]) -> dict[str, int]:
    keys = [key_of(heading.text) for heading in headings]
    return {
        name: keys.index(word)
        for name, words in _HEADINGS.items()
        for word in reversed(words)
        if word in keys
    }


def _dates(table: Table, columns: dict[str, int]) -> Iterator[tuple[str, str]]:
    for line, cells in table.rows():
        for name in ("from", "until"):
            yield table.sheet.place(line), split(cells[columns[name]])[0]


def _unit_index(plant: Plant, text: str) -> int:
    for index, unit in enumerate(plant.units):
        if text.casefold() in (unit.id.casefold(), unit.name.casefold()):
            return index
    raise InputError(f"unknown unit {text!r:.40}: {near_miss(text[:40], plant.unit_ids)}")


def _on_clock_of(log: Log, time_us: int, in_utc: bool) -> datetime:
    moment, clock = EPOCH + timedelta(microseconds=time_us), log.epoch.tzinfo
    if clock is None and in_utc:
        raise InputError("the log's time zone is not known; give no offset, or give --timezone")
    if clock is None or in_utc:
        return moment.replace(tzinfo=clock)
    zone = time_zone(log.settings.timezone) if log.settings.timezone else log.stamped_zone()
    return moment.replace(tzinfo=zone).astimezone(clock)


class Calendar:
    """The modes that the outages give the units, for times that never step back."""

    def __init__(self, outages: Sequence[Outage]) -> None:
        self._outages = outages
        self._changes = sorted({t for each in outages for t in (each.since, each.until)})[::-1]
        self._modes: dict[int, Mode] = {}

    def at(self, time: datetime) -> dict[int, Mode]:
        """By unit index. Where two outages overlap, the later line of the list holds."""
        if self._changes and self._changes[-1] <= time:
            while self._changes and self._changes[-1] <= time:
                self._changes.pop()
            self._modes = {o.unit: o.mode for o in self._outages if o.since <= time < o.until}
        return self._modes
