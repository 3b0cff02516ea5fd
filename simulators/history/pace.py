"""How often a log is sampled, and so how long a silence may be before it is a gap."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from advisor.arrays import Flags, Ints
from advisor.settings.log import LogSettings
from advisor.tabular.dates import HOUR_US, SECOND_US
from simulators.history.samples import Fault
from simulators.history.spool import Spool

# One missing row is bridged, and two in a row are not.
_INTERVALS = 2.5
_LEAST_GAP_US, _MOST_GAP_US = HOUR_US, 25 * HOUR_US


@dataclass(frozen=True)
class Pace:
    """`hold_us`, `on_change`, `filled` and `restated` are by signal."""

    gap_us: int
    #: The shorter limit for a stretch in which the log itself says that its values are bad.
    bad_gap_us: int
    hold_us: Ints
    on_change: Flags
    filled: Flags
    restated: Flags


def measure_pace(spool: Spool, needed: Flags, settings: LogSettings) -> Pace:
    signal_count = len(needed)
    medians: list[list[tuple[int, int]]] = [[] for _ in range(signal_count)]
    last_us: list[Ints] = [np.empty(0, np.int64)] * signal_count
    filled = np.zeros(signal_count, np.bool_)
    for window in spool.windows():
        given = (window.faults != Fault.ABSENT) & (window.faults != Fault.OFF)
        filled |= (given & (window.faults != Fault.BLANK) & needed).any(axis=0)
        filled |= (window.faults == Fault.NONE).any(axis=0)
        for signal in np.flatnonzero(given.any(axis=0)).tolist():
            times_us = np.concatenate([last_us[signal], window.time_us[given[:, signal]]])
            last_us[signal] = times_us[-1:].copy()
            steps_us = np.diff(times_us)
            if len(steps_us := steps_us[steps_us > 0]):
                medians[signal].append(
                    (int(np.quantile(steps_us, 0.5, method="lower")), len(steps_us))
                )
    usual_us = [_weighted_median(each) for each in medians]
    quickest_us = min(filter(None, compress(usual_us, needed)), default=0)

    def gap_us(interval_us: int) -> int:
        if settings.max_gap_s:
            return round(settings.max_gap_s * SECOND_US)
        return int(min(max(_INTERVALS * interval_us, _LEAST_GAP_US), _MOST_GAP_US))

    on_change = np.full(signal_count, settings.blank_cells == "hold")
    restated = np.zeros(signal_count, np.bool_)
    for source in spool.sources:
        on_change[source.signals] |= source.on_change
        restated[source.signals] |= source.restated
    held_us = round(settings.max_hold_s * SECOND_US)
    return Pace(
        gap_us(quickest_us),
        gap_us(0) if settings.max_gap_s else min(int(_INTERVALS * quickest_us), _MOST_GAP_US),
        np.where(on_change, held_us, [gap_us(each) for each in usual_us]),
        on_change,
        filled,
        restated,
    )


def _weighted_median(pairs: list[tuple[int, int]]) -> int:
    if not pairs:
        return 0
    values, weights = np.array(sorted(pairs)).T
    return int(values[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])
