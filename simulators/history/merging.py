"""Makes rows of samples: at each time in the log, every signal's latest sample.

A time yields a row only if all the needed signals are good and fresh. Any other time is counted
once, under the fault of its first bad signal. Optional signals neither make a row nor cost one.

    time    samples             latest u1, u2    row
    10:00   u1 = 200            200, none        skipped: no sample yet of u2
    10:01   u2 = 50             200, 50          250 MW
    10:02   spill = 40          200, 50          none, since no needed signal was sampled
    10:03   u2 = Comm Fail      200, bad         skipped: status text in u2
    10:04   u1 = 220, u2 = 60   220, 60          280 MW
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from advisor.arrays import Flags, Ints
from advisor.plant.model import Plant
from advisor.tabular.dates import SECOND_US
from simulators.history.names import Names
from simulators.history.pace import Pace
from simulators.history.samples import REASONS, Account, Fault, Records
from simulators.history.spool import Window

REPEATED, OVERRULED = "repeated row", "repeated time with other values; the later row is used"
# After a gap the tags come back one by one. One that stays silent this long has not changed.
_RETURN_US = 300 * SECOND_US
_NO_FLOW_M3S = 1e-9
_LONG_AGO_US = -(2**62)


def row_type(unit_count: int, optional_count: int) -> np.dtype[Any]:
    numbers = [("load_mw", np.float64), ("head_m", np.float64)]
    outputs = ("outputs_mw", np.float64, (unit_count,))
    optional = ("optional", np.float64, (optional_count,))
    return np.dtype([("time_us", np.int64), *numbers, outputs, optional, ("after_gap", np.bool_)])


class Merger:
    """Takes a log's windows in order. Matrices are [time, signal].

    `ends[time]` is the window's last record at a time, and `latest[time, signal]` the record that
    holds a signal's latest sample then, or -1 if that was in an earlier window.
    """

    def __init__(
        self,
        plant: Plant,
        names: Names,
        needed: Flags,
        carried: Flags,
        pace: Pace,
        labels: Sequence[str],
        account: Account,
    ) -> None:
        self._names, self._needed, self._carried, self._pace = names.signals, needed, carried, pace
        self._labels, self._account = labels, account
        self._units, self._modes = len(plant.units), names.modes
        self._stopped_below = np.full(len(needed), -np.inf)
        self._stopped_below[: self._units] = [unit.stopped_below_mw for unit in plant.units]
        self._stopped_below[self._units] = self._stopped_below[: self._units].min()
        # Nor is a closed spillway or a dry meter stored again.
        self._stopped_below[names.flow :] = _NO_FLOW_M3S
        self._values = np.zeros(len(needed))
        self._faults = np.full(len(needed), Fault.ABSENT, np.uint8)
        self._received_us = np.full(len(needed), _LONG_AGO_US)
        self._time_us = self._resumed_us = self._row_us = _LONG_AGO_US
        self._was_good = True
        self.longest_hold_us = np.zeros(len(needed), np.int64)
        self.gaps = self.gaps_us = 0

    def rows(self, window: Window) -> Records:
        count = len(window.time_us)
        ends = np.flatnonzero(np.append(np.diff(window.time_us) > 0, True))
        times_us = window.time_us[ends]
        given = window.faults != Fault.ABSENT
        # A mode remains in force through cells that are blank or not understood.
        given[:, self._modes] = np.isin(window.faults[:, self._modes], (Fault.NONE, Fault.NORMAL))
        latest = np.maximum.accumulate(np.where(given, np.arange(count)[:, None], -1))[ends]
        values, faults, received_us = self._samples_at(window, latest)
        given &= self._needed
        winners = latest[np.searchsorted(ends, np.arange(count))]
        self._count_repeats(window, given & ~self._pace.restated, winners)
        # A line of a wide log may repeat every held value by leaving all its cells blank.
        makes_row = given.any(axis=1) | (window.faults == Fault.ABSENT).all(axis=1)
        sampled = np.diff(np.cumsum(makes_row)[ends], prepend=0) > 0
        if not sampled.any():
            return np.zeros(0, row_type(self._units, int(self._carried.sum())))
        times_us, ends, latest = times_us[sampled], ends[sampled], latest[sampled]
        values, faults, received_us = values[sampled], faults[sampled], received_us[sampled]

        faults[(faults == Fault.NONE) & self._stale(times_us, received_us, values)] = Fault.STALE
        head, forebay, tailwater = range(self._units + 1, self._units + 4)
        if self._needed[forebay]:
            values[:, head] = np.round(values[:, forebay] - values[:, tailwater], 9)
            upside_down = (values[:, head] <= 0) & ~faults[:, [forebay, tailwater]].any(axis=1)
            faults[upside_down, forebay] = Fault.RANGE
        optional = np.where(faults == Fault.NONE, values, np.nan)[:, self._carried]
        faults[:, ~self._needed] = Fault.NONE
        good: Flags = faults.max(axis=1) == Fault.NONE
        own = received_us == times_us[:, None]
        self._count_faults(window, faults[~good], own[~good], latest[~good], ends[~good])
        held_us = np.where(values < self._stopped_below, 0, times_us[:, None] - received_us)[good]
        self.longest_hold_us = np.maximum(self.longest_hold_us, held_us.max(axis=0, initial=0))
        return self._rows(times_us, values, optional, good)

    def _samples_at(self, window: Window, latest: Ints) -> tuple[Records, Records, Ints]:
        """The value, the fault and the time of each latest sample. The last are kept for later."""
        known, cells = latest >= 0, (latest, np.arange(len(self._names)))
        values = np.where(known, window.values[cells], self._values)
        faults = np.where(known, window.faults[cells], self._faults)
        received_us = np.where(known, window.time_us[latest], self._received_us)
        self._values, self._faults = values[-1].copy(), faults[-1].copy()
        self._received_us = received_us[-1]
        return values, faults, received_us

    def _stale(self, times_us: Ints, received_us: Ints, values: Records) -> Flags:
        pace = self._pace
        resumes = np.diff(times_us, prepend=self._time_us) > pace.gap_us
        resumed_us = np.maximum.accumulate(np.where(resumes, times_us, self._resumed_us))[:, None]
        self._time_us, self._resumed_us = int(times_us[-1]), int(resumed_us[-1, 0])
        awaited = (received_us < resumed_us) & (times_us[:, None] - resumed_us < _RETURN_US)
        # A historian that stores changes has nothing to say of a stopped unit for months.
        at_rest = pace.on_change & (values < self._stopped_below)
        awaited &= self._needed
        stale: Flags = awaited | ((times_us[:, None] - received_us > pace.hold_us) & ~at_rest)
        stale[:, self._modes] = False
        return stale

    def _skip(self, reason: str, window: Window, records: Ints | Flags) -> None:
        self._account.skip(reason, self._labels, window.source[records], window.line[records])

    def _count_repeats(self, window: Window, given: Flags, winners: Ints) -> None:
        beaten = given & (winners != np.arange(len(given))[:, None]) & (window.faults != Fault.OFF)
        if beaten.any():
            cells = winners, np.arange(len(self._names))
            same = (window.values == window.values[cells]) & (window.faults == window.faults[cells])
            overruled = (beaten & ~same).any(axis=1)
            self._skip(REPEATED, window, beaten.any(axis=1) & ~overruled)
            self._skip(OVERRULED, window, overruled)

    def _count_faults(
        self, window: Window, faults: Records, own: Flags, latest: Ints, ends: Ints
    ) -> None:
        """Blame a sample of that very time if one is bad, and else one that is being held."""
        signals = np.argmax((faults != Fault.NONE) * (1 + own), axis=1)
        cells = np.arange(len(faults)), signals
        records = np.where(own[cells], latest[cells], ends)
        causes = faults[cells].astype(np.int64) * len(self._names) + signals
        # The mark that logging stopped is counted already, as bookkeeping.
        counted = ~(own[cells] & (faults[cells] == Fault.OFF))
        for cause in np.unique(causes[counted]).tolist():
            fault, signal = divmod(cause, len(self._names))
            reason = REASONS[Fault(fault)].format(self._names[signal])
            self._skip(reason, window, records[counted & (causes == cause)])

    def _rows(self, times_us: Ints, values: Records, optional: Records, good: Flags) -> Records:
        after_bad = ~np.append(self._was_good, good[:-1])[good]
        self._was_good = bool(good[-1])
        times_us, values = times_us[good], values[good]
        rows = np.zeros(len(times_us), row_type(self._units, optional.shape[1]))
        rows["optional"] = optional[good]
        if not len(rows):
            return rows
        first_us = times_us[0] if self._row_us == _LONG_AGO_US else self._row_us
        steps_us = np.diff(times_us, prepend=first_us)
        self._row_us = int(times_us[-1])
        after_gap = steps_us > np.where(after_bad, self._pace.bad_gap_us, self._pace.gap_us)
        self.gaps += int(after_gap.sum())
        self.gaps_us += int(steps_us[after_gap].sum())
        outputs_mw, load_mw = values[:, : self._units], values[:, self._units]
        if not self._needed[self._units]:
            running = outputs_mw >= self._stopped_below[: self._units]
            load_mw = np.round((outputs_mw * running).sum(axis=1), 9)
        rows["time_us"], rows["after_gap"], rows["outputs_mw"] = times_us, after_gap, outputs_mw
        rows["load_mw"], rows["head_m"] = np.maximum(load_mw, 0.0), values[:, self._units + 1]
        return rows
