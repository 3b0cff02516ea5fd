"""The totals since the journal began, and those of the last two shifts and days."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, time, timedelta, tzinfo
from typing import Any

from pydantic import TypeAdapter

from advisor.dispatch.advice import iso_time


@dataclass(frozen=True, slots=True)
class Totals:
    """`water_m3` and `optimum_m3` cover `compared_s`, and `followed_s` is part of `advised_s`."""

    measured_s: float = 0.0
    compared_s: float = 0.0
    water_m3: float = 0.0
    optimum_m3: float = 0.0
    advised_s: float = 0.0
    followed_s: float = 0.0
    starts: int = 0
    stops: int = 0
    crossings: int = 0
    zone_s: float = 0.0

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, name) + getattr(other, name) for name in self.__slots__))


@dataclass
class _Sums:
    """Shifts and days are found by the Unix time at which they began."""

    ever: Totals
    shifts: dict[int, Totals]
    days: dict[int, Totals]


class Calendar:
    """Shifts and days on the plant's wall clock. A `zone` of None is this machine's time zone."""

    def __init__(self, shift_starts: Sequence[str], zone: tzinfo | None) -> None:
        self._shift_starts, self._zone = [time.fromisoformat(at) for at in shift_starts], zone

    def shift(self, wall_s: float) -> int:
        return self._latest(self._shift_starts, wall_s)

    def day(self, wall_s: float) -> int:
        return self._latest([time()], wall_s)

    def _latest(self, times: Sequence[time], wall_s: float) -> int:
        today = datetime.fromtimestamp(wall_s, self._zone).date()
        starts_s = (
            datetime.combine(today - timedelta(days), at, self._zone).timestamp()
            for days in (0, 1, 2)
            for at in times
        )
        return int(max(start_s for start_s in starts_s if start_s <= wall_s))


class Accounts:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._sums = _Sums(Totals(), {}, {})

    @property
    def ever(self) -> Totals:
        return self._sums.ever

    def add(self, totals: Totals, wall_s: float) -> None:
        sums, calendar = self._sums, self._calendar
        sums.ever += totals
        for periods, start_s in (
            (sums.shifts, calendar.shift(wall_s)),
            (sums.days, calendar.day(wall_s)),
        ):
            periods[start_s] = periods.pop(start_s, Totals()) + totals
            # Kept by last use, not by date, so that a clock that was wrong for a while loses none.
            if len(periods) > 4:
                del periods[next(iter(periods))]

    def periods(self, wall_s: float) -> dict[str, dict[str, Any]]:
        sums, calendar = self._sums, self._calendar
        shift_s, day_s = calendar.shift(wall_s), calendar.day(wall_s)
        return {
            name: {
                "since": iso_time(start_s),
                **{k: round(v, 1) for k, v in asdict(periods.get(start_s, Totals())).items()},
            }
            for name, periods, start_s in (
                ("shift", sums.shifts, shift_s),
                ("last_shift", sums.shifts, calendar.shift(shift_s - 1)),
                ("day", sums.days, day_s),
                ("last_day", sums.days, calendar.day(day_s - 1)),
            )
        }

    def saved(self) -> object:
        return _SUMS.dump_python(self._sums, mode="json")

    def restore(self, saved: object) -> None:
        """Raises `ValueError`, and changes nothing, if `saved` is not what `saved()` gives."""
        self._sums = _SUMS.validate_python(saved)


_SUMS = TypeAdapter(_Sums)
