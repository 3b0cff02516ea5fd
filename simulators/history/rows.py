"""A plant's log, once read: rows in time order, and an account of what was left out."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from advisor.settings.plant_file import Mode

MAX_LINES_KEPT = 20


class Row(NamedTuple):
    """A row holds until the next one, unless that one is `after_gap`.

    `time` is aware, in UTC, if the log's zone is known, and naive if not. `outputs_mw` is in
    the order of the plant file, as read: a stopped unit may be below zero.

    The fields after `after_gap` are None where the log lacks them or the cell is bad. So is each
    unit's entry in `flows_m3s`. `flow_m3s` is the plant's own meter, not a sum. `modes` has the
    latest status of each unit that could be read, and None for one that only says `OK`.
    """

    time: datetime
    load_mw: float
    head_m: float | None
    outputs_mw: tuple[float, ...] | None
    after_gap: bool = False
    flow_m3s: float | None = None
    spill_m3s: float | None = None
    flows_m3s: tuple[float | None, ...] | None = None
    modes: tuple[Mode | None, ...] | None = None
    forebay_m: float | None = None
    tailwater_m: float | None = None


@dataclass
class Skipped:
    """The rows skipped for one reason, with the places (`file:line`) of the first few."""

    count: int = 0
    places: list[str] = field(default_factory=list)

    def add(self, place: str) -> None:
        self.count += 1
        if len(self.places) < MAX_LINES_KEPT:
            self.places.append(place)
