"""From the raw difference in water to the usable saving, and from that to its range.

    raw        recorded less advised water, scaled as a whole to the same energy
    delivered  the same, with the advice levelled to the recorded total on every row
    usable     that, without the rows of spill, and without misleading rows known to be means
    low end    that, without any gain on doubtful rows, less the margin for curve error
    high end   that, without any loss on doubtful rows, plus the margin

A row is doubtful if it catches a unit between two ranges, or rests on a suspect cell of a curve.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from advisor.arrays import Flags, Floats
from advisor.settings.plant_file import PolicyName
from simulators.replay.comparison import Passage
from simulators.replay.ledger import Ledger, extra_water_percent, on_suspect_cells
from simulators.replay.saving.curve_error import CurveError, error_sizes, margins_m3, unit_errors
from simulators.replay.saving.levelling import levelled
from simulators.replay.saving.meters import Meters
from simulators.replay.saving.reserve import Reserve, ReserveAccount
from simulators.replay.saving.transitions import misleading_as_means, on_ramps
from simulators.replay.saving.usage import BINS, Usage, bins_of, by_bin
from simulators.replay.timeline import Timeline

YEAR_S = 365.25 * 86_400
# Power meters, the grid and the straight pieces of a curve hide a saving under this share.
_RESOLUTION = 0.001
_STOPPED_BIN = BINS

# Why rows catch units between two ranges.
Cause = Literal["means", "maybe_means", "ramps"]


@dataclass
class Part:
    """Rows of one kind: their time, their recorded water, their saving, and how it was made.

    `shift_m3[unit, bin]` is as in `curve_error`.
    """

    shift_m3: Floats
    duration_s: float = 0.0
    water_m3: float = 0.0

    @property
    def saved_m3(self) -> float:
        return float(self.shift_m3.sum())


@dataclass(frozen=True)
class Saving:
    """Volumes are positive where the advice is better. Each row is in one of the four parts.

    `rare_m3` is what is saved with a unit at an output at which it has hardly ever run.
    """

    water_m3: float
    energy_mwh: float
    duration_s: float
    raw_m3: float
    spill: Part
    between: Part
    suspect: Part
    sure: Part
    cause: Cause
    usable_m3: float
    low_m3: float
    high_m3: float
    rare_m3: float
    errors: list[CurveError]
    meters: Meters
    reserve: Reserve | None
    recorded: Usage
    advised: Usage

    @property
    def conclusive(self) -> bool:
        return self.low_m3 > 0

    def percent(self, volume_m3: float) -> float:
        return 100 * volume_m3 / self.water_m3 if self.water_m3 else 0.0

    def mwh(self, volume_m3: float) -> float:
        """What the plant makes from that much water, at its recorded average rate."""
        return self.percent(volume_m3) / 100 * self.energy_mwh

    def mwh_per_year(self, volume_m3: float) -> float | None:
        """None if the log is too short to scale: a day of hourly rows lasts 23 hours."""
        is_long = self.duration_s >= 23 * 3600
        return self.mwh(volume_m3) * YEAR_S / self.duration_s if is_long else None

    def waterfall_m3(self) -> dict[str, float]:
        """The changes from the raw figure to the usable one."""
        delivered_m3 = sum(p.saved_m3 for p in (self.spill, self.between, self.suspect, self.sure))
        return {
            "undelivered": delivered_m3 - self.raw_m3,
            "spill": -self.spill.saved_m3,
            "means": -self.between.saved_m3 * (self.cause == "means"),
        }

    def doubts_m3(self) -> dict[str, float]:
        """The changes from the usable figure to the low end."""
        doubts = {
            "maybe_means": -max(self.between.saved_m3, 0) * (self.cause == "maybe_means"),
            "ramps": -max(self.between.saved_m3, 0) * (self.cause == "ramps"),
            "suspect_cells": -max(self.suspect.saved_m3, 0),
        }
        return doubts | {"curve_error": self.low_m3 - self.usable_m3 - sum(doubts.values())}


class SavingAccount:
    """`add` every passage of a log that has unit outputs, then ask for the `result`."""

    def __init__(self, timeline: Timeline, policy: PolicyName) -> None:
        self._plant = timeline.plant
        self._cause: Cause = "ramps"
        if timeline.may_be_means:
            self._cause = "means" if timeline.row_kind else "maybe_means"
        # Spill, between ranges, suspect and sure. A row goes to the first that it fits.
        self._parts = [Part(np.zeros((len(self._plant.units), BINS))) for _ in range(4)]
        self._recorded, self._advised = Usage(self._plant), Usage(self._plant)
        self._meters, self._reserve = Meters(self._plant), ReserveAccount(timeline, policy)
        # Which outputs are rare is known only at the end, so each row's advised bins and saving
        # are kept until then. `_logged` has every row of the log, counted or not.
        self._logged = Usage(self._plant)
        self._bins_and_savings: list[tuple[NDArray[np.uint8], Floats]] = []

    def add(self, passage: Passage) -> Floats:
        """Returns the usable saving of each counted row."""
        plant, block, counted = self._plant, passage.block, passage.counted
        assert block.recorded_mw is not None, "a saving is against recorded outputs"
        self._logged.add(block.recorded_mw, block.duration_s)
        recorded, advised = passage.recorded, passage.advised
        if recorded is None or advised is None:
            return np.zeros(0)
        duration_s, theirs_mw = block.duration_s[counted], recorded.outputs_mw
        ours_mw, ours_m3s = levelled(plant, block, counted, advised.outputs_mw, recorded.flows_m3s)
        spills = block.spill_m3s[counted] > 0
        find_between = on_ramps if self._cause == "ramps" else misleading_as_means
        between = find_between(plant, block)[counted]
        # A suspect cell cancels out where the advice leaves the unit as it was.
        moved_mw = np.array([theirs_mw, advised.outputs_mw]) * (theirs_mw != advised.outputs_mw)
        suspect = np.any([on_suspect_cells(plant, mw, block.head_m[counted]) for mw in moved_mw], 0)

        their_bins, our_bins = bins_of(plant, theirs_mw), bins_of(plant, ours_mw)
        numbers = np.select([spills, between, suspect], [0, 1, 2], 3)
        for number, part in enumerate(self._parts):
            own_s = (duration_s * (numbers == number))[:, None]
            part.duration_s += float(own_s.sum())
            part.water_m3 += float((recorded.flows_m3s * own_s).sum())
            part.shift_m3 += by_bin(their_bins, recorded.flows_m3s * own_s)
            part.shift_m3 -= by_bin(our_bins, ours_m3s * own_s)

        usable = ~spills & ~(between & (self._cause == "means"))
        saved_m3: Floats = (recorded.flow_m3s - ours_m3s.sum(axis=1)) * duration_s * usable
        running_bins = np.where(ours_mw > 0, our_bins, _STOPPED_BIN).astype(np.uint8)
        self._bins_and_savings.append((running_bins, saved_m3))
        self._recorded.add(theirs_mw, duration_s * (~spills & ~between))
        self._advised.add(advised.outputs_mw, duration_s * (~spills & ~between))
        self._reserve.add(passage, usable, saved_m3)
        steady = counted.copy()
        steady[counted] = ~between
        self._meters.add(block, steady, recorded.flows_m3s[~between])
        return saved_m3

    def result(self, recorded: Ledger, advised: Ledger) -> Saving:
        parts = spill, between, suspect, sure = self._parts
        water_m3, is_known = sum(p.water_m3 for p in parts), self._cause == "means"
        usable_m3 = sure.saved_m3 + suspect.saved_m3 + between.saved_m3 * (not is_known)
        errors, rare = unit_errors(self._plant, self._meters), self._logged.rare()
        sizes = error_sizes(errors, self._meters, rare)

        def end_m3(sign: int) -> float:
            kept = [sure, *(part for part in (between, suspect) if sign * part.saved_m3 > 0)]
            shift_m3 = np.sum([part.shift_m3 for part in kept], axis=0)
            curves_m3 = margins_m3(self._plant, shift_m3, sizes)[sign > 0]
            unseen_m3 = _RESOLUTION * (water_m3 - spill.water_m3)
            return sum(part.saved_m3 for part in kept) + sign * math.hypot(curves_m3, unseen_m3)

        return Saving(
            water_m3=water_m3,
            energy_mwh=recorded.energy_mwh,
            duration_s=sum(part.duration_s for part in parts),
            raw_m3=-extra_water_percent(advised, recorded) / 100 * water_m3,
            spill=spill,
            between=between,
            suspect=suspect,
            sure=sure,
            cause=self._cause,
            usable_m3=usable_m3,
            low_m3=end_m3(-1),
            high_m3=end_m3(1),
            rare_m3=self._rare_m3(rare),
            errors=errors,
            meters=self._meters,
            reserve=self._reserve.result(usable_m3),
            recorded=self._recorded,
            advised=self._advised,
        )

    def _rare_m3(self, rare: Flags) -> float:
        """The saving of the rows on which the advice runs any unit in a `rare[unit, bin]`."""
        units, rare = np.arange(len(rare)), np.pad(rare, ((0, 0), (0, 1)))
        return sum(float(m3 @ rare[units, bins].any(axis=1)) for bins, m3 in self._bins_and_savings)
