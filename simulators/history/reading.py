"""Reads one file's lines into records, a batch at a time."""

from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta
from functools import partial
from itertools import compress, islice

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.errors import InputError
from advisor.plant import plausibility
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import Unit
from advisor.settings.log import LogSettings
from advisor.settings.plant_file import MODES
from advisor.tabular.dates import SECOND_US, stamped_offset_us
from advisor.tabular.engineering_units import ENGINEERING_UNITS, Heading, engineering_unit_of, plain
from advisor.tabular.numerals import Numerals, is_number
from advisor.tabular.sheets import Line
from advisor.tabular.times import UNREADABLE, read_times, time_texts
from simulators.history.conventions import Conventions
from simulators.history.layout import Layout, Tagging, is_remark
from simulators.history.local_times import EPOCH
from simulators.history.modes import read_mode
from simulators.history.names import Names
from simulators.history.quality import are_good, says_good
from simulators.history.samples import EVERY_SIGNAL, Account, Fault, Records, record_type

_LONGEST_COUNTED_S = 200 * 365 * 86_400
_BATCH_CELLS = 100_000
# WinCC's mark for the moment at which its runtime, and so the logging, stopped.
_LOGGING_STOPPED = "$RT_OFF$"
_METER_OFFSET_M3S = 1.0


class FileReader:
    def __init__(
        self,
        layout: Layout,
        plant: Plant,
        settings: LogSettings,
        names: Names,
        conventions: Conventions,
        account: Account,
    ) -> None:
        self._layout, self._table, self._sheet = layout, layout.table, layout.table.sheet
        self._settings, self._names, self._account = settings, names, account
        self._conventions = conventions
        self._numerals = Numerals(partial(conventions.decimal_mark, layout))
        self._signals = layout.signals_by_tag
        self._counted = 0
        # The offsets from UTC with which the times were written.
        self.offsets: set[timedelta] = set()
        # An output far below zero is kept, for the review to tell pumping from a reversed sign.
        most_mw = [plausibility.output_span_mw(unit)[1] for unit in plant.units]
        self._ranges = [(-each_mw, each_mw) for each_mw in most_mw]
        self._ranges += [plausibility.load_span_mw(plant), plausibility.HEAD_M]
        self._ranges += [plausibility.LEVEL_M] * 2
        self._ranges += [_flow_span_m3s(plant.units)]
        self._ranges += [(-_METER_OFFSET_M3S, plausibility.SPILL_M3S[1])]
        self._ranges += [_flow_span_m3s([unit]) for unit in plant.units]
        self._any_time_read = False
        self._first_unreadable: str | None = None

    def batches(self) -> Iterator[tuple[Records, Flags]]:
        """Records in the order written, and which of their times are in UTC."""
        rows, width = self._table.rows(), len(self._table.headings)
        tagging = self._layout.tagging
        while batch := list(islice(rows, max(_BATCH_CELLS // width, 1))):
            batch = self._without_overflowing(batch, width)
            if tagging:
                batch = self._of_known_tags(batch, tagging)
            batch = self._with_content(batch)
            times_us, in_utc = self._times(batch)
            readable = times_us != UNREADABLE
            self._check_unreadable(batch, readable)
            batch = [row for row, good in zip(batch, readable.tolist(), strict=True) if good]
            if batch:
                records = self._long(batch, tagging) if tagging else self._wide(batch)
                records["line"] = [line for line, _ in batch]
                records["time_us"] += times_us[readable]
                yield records, in_utc[readable]
        if self._first_unreadable and not self._any_time_read:
            raise InputError(self._first_unreadable)

    def _skip(self, reason: str, rows: Sequence[Line]) -> None:
        lines = np.array([line for line, _ in rows], dtype=np.int64)
        self._account.skip(reason, [self._layout.label], 0, lines)

    def _without_overflowing(self, batch: list[Line], width: int) -> list[Line]:
        wide = [row for row in batch if len(row[1]) > width and self._table.overflows(row[1])]
        self._skip("more cells than the header has", [row for row in wide if not is_remark(row[1])])
        lines = {line for line, _ in wide}
        # Where lines are counted, a damaged one keeps its place in time.
        if lines and not self._layout.time:
            return [(line, [""] * width if line in lines else cells) for line, cells in batch]
        return [row for row in batch if row[0] not in lines] if lines else batch

    def _of_known_tags(self, batch: list[Line], tagging: Tagging) -> list[Line]:
        tags = [tagging.tag_of(cells) for _, cells in batch]
        others = [pair for pair in zip(batch, tags, strict=True) if pair[1] not in self._signals]
        self._skip("bookkeeping row", [row for row, tag in others if tag.startswith("$")])
        for row, _ in others:
            self._check_repeated_header(row)
        known = {*self._signals, _LOGGING_STOPPED}
        return list(compress(batch, map(known.__contains__, tags))) if others else batch

    def _with_content(self, batch: list[Line]) -> list[Line]:
        layout = self._layout
        if not layout.time:
            return [row for row in batch if not is_remark(row[1])]
        if layout.on_change and not layout.tagging:
            # Where each tag has its own times, some columns end before the others.
            columns = [*layout.time, *layout.value_columns]
            return [row for row in batch if any(row[1][column].strip() for column in columns)]
        return batch

    def _times(self, batch: list[Line]) -> tuple[Ints, Flags]:
        if self._layout.time:
            texts = time_texts(batch, self._layout.time)
            times_us, in_utc = read_times(texts, self._conventions.date_order)
            # An offset ends the text, so one time of each ending is enough.
            for text in {text.rstrip()[-6:]: text for text in compress(texts, in_utc)}.values():
                self.offsets.add(timedelta(microseconds=stamped_offset_us(text)))
            return times_us, in_utc
        start, step_s = self._settings.start, self._settings.interval_s or 0
        assert start is not None
        if (offset := start.utcoffset()) is not None:
            self.offsets.add(offset)
        numbers = np.arange(self._counted, self._counted + len(batch))
        self._counted += len(batch)
        start_us = (start - EPOCH.replace(tzinfo=start.tzinfo and UTC)) // timedelta(microseconds=1)
        times_us = start_us + np.round(numbers * step_s * SECOND_US).astype(np.int64)
        if len(batch) and numbers[-1] * step_s > _LONGEST_COUNTED_S:
            raise InputError(f"--interval-s: the rows of {self._sheet} would span over 200 years")
        return times_us, np.full(len(batch), start.tzinfo is not None)

    def _check_unreadable(self, batch: list[Line], readable: Flags) -> None:
        rows = [batch[i] for i in np.flatnonzero(~readable) if not is_remark(batch[i][1])]
        for row in rows:
            self._check_repeated_header(row)
        if rows and self._first_unreadable is None:
            line, cells = rows[0]
            text = " ".join(cells[column] for column in self._layout.time).strip()
            self._first_unreadable = (
                f"{self._sheet.place(line)}: {text[:60]!r} is not a date and time; "
                "expected one such as 2026-06-09 10:13:20. If the rows have no times, give "
                "--start-time TIME --interval-s S"
            )
            # Seconds since the start would in time reach the range of a spreadsheet's day numbers.
            if is_number(text) and not self._any_time_read and not readable[:3].any():
                raise InputError(self._first_unreadable)
        self._any_time_read |= bool(readable.any())
        self._skip("unreadable time", rows)

    def _check_repeated_header(self, row: Line) -> None:
        """Exports pasted end to end repeat their header, and must not change it."""
        headings, first = self._table.headings, self._layout.time[0]
        if headings[first].text and headings[first].text in row[1]:
            for column in (first,) if self._layout.tagging else self._layout.found.values():
                if Heading.of(row[1][column]).key != headings[column].key:
                    raise InputError(
                        f"{self._sheet.place(row[0])}: a second header, with other columns than "
                        "the first; split the file there and give both parts"
                    )

    def _wide(self, batch: list[Line]) -> Records:
        found = self._layout.found
        records = np.zeros(len(batch), record_type(len(found)))
        records["signal"] = EVERY_SIGNAL
        bad = self._bad_quality(batch)
        for index, (signal, column) in enumerate(found.items()):
            texts = [cells[column] for _, cells in batch]
            factor = self._factor(signal, self._layout.headings[column])
            values, faults = self._values(texts, signal, factor)
            blank = faults == Fault.BLANK
            faults[bad.get(column, False) | bad[None]] = Fault.QUALITY
            if self._settings.blank_cells == "hold":
                faults[blank] = Fault.ABSENT
            records["values"][:, index], records["faults"][:, index] = values, faults
        return records

    def _long(self, batch: list[Line], tagging: Tagging) -> Records:
        layout, column = self._layout, tagging.engineering_unit
        records = np.zeros(len(batch), record_type(1))
        records["signal"] = [self._signals.get(tagging.tag_of(c), EVERY_SIGNAL) for _, c in batch]
        for signal, index in layout.found.items():
            own = np.flatnonzero(records["signal"] == signal)
            rows = [batch[i][1] for i in own.tolist()]
            factor = self._factor(
                signal, layout.headings[index], layout.table.headings[tagging.value[0]]
            )
            texts = list(map(tagging.value_of, rows))
            engineering_units = [] if column is None else [cells[column] for cells in rows]
            values, faults = self._values(texts, signal, factor, engineering_units)
            records["values"][own, 0], records["faults"][own, 0] = values, faults
        stops = records["signal"] == EVERY_SIGNAL
        judged = [row for row, stop in zip(batch, stops.tolist(), strict=True) if not stop]
        records["faults"][np.flatnonzero(~stops)[self._bad_quality(judged)[None]]] = Fault.QUALITY
        # The samples of that same second came before the stop.
        records["faults"][stops], records["time_us"][stops] = Fault.OFF, 1
        return records

    def _factor(self, signal: int, *headings: Heading) -> float:
        quantity = self._names.quantity(signal)
        for heading in headings:
            if heading.engineering_unit and heading.engineering_unit.quantity == quantity:
                return heading.engineering_unit.factor
        default = ENGINEERING_UNITS[self._settings.power_unit.lower()]
        return default.factor if quantity == "power" else 1.0

    def _values(
        self, texts: list[str], signal: int, factor: float, engineering_units: Sequence[str] = ()
    ) -> tuple[Floats, Records]:
        if signal in self._names.modes:
            return self._modes(texts, signal)
        quantity = self._names.quantity(signal)
        values = self._numerals.read_all(texts, quantity, factor)
        for text in set(engineering_units):
            if stated := engineering_unit_of(text):
                ratio = stated.factor / factor if stated.quantity == quantity else np.nan
                values[[each == text for each in engineering_units]] *= ratio
        if self._names.signals[signal] in self._settings.invert:
            values = 0.0 - values
        low, high = self._ranges[signal]
        faults = np.where((values >= low) & (values <= high), Fault.NONE, Fault.RANGE)
        for index in np.flatnonzero(np.isnan(values)).tolist():
            faults[index] = Fault.TEXT if texts[index].strip() else Fault.BLANK
        # Rounding takes out the error of a conversion, which could put a zone's edge inside it.
        return np.where(faults, 0.0, values).round(9), faults

    def _modes(self, texts: list[str], signal: int) -> tuple[Floats, Records]:
        """Each mode as its index in `MODES`."""
        heading = self._layout.headings[self._layout.found[signal]]
        if self._layout.tagging:  # Its name may be in the tag, or over the column of values.
            heading = Heading.of(
                f"{heading.text} {self._table.headings[self._layout.value_columns[0]].text}"
            )
        read: dict[str, tuple[int, Fault]] = {}
        for text in dict.fromkeys(texts):
            if mode := read_mode(text, heading, self._settings.modes):
                read[text] = MODES.index(mode), Fault.NONE
            elif not text.strip():
                read[text] = 0, Fault.BLANK
            elif says_good(plain(text)):
                read[text] = 0, Fault.NORMAL
            else:
                read[text] = 0, Fault.TEXT
                self._account.unknown_status(text.strip())
        codes, faults = np.array([read[text] for text in texts], np.uint8).reshape(-1, 2).T
        return codes.astype(np.float64), faults.copy()

    def _bad_quality(self, batch: list[Line]) -> dict[int | None, Flags]:
        """The lines that are marked bad, by the column that is judged."""
        bad: dict[int | None, Flags] = {None: np.zeros(len(batch), np.bool_)}
        for each in self._layout.qualities:
            texts = [cells[each.column] for _, cells in batch]
            stated = self._conventions.stated_good(each.pool)
            good = are_good(
                texts, each.sense, stated, partial(self._conventions.good_code, each.pool)
            )
            if each.gives_mode:
                # `Maintenance` tells of the unit, and says nothing against its reading.
                heading, words = self._table.headings[each.column], self._settings.modes
                modes = {text for text in set(texts) if read_mode(text, heading, words)}
                good |= np.array([text in modes for text in texts], np.bool_)
            bad[each.of] = bad.get(each.of, False) | ~good
        return bad


def _flow_span_m3s(units: Sequence[Unit]) -> Span:
    """A meter may read a little below zero, and far above what a poor curve expects."""
    most_m3s = sum(unit.curve.max_flow_m3s for unit in units)
    return -0.05 * most_m3s, 3 * most_m3s
