"""Dates and times of day as they are spelled. All results count microseconds from 1970."""

import re
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, get_args

from advisor.errors import InputError
from advisor.tabular.engineering_units import plain
from advisor.tabular.time_zones import fixed_offset

DateOrder = Literal["dmy", "mdy", "ymd"]

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
DAY_US = 24 * HOUR_US
ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
#: Microseconds, and whether they are in UTC.
Moment = tuple[int, bool]

_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_DAYS = 25_569
_MONTHS = {
    spelling: number
    for number, spellings in enumerate(
        [
            *("jan ene", "feb fev fév", "mar mär mrz", "apr abr avr", "may mai", "jun juin"),
            *("jul juil", "aug ago aoû", "sep set", "oct okt out", "nov", "dec dez dic déc"),
        ],
        1,
    )
    for spelling in spellings.split()
}
# Only abbreviations with one meaning: CST, IST and BST each have several.
_ZONE_HOURS = {"wet": 0, "west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"brt": -3, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_ZONE_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FIELD, _JOIN = r"(\d{1,4}|[a-zäéû]{3,9})", r"(?:st|nd|rd|th)?[-/.,年月 ]{1,2}"
_DATE = re.compile(rf"{_FIELD}{_JOIN}{_FIELD}{_JOIN}(\d{{1,4}})[日.]?|(\d{{4}})(\d\d)(\d\d)")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(?:([ap])\.?m\.?)? ?(.*)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[t_ ]?(\d\d)(\d\d)(\d\d)?(z?)")


def split(text: str) -> tuple[str, str]:
    """The date and the time of day; either may be empty."""
    colon = text.find(":")
    if colon < 0:
        return text, ""
    start = colon - 2 if colon > 1 and text[colon - 2].isdigit() else max(colon - 1, 0)
    return text[:start], text[start:]


def shape(text: str) -> Literal["stamp", "date", "clock"] | None:
    """What a cell looks like, before the order of day and month is known."""
    day, clock = split(text)
    if (clock and clock_us(clock) is None) or text.strip().isdigit():
        return None
    if not day.strip():
        return "clock" if clock else None
    return ("stamp" if clock else "date") if readings(day) else None


@lru_cache(maxsize=4096)
def readings(text: str) -> dict[DateOrder, int]:
    """The day that a date names under each order that gives one."""
    match = _DATE.fullmatch(_WEEKDAY.sub("", plain(text[:60]).rstrip("t_,- ")))
    if not match:
        return {}
    fields = [field for field in match.groups() if field]
    days = {order: day for order in ORDERS if (day := _day_us(fields, order)) is not None}
    if not fields[1].isdigit() and len(fields[0]) < 3:
        days.pop("ymd", None)  # 09-Jun-26 is always day first.
    if len(days) == 1 and (len(fields[0]) == 4 or not "".join(fields).isdigit()):
        return dict.fromkeys(ORDERS, *days.values())
    return days


def is_settled(days: dict[DateOrder, int]) -> bool:
    """Whether a date's readings are the same in every order."""
    return len(days) == len(ORDERS) and len(set(days.values())) == 1


def _day_us(fields: list[str], order: DateOrder) -> int | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2 or not (year + day).isdigit():
        return None
    number = _MONTHS.get(month[:4], _MONTHS.get(month[:3], 0))
    if month.isdigit() and len(month) < 3:
        number = int(month)
    full_year = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        days = (date(full_year, number, int(day)) - _EPOCH).days
    except ValueError:
        return None
    return days * DAY_US if 1900 < full_year < 2200 else None


@lru_cache(maxsize=100_000)
def clock_us(text: str) -> Moment | None:
    """The time since midnight, less the offset from UTC if one is stated."""
    if not (match := _CLOCK.fullmatch(plain(text[:60]))):
        return None
    hours, minutes, seconds = (int(field or 0) for field in match.groups()[:3])
    if match[5]:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (match[5] == "p")
    since_us = (hours * 3600 + minutes * 60 + seconds) * SECOND_US
    since_us += int((match[4] or "").ljust(6, "0")[:6])
    if minutes > 59 or seconds > 60 or since_us > DAY_US:
        return None
    if not match[6]:
        return since_us, False
    offset_us = zone_offset_us(match[6])
    return None if offset_us is None else (since_us - offset_us, True)


def stamped_offset_us(text: str) -> int:
    """The offset from UTC that a time is written with; 0 if it has none."""
    match = _CLOCK.fullmatch(plain(split(text)[1][:60]))
    return (zone_offset_us(match[6]) or 0) if match else 0


def zone_offset_us(text: str) -> int | None:
    if text in _ZONE_HOURS:
        return _ZONE_HOURS[text] * HOUR_US
    offset = fixed_offset(text)
    return None if offset is None else offset // timedelta(microseconds=1)


def counted(text: str) -> Moment | None:
    """A time written as one number. The ranges of the kinds do not overlap from 1982 on."""
    text = plain(text)
    if match := _COMPACT.fullmatch(text):
        day, clock = readings(match[1]), clock_us("{}:{}:{}{}".format(*match.groups("00")[1:]))
        return (day["ymd"] + clock[0], clock[1]) if day and clock else None
    if not re.fullmatch(r"\d{1,19}(?:[.,]\d+)?", text):
        return None
    number = float(text.replace(",", "."))
    for per_day in (1, 1e6):  # Spreadsheets count days, and WinCC millionths of a day.
        if 30_000 <= number / per_day < 80_000:
            return round((number / per_day - _SPREADSHEET_EPOCH_DAYS) * 86_400) * SECOND_US, False
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 <= number / per_second < 4e9:
            return round(number / per_second * 1e3) * 1000, True
    return None


def find_order(dates: Iterable[tuple[str, str]], remedy: Callable[[str], str]) -> DateOrder:
    """The one order in which all of a log's (place, date) can be read.

    `remedy` says how the user may choose among the orders that it is given.
    """
    possible = set(ORDERS)
    doubtful: list[tuple[str, str]] = []
    ruled_by = ""
    for place, text in dates:
        days = readings(text)
        if not days or is_settled(days):
            continue
        if not possible & set(days):
            raise InputError(
                f"{place}: the date {text.strip()!r} has day and month in another order than "
                f"{ruled_by}; choose with {remedy('dmy, mdy or ymd')}"
            )
        if possible - set(days):
            possible, ruled_by = possible & set(days), f"{text.strip()!r} ({place})"
        doubtful.append((place, text))
    firsts, lasts = ({re.findall(r"\d+", text)[end] for _, text in doubtful} for end in (0, -1))
    if len(firsts) > len(lasts) and possible != {"ymd"}:
        possible.discard("ymd")  # No log changes its year more often than its day.
    if "dmy" in possible and all(text.count(".") > 1 for _, text in doubtful):
        return "dmy"  # Nowhere is the month written first between points.
    for place, text in doubtful:
        if len(days_us := {readings(text)[order] for order in possible}) > 1:
            meanings = (f"{_EPOCH + timedelta(microseconds=us):%d %B %Y}" for us in sorted(days_us))
            raise InputError(
                f"{place}: the date {text.strip()!r} may be {' or '.join(meanings)}, and no date "
                "in the log tells the order of day and month; give "
                + remedy(" or ".join(sorted(possible)))
            )
    return min(possible)
