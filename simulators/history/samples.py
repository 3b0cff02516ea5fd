"""What passes between the stages of reading: samples in arrays, and the account of the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Ints
from simulators.history.rows import MAX_LINES_KEPT, Skipped

Records = NDArray[Any]

#: The `signal` of a record that gives all of its file's signals.
EVERY_SIGNAL = -1


class Fault(IntEnum):
    NONE = 0
    ABSENT = 1
    BLANK = 2
    TEXT = 3
    QUALITY = 4
    RANGE = 5
    OFF = 6
    STALE = 7
    #: A unit's status such as `OK`. It ends the mode before it, and gives none.
    NORMAL = 8


REASONS = {
    Fault.ABSENT: "no sample yet of {}",
    Fault.BLANK: "blank cell in {}",
    Fault.TEXT: "status text or no number in {}",
    Fault.QUALITY: "bad quality in {}",
    Fault.RANGE: "impossible value in {}",
    Fault.OFF: "no sample of {} since logging stopped",
    Fault.STALE: "no recent sample of {}",
}


def record_type(width: int) -> np.dtype[Any]:
    """A line of a file. It has one value in a long log, and one for each signal in a wide one."""
    return np.dtype(
        [
            ("time_us", np.int64),
            ("line", np.int64),
            ("signal", np.int16),
            ("values", np.float64, (width,)),
            ("faults", np.uint8, (width,)),
        ]
    )


@dataclass
class Account:
    """What was left out, and what a reader of the results should know."""

    skipped: dict[str, Skipped] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    unknown_statuses: list[str] = field(default_factory=list)

    def unknown_status(self, text: str) -> None:
        if text not in self.unknown_statuses and len(self.unknown_statuses) < MAX_LINES_KEPT:
            self.unknown_statuses.append(text)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def skip(self, reason: str, labels: Sequence[str], sources: Ints | int, lines: Ints) -> None:
        """Count lines; `sources` index the `labels` of their files."""
        if len(lines):
            skipped = self.skipped.setdefault(reason, Skipped())
            room = MAX_LINES_KEPT - len(skipped.places)
            first = zip(np.broadcast_to(sources, lines.shape)[:room], lines[:room], strict=True)
            skipped.places += [f"{labels[source]}:{line}" for source, line in first]
            skipped.count += len(lines)
