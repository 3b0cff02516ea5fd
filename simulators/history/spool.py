"""Sorts any number of records by time in bounded memory, by way of a temporary file.

Records are written in sorted runs, and every 64th time of each run is kept as a mark. Windows
are cut at every so many marks of all runs together. So each has about the same number of
records, whatever their order was, and the marks say which part of each run it needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from advisor.arrays import Floats, Ints
from advisor.errors import TooLargeError
from simulators.history.samples import EVERY_SIGNAL, Fault, Records
from simulators.history.scratch import Scratch

RUN_RECORDS = 32_768
WINDOW_MARKS = 256
_MARK_STRIDE = 64
_MAX_SLICE_RECORDS = 500_000


@dataclass
class Source:
    """A file's part in the sort. Of records at one time, the later in `direction` is the later."""

    label: str
    signals: list[int]
    on_change: bool
    restated: bool
    direction: int = 1


@dataclass(frozen=True)
class Window:
    """Records in time order; no time spans two windows. Matrices are [record, signal]."""

    time_us: Ints
    source: Ints
    line: Ints
    values: Floats
    faults: Records


@dataclass(frozen=True)
class _Run:
    source: int
    offset: int
    count: int
    dtype: np.dtype[Any]
    marks_us: Ints
    last_us: int


class Spool:
    def __init__(self, scratch: Scratch, signal_count: int) -> None:
        self.sources: list[Source] = []
        self._scratch, self._signal_count = scratch, signal_count
        self._runs: list[_Run] = []
        self._waiting: list[Records] = []

    @property
    def labels(self) -> list[str]:
        return [source.label for source in self.sources]

    def begin(self, source: Source) -> None:
        self._flush()
        self.sources.append(source)

    def add(self, records: Records) -> None:
        self._waiting.append(records)
        if sum(map(len, self._waiting)) >= RUN_RECORDS:
            self._flush()

    def windows(self) -> Iterator[Window]:
        self._flush()
        if not self._runs:
            return
        marks_us = np.sort(np.concatenate([run.marks_us for run in self._runs]))
        end_us = max(run.last_us for run in self._runs) + 1
        for start_us, stop_us in pairwise([*np.unique(marks_us[::WINDOW_MARKS]).tolist(), end_us]):
            spans = [
                (run, *self._span(run, start_us, stop_us))
                for run in self._runs
                if run.last_us >= start_us and run.marks_us[0] < stop_us
            ]
            if sum(stop - start for _, start, stop in spans) > _MAX_SLICE_RECORDS:
                raise TooLargeError(
                    f"{self.sources[spans[0][0].source].label}: more than the limit of "
                    f"{_MAX_SLICE_RECORDS:,} rows have the same time"
                )
            parts = [self._part(run, a, b, start_us, stop_us) for run, a, b in spans]
            time_us, source, line, values, faults = map(np.concatenate, zip(*parts, strict=True))
            directions = np.array([each.direction for each in self.sources])
            order = np.lexsort((line * directions[source], source, time_us))
            yield Window(time_us[order], source[order], line[order], values[order], faults[order])

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        if sum(map(len, waiting)):
            records = np.concatenate(waiting)
            records = records[np.argsort(records["time_us"], kind="stable")]
            times_us, offset = records["time_us"], self._scratch.append(records)
            marks_us, last_us = times_us[::_MARK_STRIDE].copy(), int(times_us[-1])
            source = len(self.sources) - 1
            self._runs.append(_Run(source, offset, len(records), records.dtype, marks_us, last_us))

    @staticmethod
    def _span(run: _Run, start_us: int, stop_us: int) -> tuple[int, int]:
        first, last = np.searchsorted(run.marks_us, (start_us, stop_us)).tolist()
        return max(first - 1, 0) * _MARK_STRIDE, min(last * _MARK_STRIDE, run.count)

    def _part(
        self, run: _Run, start: int, stop: int, start_us: int, stop_us: int
    ) -> tuple[Records, ...]:
        offset = run.offset + start * run.dtype.itemsize
        records = self._scratch.read(offset, stop - start, run.dtype)
        records = records[slice(*np.searchsorted(records["time_us"], (start_us, stop_us)))]
        values = np.zeros((len(records), self._signal_count))
        faults = np.full(values.shape, Fault.ABSENT, np.uint8)
        every = records["signal"] == EVERY_SIGNAL
        block = np.ix_(every, self.sources[run.source].signals)
        values[block], faults[block] = records["values"][every], records["faults"][every]
        cells = np.flatnonzero(~every), records["signal"][~every]
        values[cells], faults[cells] = records["values"][~every, 0], records["faults"][~every, 0]
        return (
            records["time_us"],
            np.full(len(records), run.source),
            records["line"],
            values,
            faults,
        )
