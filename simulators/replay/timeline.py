"""A log in blocks of rows, with what every run over it shares: heads, durations and starts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from advisor.arrays import Floats
from advisor.dispatch.dispatcher import Dispatcher, head_refusal
from advisor.dispatch.request import Request, UnitState, checked_head
from advisor.errors import InputError
from advisor.plant.model import Plant
from advisor.settings.plant_file import Mode
from simulators.history import Row
from simulators.history.period import Period
from simulators.replay.outages import Calendar, Outage

BLOCK_ROWS = 512
# Rows of ten minutes or more may be means. A historian's clock may be a little off.
_MEANS_FROM_S = 590
# A spill meter's zero is uncertain by this share of the flow of all units.
_SPILL_NOISE_SHARE = 0.001

RowKind = Literal["samples", "means"]
Modes = tuple[Mode, ...]


@dataclass(frozen=True)
class Block:
    """Rows with the same modes and no gap between them. Arrays are indexed [row] or [row, unit].

    `start_mw` is where the units are before the first row, if it opens the log. Otherwise they
    carry on from the block before; `after_gap`, their first move is not counted. `beside_mw` holds
    the recorded outputs of the rows just before and just after, or of the block's own end rows if
    there are none. `metered_m3s` has a column for each unit and then one for the plant, with NaN
    where there is no reading.
    """

    times: list[datetime]
    at_s: Floats
    duration_s: Floats
    load_mw: Floats
    head_m: Floats
    recorded_mw: Floats | None
    start_mw: tuple[float, ...] | None
    after_gap: bool
    modes: Modes
    beside_mw: Floats | None
    spill_m3s: Floats
    metered_m3s: Floats

    def __len__(self) -> int:
        return len(self.times)

    def fixed_mw(self, plant: Plant) -> Floats:
        """The outputs of units on local control, which are as recorded; 0 for the others."""
        if self.recorded_mw is None:
            return np.zeros((len(self), len(plant.units)))
        return np.where([mode == "fixed" for mode in self.modes], self.recorded_mw, 0.0)

    def outputs_behind_head_mw(self, plant: Plant) -> Floats | None:
        """The outputs at which each head was measured, or None if they do not move the head.

        Without recorded outputs, the units are taken to share the load by their ratings.
        """
        if plant.tailwater is None:
            return None
        if self.recorded_mw is not None:
            return self.recorded_mw
        shares = [unit.rated.max_mw / plant.rating_mw for unit in plant.units]
        return np.outer(np.minimum(self.load_mw, plant.rating_mw), shares)


def from_rest(
    plant: Plant, load_mw: float, head_m: float, fixed_mw: Sequence[float], modes: Modes
) -> Request:
    """Asks for the least-water dispatch of a load, knowing nothing of where the units are."""
    states = tuple(map(UnitState, fixed_mw, modes))
    return Request(load_mw, None, head_m, plant.bands.at(head_m), "water-first", states)


class Timeline:
    """`rows` is read once for each pass. `head_m` takes the place of the log's own head.

    `row_kind` is what the user says that the rows are, if anything. `head_hint` ends the refusal
    of a log that has no head.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        rows: Period,
        head_m: float | None,
        outages: Sequence[Outage] | None = None,
        row_kind: RowKind | None = None,
        head_hint: str = "",
    ) -> None:
        self.dispatcher, self.plant, self._rows = dispatcher, dispatcher.plant, rows
        self.log, self.outages, self.row_kind = rows.log, outages, row_kind
        self.row_count, first = len(rows), rows.first_row
        self.began, self.has_outputs = first.time, first.outputs_mw is not None
        self.notes: list[str] = []
        self.head_m = head_m
        if not self.plant.bands.head_matters:
            self.head_m = 0.0
        elif head_m is not None or first.head_m is None:
            self.head_m = self._steady_head_m(head_m, head_hint)
            cause = "The log has no head" if first.head_m is None else "The log's head is set aside"
            self.notes.append(f"{cause}: {self.head_m:g} m is assumed throughout.")
        if not self.has_outputs and any(unit.mode == "fixed" for unit in self.plant.units):
            self.notes.append("The log has no unit outputs, so `fixed` units are at 0 MW.")

    def _steady_head_m(self, head_m: float | None, hint: str) -> float:
        try:
            head_m = checked_head(self.plant, head_m)
        except InputError as error:
            raise InputError(f"{error}; give --head M, or a log with a head column{hint}") from None
        if refusal := head_refusal(self.plant, head_m):
            raise InputError(f"--head: {refusal}")
        return head_m

    def typical_row_s(self) -> float:
        """The median time for which a row holds."""
        return self._rows.typical_row_s

    def span_s(self) -> float:
        """From the first row to the last, gaps included."""
        return self._rows.span_s

    @property
    def began_unix_s(self) -> float:
        """A log whose time zone is not known is taken to be in UTC."""
        return self.began.replace(tzinfo=self.began.tzinfo or UTC).timestamp()

    @property
    def may_be_means(self) -> bool:
        if self.row_kind or not self.has_outputs:
            return self.row_kind == "means" and self.has_outputs
        return self.typical_row_s() >= _MEANS_FROM_S

    def __iter__(self) -> Iterator[Block]:
        rows: list[Row] = []
        before: Row | None = None
        modes: Modes = ()
        for row, row_modes in self._rows_with_modes():
            if rows and (row.after_gap or len(rows) == BLOCK_ROWS or row_modes != modes):
                yield self._block(before, rows, rows[-1] if row.after_gap else row, modes)
                before, rows = rows[-1], []
            rows.append(row)
            modes = row_modes
        yield self._block(before, rows, rows[-1], modes)

    def _rows_with_modes(self) -> Iterator[tuple[Row, Modes]]:
        """The list of outages outranks the log's status, and that outranks the plant file."""
        calendar = Calendar(self.outages or ())
        usual = tuple(unit.mode for unit in self.plant.units)
        for row in self._rows:
            modes = tuple(map(_logged_mode, usual, row.modes)) if row.modes else usual
            if listed := calendar.at(row.time):
                modes = tuple(listed.get(index, mode) for index, mode in enumerate(modes))
            if modes != usual and row.outputs_mw and "unavailable" in modes:
                # A unit that runs during its outage is on test: its output was not ours to move.
                states = zip(self.plant.units, modes, row.outputs_mw, strict=True)
                modes = tuple(
                    "fixed" if mode == "unavailable" != unit.mode and unit.output_mw(mw) else mode
                    for unit, mode, mw in states
                )
            yield row, modes

    def _block(self, before: Row | None, rows: list[Row], after: Row, modes: Modes) -> Block:
        times = [row.time for row in rows]
        edges_s = np.array([(time - self.began).total_seconds() for time in (*times, after.time)])
        load_mw = np.maximum([row.load_mw for row in rows], 0.0)
        head_m = np.array([row.head_m if self.head_m is None else self.head_m for row in rows])
        after_gap = before is not None and rows[0].after_gap
        recorded_mw = beside_mw = start_mw = None
        if self.has_outputs:
            around = (rows[0] if before is None or after_gap else before, *rows, after)
            read_mw = np.array([row.outputs_mw for row in around])
            running = read_mw >= [unit.stopped_below_mw for unit in self.plant.units]
            outputs_mw = np.where(running, read_mw, 0.0)
            recorded_mw, beside_mw = outputs_mw[1:-1], outputs_mw[[0, -1]]
            start_mw = None if before else tuple(recorded_mw[0].tolist())
        elif before is None:
            start_mw = self.optimum_mw(float(load_mw[0]), float(head_m[0]), modes)
        return Block(
            times=times,
            at_s=edges_s[:-1],
            duration_s=np.diff(edges_s),
            load_mw=load_mw,
            head_m=head_m,
            recorded_mw=recorded_mw,
            start_mw=start_mw,
            after_gap=after_gap,
            modes=modes,
            beside_mw=beside_mw,
            spill_m3s=self._spill_m3s(rows),
            metered_m3s=self._metered_m3s(rows),
        )

    def _spill_m3s(self, rows: list[Row]) -> Floats:
        noise_m3s = _SPILL_NOISE_SHARE * sum(unit.curve.max_flow_m3s for unit in self.plant.units)
        spill_m3s = np.array([row.spill_m3s or 0.0 for row in rows])
        return np.where(spill_m3s > noise_m3s, spill_m3s, 0.0)

    def _metered_m3s(self, rows: list[Row]) -> Floats:
        unread = (None,) * len(self.plant.units)
        if not any(row.flows_m3s or row.flow_m3s for row in rows):
            return np.full((len(rows), len(unread) + 1), np.nan)
        return np.array([(*(row.flows_m3s or unread), row.flow_m3s) for row in rows], np.float64)

    def optimum_mw(self, load_mw: float, head_m: float, modes: Modes) -> tuple[float, ...]:
        """Where the units are taken to begin, in a log that does not give their outputs."""
        at_rest = (0.0,) * len(self.plant.units)
        head_m = head_m if self.plant.bands.knows(head_m) else self.plant.nominal_head_m
        advice = self.dispatcher.decide(from_rest(self.plant, load_mw, head_m, at_rest, modes))
        return tuple(unit.target_mw for unit in advice.units) or at_rest


def _logged_mode(usual: Mode, read: Mode | None) -> Mode:
    """A status such as "running" says that a unit is available. It lifts no other restriction."""
    return usual if read == "auto" and usual != "unavailable" else read or usual
