"""The `[log]` section: how to read this plant's exported logs."""

from contextlib import suppress
from datetime import date, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictInt, model_validator

from advisor.settings.section import Mode, Positive, Section, Text, parsed_by
from advisor.tabular.dates import DateOrder
from advisor.tabular.time_zones import time_zone


def _check_encoding(name: str) -> str:
    try:
        b"time".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}: expected one such as cp1252") from None
    return name


def _as_text(time: object) -> object:
    """TOML has dates and times of its own."""
    return time.isoformat() if isinstance(time, date) else time


def _check_time(text: str) -> str:
    with suppress(ValueError):
        if 1900 < datetime.fromisoformat(text).year < 2200:
            return text
    raise ValueError(f"{text!r} is not a time such as 2026-03-01T06:00")


_Time = Annotated[Text, BeforeValidator(_as_text), AfterValidator(_check_time)]


class LogSettings(Section):
    columns: dict[str, Text] = Field(default_factory=dict)
    timezone: Annotated[Text, parsed_by(time_zone)] | None = None
    date_order: DateOrder | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    encoding: Annotated[Text, AfterValidator(_check_encoding)] | None = None
    sheet: Text | None = None
    power_unit: Literal["MW", "kW", "W"] = "MW"
    good_quality: tuple[Text | StrictInt, ...] = ()
    modes: dict[str, Mode] = Field(default_factory=dict)
    blank_cells: Literal["skip", "hold"] = "skip"
    invert: tuple[Text, ...] = ()
    negative_is_stopped: tuple[Text, ...] = ()
    head_kind: Literal["gross", "net"] | None = None
    start_time: _Time | None = None
    interval_s: Annotated[Positive, Field(ge=0.001)] | None = None
    max_gap_s: Positive | None = None
    max_hold_s: Positive = 86_400.0

    @property
    def start(self) -> datetime | None:
        """The time of the first row, with its time zone if that is known."""
        start = datetime.fromisoformat(self.start_time) if self.start_time else None
        if start and not start.tzinfo and self.timezone:
            return start.replace(tzinfo=time_zone(self.timezone))
        return start

    @model_validator(mode="after")
    def _check_counting(self) -> Self:
        if (self.start_time is None) != (self.interval_s is None):
            raise ValueError("give both the start time and the interval, or neither")
        return self
