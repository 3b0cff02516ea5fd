"""Turns a file's local times into UTC, and minds the hours that clocks repeat and skip."""

from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from advisor.arrays import Flags, Ints
from advisor.errors import InputError
from advisor.tabular.dates import HOUR_US
from advisor.tabular.sheets import Sheet
from simulators.history.options import option
from simulators.history.samples import Account, Records

EPOCH = datetime(1970, 1, 1)
ZONE_OPTION = option("timezone", "ZONE")
# Clocks change on a quarter of an hour, and at night.
_QUARTER_US = HOUR_US // 4
_NIGHT_HOURS = (22, 23, 0, 1, 2, 3)
_MICROSECOND = timedelta(microseconds=1)


class FileClock:
    """Follows a file in the order written, which alone tells a repeated hour's two passes."""

    def __init__(self, sheet: Sheet, label: str, zone: tzinfo | None, account: Account) -> None:
        self._sheet, self._label, self._zone, self._account = sheet, label, zone, account
        self._latest: Records | None = None
        self._trend = self._count = 0
        self._repeated: list[tuple[Records, Ints]] = []

    @property
    def direction(self) -> int:
        """1 if the file runs forward in time, and -1 if its newest row is first."""
        return -1 if self._trend < 0 else 1

    def convert(self, records: Records, in_utc: Flags) -> Records:
        """The records that can be placed now. Those in a repeated hour wait for `finish`."""
        self._follow(records, local=self._zone is None and not in_utc.any())
        positions = np.arange(self._count, self._count + len(records))
        self._count += len(records)
        if self._zone is None:
            return records
        early_us, late_us = (_offsets_us(self._zone, records["time_us"], fold) for fold in (0, 1))
        skipped, repeated = ~in_utc & (early_us < late_us), ~in_utc & (early_us > late_us)
        self._skip("time in the hour that clocks skip", records[skipped])
        if repeated.any():
            self._repeated.append((records[repeated], positions[repeated]))
        records["time_us"] -= np.where(in_utc, 0, early_us)
        return records[~skipped & ~repeated]

    def finish(self) -> Iterator[Records]:
        if not self._repeated or self._zone is None:
            return
        records, positions = (
            np.concatenate(each)[:: self.direction] for each in zip(*self._repeated, strict=True)
        )
        nights = (records["time_us"] + 12 * HOUR_US) // (24 * HOUR_US)
        for night in np.unique(nights):
            hour, places = records[nights == night], positions[nights == night]
            # Tags written in one stream share the clock's step back, even those sampled once.
            together = np.ptp(places) == len(hour) - 1 and _second_pass(hour) is not None
            signals = np.zeros(len(hour)) if together else hour["signal"]
            for signal in np.unique(signals):
                each = hour[signals == signal]
                if (start := _second_pass(each)) is None:
                    self._skip("time in the repeated hour, first or second pass unknown", each)
                    continue
                for fold, part in enumerate((each[:start], each[start:])):
                    part["time_us"] -= _offsets_us(self._zone, part["time_us"], fold)
                yield each

    def _skip(self, reason: str, records: Records) -> None:
        self._account.skip(reason, [self._label], 0, records["line"])

    def _follow(self, records: Records, local: bool) -> None:
        """Note which way each tag's times run, and refuse local times that repeat an hour."""
        if self._latest is not None:
            records = np.concatenate([self._latest, records])
        records = records[np.argsort(records["signal"], kind="stable")]
        same = np.diff(records["signal"]) == 0
        self._latest = records[np.append(~same, True)]
        times_us = records["time_us"]
        steps_us = np.diff(times_us)
        self._trend += int(np.sign(steps_us[same]).sum())
        hours = times_us // HOUR_US
        again = same & (steps_us * self.direction <= 0) & (np.diff(hours) == 0)
        for index in np.flatnonzero(again & np.isin(hours[1:] % 24, _NIGHT_HOURS) & local):
            if _some_clock_repeats(int(hours[index])):
                time = EPOCH + int(times_us[index + 1]) * _MICROSECOND
                raise InputError(
                    f"{self._sheet.place(records['line'][index + 1])}: {time:%Y-%m-%d %H:%M} is in "
                    "an hour that the log repeats, on a night when daylight saving ends; give the "
                    f"time zone, such as Europe/Berlin or UTC, with {ZONE_OPTION}"
                )


def _second_pass(records: Records) -> int | None:
    """Where the clock went back, among a repeated hour's records in the order that they came."""
    steps_us = np.diff(records["time_us"])
    back = np.flatnonzero(steps_us < 0)
    if len(back) == 1:
        return int(back[0]) + 1
    hourly = steps_us.tolist() == [0] and records["signal"][0] == records["signal"][1]
    return 1 if hourly else None


def _offsets_us(zone: tzinfo, local_us: Ints, fold: int) -> Ints:
    quarters, inverse = np.unique(local_us // _QUARTER_US, return_inverse=True)
    offsets = [_offset_us(zone, quarter * _QUARTER_US, fold) for quarter in quarters.tolist()]
    return np.array(offsets, dtype=np.int64)[inverse]


def _offset_us(zone: tzinfo, local_us: int, fold: int) -> int:
    offset = zone.utcoffset((EPOCH + local_us * _MICROSECOND).replace(fold=fold))
    return (offset or timedelta()) // _MICROSECOND


@cache
def _all_zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in available_timezones()]


@lru_cache(maxsize=4096)
def _some_clock_repeats(hour: int) -> bool:
    last_us = (hour + 1) * HOUR_US - _QUARTER_US
    return any(_offset_us(zone, last_us, 0) > _offset_us(zone, last_us, 1) for zone in _all_zones())
