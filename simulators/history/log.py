"""A log as a stream of rows.

All reading is done when the log is opened, so whatever is wrong or ambiguous is refused before
the first row. The rows then wait in a temporary file, and each pass over them costs little.

    survey      finds each file's tables, and which column or tag holds which signal
    signals     decides which signals every row needs, and which it may lack
    gathering   reads the lines into records (`reading`), on one clock (`local_times`)
    spool       sorts the records by time, on disk
    pace        measures how often each signal is sampled, and so what counts as a gap
    merging     makes a row of the latest samples at each time
    review      looks for a reversed sign, and for status codes among the outputs
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.errors import InputError
from advisor.plant.model import Plant
from advisor.settings.log import LogSettings
from advisor.settings.plant_file import MODES
from advisor.tabular.dates import SECOND_US
from advisor.tabular.headers import listed
from simulators.history.gathering import Gathered, gather
from simulators.history.layout import Layout
from simulators.history.local_times import EPOCH, ZONE_OPTION
from simulators.history.merging import OVERRULED, REPEATED, Merger, row_type
from simulators.history.names import Names
from simulators.history.net_head import assumed_outputs_mw, must_add_losses
from simulators.history.options import option, settings_from
from simulators.history.pace import Pace, measure_pace
from simulators.history.review import Review
from simulators.history.rows import Row
from simulators.history.samples import REASONS, Account, Fault, Records
from simulators.history.scratch import Scratch
from simulators.history.signals import choose_signals, unused_columns, unused_tags
from simulators.history.spool import Spool
from simulators.history.survey import survey
from simulators.wording import plural, span_of

_BLOCK_ROWS = 4096
_MODES, _NONE = np.array(MODES, object), np.array(None)
_REMEDIES = {
    Fault.RANGE: f"If power is in kW, give {option('power_unit', 'kW')}. If a sign is reversed, "
    f"give {option('invert', 'WHAT')}",
    Fault.QUALITY: f"Name the good code with {option('good_quality', 'CODE')}",
    Fault.BLANK: f"If a blank means no change, give {option('blank_cells', 'hold')}",
    Fault.STALE: f"If a tag is stored only when it changes, raise {option('max_hold_s', 'S')}",
}


def open_log(plant: Plant, arguments: argparse.Namespace) -> "Log":
    return Log(plant, arguments.logs, settings_from(arguments, plant.file.log))


def _head_hint(layouts: Sequence[Layout]) -> str:
    """The end of a refusal for want of a head."""
    if not (unused := unused_columns(layouts) + unused_tags(layouts)):
        return ""
    return (
        f". Not used in the log: {listed(unused)}. Name the head with "
        f"{option('columns', 'head_m=NAME')}, or the two levels with --column forebay_m=NAME "
        "--column tailwater_m=NAME"
    )


class Log:
    """Rows in time order, any number of times. `expected_rows` is their number.

    `skipped` holds what was left out, by reason, and `notes` the log's own labels and how it
    was read. `optional` names the optional signals that have a value somewhere, such as
    `spill_m3s` or `u1_mode`. `head_hint` ends a refusal for want of a head.

    Raises `InputError` unless there is at least one row.
    """

    def __init__(
        self, plant: Plant, paths: Sequence[Path], settings: LogSettings | None = None
    ) -> None:
        self.settings = settings = settings or plant.file.log
        self._account = account = Account()
        self.skipped, self.notes = account.skipped, account.notes
        self.expected_rows = 0
        self._units = len(plant.units)
        self._rows = Scratch()
        self._names = names = Names(plant, settings)
        layouts = survey([Path(path) for path in paths], plant, settings, names, account)
        needed, optional = choose_signals(layouts, names, account)
        layouts = [layout for layout in layouts if layout.found]
        self.head_hint = _head_hint(layouts)
        self._is_net = must_add_losses(plant, layouts, names.head, settings)
        scratch = Scratch()
        try:
            spool = Spool(scratch, len(names.signals))
            gathered = gather(layouts, plant, settings, names, spool, account)
            review, pace = Review(plant, spool.labels), measure_pace(spool, needed, settings)
            self._choose_fields(needed, optional, pace)
            self._merge(plant, needed, spool, pace, review)
        finally:
            scratch.close()
        self.epoch = EPOCH.replace(tzinfo=UTC if gathered.in_utc else None)
        self._offsets = gathered.offsets
        self._check_enough(str(paths[0]) + " and others" * (len(paths) > 1), gathered)
        columns = {s: each.headings[i].text for each in layouts for s, i in each.found.items()}
        review.finish(settings, columns, account)

    def __iter__(self) -> Iterator[Row]:
        return self.rows(0, self.expected_rows)

    def stamped_zone(self) -> tzinfo | None:
        """The time zone in which the log is written, for the files that go with it."""
        zones = [timezone(offset) for offset in sorted(self._offsets)]
        if len(zones) > 1:
            raise InputError(
                f"a time has no time zone, and the log has both {zones[0]} and {zones[1]}; "
                f"give it with {ZONE_OPTION}"
            )
        return zones[0] if zones else None

    def times(self) -> tuple[Ints, Flags]:
        """Each row's time in microseconds from `epoch`, and whether it comes after a gap."""
        blocks = self._blocks(0, self.expected_rows)
        parts = [(block["time_us"].copy(), block["after_gap"].copy()) for block in blocks]
        times_us, after_gap = map(np.concatenate, zip(*parts, strict=True))
        return times_us, after_gap

    def _blocks(self, first: int, end: int) -> Iterator[Records]:
        dtype = row_type(self._units, len(self.optional))
        for start in range(first, end, _BLOCK_ROWS):
            yield self._rows.read(start * dtype.itemsize, min(_BLOCK_ROWS, end - start), dtype)

    def rows(self, first: int, end: int) -> Iterator[Row]:
        """The rows numbered from `first` up to, but not including, `end`."""
        for block in self._blocks(first, end):
            since: list[timedelta] = block["time_us"].astype("timedelta64[us]").tolist()
            yield from map(
                Row,
                map(self.epoch.__add__, since),
                block["load_mw"].tolist(),
                block["head_m"].tolist() if self._has_head else repeat(None),
                map(tuple, block["outputs_mw"].tolist()) if self._has_outputs else repeat(None),
                block["after_gap"].tolist(),
                *self._optional_fields(block["optional"]),
            )

    def _optional_fields(self, values: Floats) -> list[Iterable[Any]]:
        """The fields of `Row` that follow `after_gap`, each for a block of rows."""
        names = self._names
        columns: dict[int, list[Any]] = {}
        for signal, column in zip(self._carried, values.T, strict=True):
            known = (
                column if signal not in names.modes else _MODES[np.nan_to_num(column).astype(int)]
            )
            columns[signal] = np.where(np.isnan(column), _NONE, known).tolist()

        def one(signal: int) -> Iterable[Any]:
            return columns.get(signal, repeat(None))

        def by_unit(signals: range) -> Iterable[Any]:
            return (
                zip(*map(one, signals), strict=False) if columns.keys() & signals else repeat(None)
            )

        units = by_unit(names.unit_flows), by_unit(names.modes)
        return [one(names.flow), one(names.spill), *units, one(names.forebay), one(names.tailwater)]

    def _choose_fields(self, needed: Flags, optional: Flags, pace: Pace) -> None:
        names = self._names
        self._drop_empty(needed, pace)
        carried = (needed | optional) & pace.filled & (np.arange(len(needed)) > names.head)
        self._carried: list[int] = np.flatnonzero(carried).tolist()
        self.optional = frozenset(names.signals[signal] for signal in self._carried)
        if empty := [names.signals[signal] for signal in np.flatnonzero(optional & ~carried)]:
            self._account.note(f"The log has no usable values of {', '.join(empty)}.")
        if words := self._account.unknown_statuses:
            self._account.note(
                f"The meaning of the unit status {listed(words)} is not known. Give it with "
                f"{option('modes', 'WORD=MODE')}, where MODE is one of {', '.join(MODES)}."
            )
        self._has_outputs = bool(needed[: self._units].any())
        self._has_head = bool(needed[self._units + 1 :].any())

    def _merge(self, plant: Plant, needed: Flags, spool: Spool, pace: Pace, review: Review) -> None:
        names, carried = self._names, np.isin(range(len(needed)), self._carried)
        if is_net := self._is_net and needed[names.head]:
            at = "the logged outputs" if self._has_outputs else "an assumed sharing of the load"
            self._account.note(
                f"The log's head is net, so the plant file's losses were added to it, at {at}."
            )
        merger = Merger(plant, names, needed, carried, pace, spool.labels, self._account)
        least_mw = [unit.stopped_below_mw for unit in plant.units]
        for window in spool.windows():
            review.add(window)
            rows = merger.rows(window)
            if is_net and len(rows):
                outputs_mw = rows["outputs_mw"] * (rows["outputs_mw"] >= least_mw)
                if not self._has_outputs:
                    outputs_mw = assumed_outputs_mw(plant, rows["load_mw"])
                rows["head_m"] = plant.gross_head_m(outputs_mw, rows["head_m"]).round(6)
            self._rows.append(rows)
            self.expected_rows += len(rows)
        if merger.gaps:
            self._account.note(
                f"{plural(merger.gaps, 'gap')} in the log, {span_of(merger.gaps_us / SECOND_US)} "
                "in all, left out of the totals (see --max-gap-s)."
            )
        for signal in np.flatnonzero(needed & (merger.longest_hold_us > pace.gap_us)):
            held = span_of(merger.longest_hold_us[signal] / SECOND_US)
            self._account.note(f"{names.signals[signal]} was held at one sample for up to {held}.")

    def _drop_empty(self, needed: Flags, pace: Pace) -> None:
        """A column that the log can do without is not held against it for being empty."""
        load = self._units
        groups = [slice(load + 1, None)]
        groups += [slice(load, load + 1)] if (needed & pace.filled)[:load].any() else []
        for group in groups:
            if pace.filled.any() and (empty := needed[group] & ~pace.filled[group]).any():
                keys = np.array(self._names.signals[group])[empty]
                self._account.note(f"The log has no values of {', '.join(keys)}.")
                needed[group] = False

    def _check_enough(self, place: str, gathered: Gathered) -> None:
        """Refuse a log whose skipped rows show that it is being misread."""

        def count(start: str) -> int:
            return sum(each.count for why, each in self.skipped.items() if why.startswith(start))

        if gathered.only_midnights and count(OVERRULED) + count(REPEATED) > self.expected_rows:
            raise InputError(
                f"{place}: the rows have dates but no time of day; add it, or name its column "
                f"with {option('columns', 'time=NAME')}"
            )
        # In kW, the rows of a stopped plant are still possible, and would pass for the whole log.
        impossible = count(REASONS[Fault.RANGE].format(""))
        misread = impossible > 1 and (
            impossible > self.expected_rows or not any(row.load_mw for row in self)
        )
        if self.expected_rows and not misread:
            return
        if not self.skipped:
            raise InputError(f"{place}: no rows under the header")
        worst = sorted(self.skipped.items(), key=lambda item: -item[1].count)[:3]
        causes = "; ".join(f"{why}: {each.count:,} (from {each.places[0]})" for why, each in worst)
        remedies = [
            text
            for fault, text in _REMEDIES.items()
            if worst[0][0].startswith(REASONS[fault].format(""))
        ]
        amount = "too few rows" if self.expected_rows else "no row"
        raise InputError(". ".join([f"{place}: {amount} can be used; {causes}", *remedies]))
