"""What the charts need of a replay, in a size that does not grow with the log."""

from dataclasses import dataclass

import numpy as np

from advisor.arrays import Floats
from simulators.replay.comparison import Passage
from simulators.replay.timeline import Timeline

# A log of more rows is drawn as means, since more lines than this merge into solid ink.
MOST_ROWS, MOST_STRETCHES = 360, 170
CLOSE_UP_ROWS = 120
_STRETCHES_S = (
    *(1, 10, 60, 300, 900, 1800),
    *(hours * 3600 for hours in (1, 2, 3, 6, 24)),
    *(days * 86_400 for days in (7, 14, 28, 91, 364)),
)
# Columns of a series, before the advised and then the recorded outputs of the units.
LOAD, HEAD, FIRST_UNIT = 0, 1, 2


@dataclass(frozen=True)
class Series:
    """Stretches of time, with the mean, least and greatest of their rows: mean[stretch, column]."""

    from_s: Floats
    to_s: Floats
    mean: Floats
    low: Floats
    high: Floats


class Trace:
    """The whole log in stretches of `stretch_s`, or row by row if that is None.

    `close_up` has the rows among which starts, stops and crossings are most frequent.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.stretch_s: float | None = None
        count = timeline.row_count
        if count > MOST_ROWS:
            least_s = max(timeline.span_s() / MOST_STRETCHES, timeline.typical_row_s())
            self.stretch_s = next((s for s in _STRETCHES_S if s >= least_s), least_s)
            count = int(timeline.span_s() / self.stretch_s) + 2
        shape = (count, FIRST_UNIT + len(timeline.plant.units) * (1 + timeline.has_outputs))
        self._from_s, self._to_s = np.full(count, np.inf), np.full(count, -np.inf)
        self._low, self._high = np.full(shape, np.inf), np.full(shape, -np.inf)
        self._sums = np.zeros(shape)
        self._weights, self._saved_m3 = np.zeros((2, count))
        self._rows, self._busiest = 0, (0.0, 0)
        self.close_up: Series | None = None

    def add(self, passage: Passage, saved_m3: Floats | None) -> None:
        """`saved_m3` is the usable saving of each counted row."""
        block, counted = passage.block, passage.counted
        runs = [entries for entries in (passage.advised, passage.recorded) if entries]
        if not runs:
            return
        from_s, duration_s = block.at_s[counted], block.duration_s[counted]
        places = from_s // self.stretch_s if self.stretch_s else self._rows + np.arange(len(from_s))
        stretch = places.astype(np.int64)
        self._rows += len(from_s)
        given = (block.load_mw[counted], block.head_m[counted])
        values = np.column_stack([*given, *(run.outputs_mw for run in runs)])
        # The last row before a gap has no duration, and may be alone in its stretch.
        weights = np.maximum(duration_s, 1e-9)
        np.add.at(self._weights, stretch, weights)
        np.add.at(self._sums, stretch, values * weights[:, None])
        np.minimum.at(self._low, stretch, values)
        np.maximum.at(self._high, stretch, values)
        np.minimum.at(self._from_s, stretch, from_s)
        np.maximum.at(self._to_s, stretch, from_s + duration_s)
        if saved_m3 is not None:
            np.add.at(self._saved_m3, stretch, saved_m3)

        events = np.sum([(run.crossings + run.starts + run.stops).sum(axis=1) for run in runs], 0)
        size = min(CLOSE_UP_ROWS, len(events))
        sums = np.convolve(events, np.ones(size), "valid")
        # Of two stretches with as many events, the longer is shown.
        if (busiest := (float(sums.max()), size)) > self._busiest:
            self._busiest, first = busiest, int(sums.argmax())
            rows = slice(first, first + size)
            ends_s, exact = (from_s + duration_s)[rows], values[rows]
            self.close_up = Series(from_s[rows], ends_s, exact, exact, exact)

    @property
    def whole(self) -> Series:
        kept = self._weights > 0
        mean = self._sums[kept] / self._weights[kept, None]
        return Series(self._from_s[kept], self._to_s[kept], mean, self._low[kept], self._high[kept])

    def saved_m3(self) -> Floats:
        """The usable saving up to the end of each stretch."""
        return self._saved_m3[self._weights > 0].cumsum()
