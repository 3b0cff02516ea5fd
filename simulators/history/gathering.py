"""Reads all of a log's files into the spool, on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from tqdm import tqdm

from advisor.errors import InputError
from advisor.plant.model import Plant
from advisor.settings.log import LogSettings
from advisor.tabular.dates import DAY_US
from advisor.tabular.time_columns import zone_named
from advisor.tabular.time_zones import time_zone
from simulators.history.conventions import Conventions
from simulators.history.layout import Layout
from simulators.history.local_times import ZONE_OPTION, FileClock
from simulators.history.names import Names
from simulators.history.reading import FileReader
from simulators.history.samples import Account
from simulators.history.spool import Source, Spool


@dataclass(frozen=True)
class Gathered:
    """`offsets` from UTC are those that the times or their headings are written with."""

    in_utc: bool
    only_midnights: bool
    offsets: set[timedelta]


def gather(
    layouts: Sequence[Layout],
    plant: Plant,
    settings: LogSettings,
    names: Names,
    spool: Spool,
    account: Account,
) -> Gathered:
    conventions = Conventions(layouts, settings, account)
    stated_zone = time_zone(settings.timezone) if settings.timezone else None
    first_places: dict[bool, str] = {}
    only_midnights = True
    offsets: set[timedelta] = set()
    with tqdm(desc="Reading", unit=" rows", disable=None, delay=2, leave=False) as progress:
        for layout in layouts:
            sheet = layout.table.sheet
            named = [zone_named(layout.table.headings[column]) for column in layout.time[-1:]]
            zone = next(filter(None, named), stated_zone)
            reader = FileReader(layout, plant, settings, names, conventions, account)
            clock = FileClock(sheet, layout.label, zone, account)
            source = Source(layout.label, list(layout.found), layout.on_change, layout.restated)
            spool.begin(source)
            for records, in_utc in reader.batches():
                for kind, index in zip(*np.unique(in_utc | bool(zone), True), strict=True):
                    first_places.setdefault(bool(kind), sheet.place(records["line"][index]))
                _check_one_clock(first_places)
                only_midnights &= not (records["time_us"] % DAY_US).any()
                spool.add(clock.convert(records, in_utc))
                progress.update(len(records))
            for records in clock.finish():
                spool.add(records)
            source.direction = clock.direction
            # Unix times count as UTC, but a heading that names a time zone says more.
            offsets |= {z.utcoffset(None) or timedelta() for z in named if z} or reader.offsets
    return Gathered(True in first_places, only_midnights, offsets)


def _check_one_clock(first_places: dict[bool, str]) -> None:
    if len(first_places) > 1:
        raise InputError(
            f"{first_places[False]}: this time has no time zone, while others have one "
            f"({first_places[True]}); give it with {ZONE_OPTION}"
        )
