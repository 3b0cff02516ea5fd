"""The part of a log between two times."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from advisor.errors import InputError
from simulators.history.log import Log
from simulators.history.rows import Row

_MICROSECOND = timedelta(microseconds=1)


class Period:
    """Both ends are included. A time with no offset is on the log's clock: UTC if that is known.

    `span_s` is from the first row to the last, gaps included. `typical_row_s` is the median time
    for which a row holds.
    """

    def __init__(self, log: Log, since: datetime | None, until: datetime | None) -> None:
        epoch, (times_us, after_gap) = log.epoch, log.times()

        def time_us(time: datetime) -> int:
            if time.tzinfo and not epoch.tzinfo:
                raise InputError(
                    "--from and --until: the log's time zone is not known; give no offset"
                )
            return (time.replace(tzinfo=time.tzinfo or epoch.tzinfo) - epoch) // _MICROSECOND

        first = int(np.searchsorted(times_us, time_us(since))) if since else 0
        end = int(np.searchsorted(times_us, time_us(until), "right")) if until else len(times_us)
        if first >= end:
            began, ended = (epoch + times_us.item(row) * _MICROSECOND for row in (0, -1))
            raise InputError(f"--from and --until leave no row of the log, {began} to {ended}")
        self.log, self._first, self._end = log, first, end
        [self.first_row] = log.rows(first, first + 1)
        steps_s = np.diff(times_us[first:end]) / 1e6
        durations_s = steps_s[~after_gap[first + 1 : end]]
        self.span_s = float(steps_s.sum())
        self.typical_row_s = float(np.median(durations_s)) if len(durations_s) else 1.0

    def __len__(self) -> int:
        return self._end - self._first

    def __iter__(self) -> Iterator[Row]:
        return self.log.rows(self._first, self._end)
