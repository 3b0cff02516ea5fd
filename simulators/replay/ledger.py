"""The accounts of one run. Recorded and advised outputs go through the same code.

Flows and zones are those of each row's measured head, not of a head band.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.pricing import Prices, finite
from advisor.plant.model import Plant
from advisor.plant.units import SLACK_MW, Limits, Unit
from simulators.replay.timeline import Block

_HOUR_S = 3600


@dataclass(frozen=True)
class Entries:
    """What the counted rows of a block add. Arrays are indexed [row, unit]."""

    outputs_mw: Floats
    flows_m3s: Floats
    crossings: Ints
    starts: Flags
    stops: Flags
    movement_mw: Floats
    in_zone: Flags

    @property
    def flow_m3s(self) -> Floats:
        total_m3s: Floats = self.flows_m3s.sum(axis=1)
        return total_m3s


def limits_by_row(unit: Unit, head_m: Floats) -> Iterator[tuple[Flags, Limits]]:
    """The rows that share their zones, with the limits at one of them. Only the zones hold."""
    stated_m = [head for head, _ in unit.limits_by_head]
    lowest_m, highest_m = unit.net_heads_m(head_m)
    below = np.searchsorted(stated_m, lowest_m, side="right")
    groups = below * (len(stated_m) + 1) + np.searchsorted(stated_m, highest_m)
    for group, row in zip(*np.unique(groups, return_index=True), strict=True):
        yield groups == group, unit.limits(float(head_m[row]))


def unit_flows_m3s(plant: Plant, block: Block, rows: Flags, outputs_mw: Floats) -> Floats:
    """flows[row, unit]. Another discharge than the recorded one would have moved the tailwater."""
    head_m = block.head_m[rows]
    if block.recorded_mw is not None and plant.tailwater is not None:
        recorded_mw, spill_m3s = block.recorded_mw[rows], block.spill_m3s[rows]
        head_m = np.asarray(plant.head_after_m(recorded_mw, head_m, outputs_mw, spill_m3s))
    return plant.unit_flows_m3s(outputs_mw, head_m)


def on_suspect_cells(plant: Plant, outputs_mw: Floats, head_m: Floats) -> Flags:
    """The rows on which a unit's flow rests on a cell of its curve that may be mistyped."""
    rows = np.zeros(len(head_m), dtype=np.bool_)
    for unit, power_mw in zip(plant.units, outputs_mw.T, strict=True):
        if unit.suspects:
            rows |= unit.is_suspect(power_mw, head_m)
    return rows


def allowed_miss_mw(plant: Plant, block: Block) -> float:
    """The setpoint is rounded to the grid, and so is what the fixed units leave of it."""
    roundings = 1 + ("fixed" in block.modes)
    return plant.setpoint_tolerance_mw + roundings * plant.step_mw / 2 + 1e-6


def among_zones(
    plant: Plant, before_mw: Floats, outputs_mw: Floats, head_m: Floats
) -> tuple[Ints, Flags]:
    """The crossings on the way to each output, and whether it is inside a zone."""
    crossings = np.zeros(outputs_mw.shape, dtype=np.int64)
    in_zone = np.zeros(outputs_mw.shape, dtype=np.bool_)
    for index, unit in enumerate(plant.units):
        was_mw, is_mw = before_mw[:, index], outputs_mw[:, index]
        for rows, limits in limits_by_row(unit, head_m):
            for low_mw, high_mw in limits.zones_mw:
                middle_mw = (low_mw + high_mw) / 2 + SLACK_MW
                crossings[:, index] += rows & ((was_mw > middle_mw) != (is_mw > middle_mw))
                inside = (low_mw + SLACK_MW < is_mw) & (is_mw < high_mw - SLACK_MW)
                in_zone[:, index] |= rows & inside
    return crossings, in_zone


class Ledger:
    """The counts are kept by unit, since prices may differ by unit.

    If the outputs may be means, their time inside zones is kept apart as `maybe_in_zone_s`.
    """

    def __init__(self, plant: Plant, may_be_means: bool = False) -> None:
        self._plant, self._may_be_means, count = plant, may_be_means, len(plant.units)
        self._last_mw: Floats | None = None
        self.crossings, self.starts, self.stops = np.zeros((3, count), dtype=np.int64)
        self.energy_mwh = self.water_m3 = self.movement_mw = self.in_zone_s = 0.0
        self.maybe_in_zone_s = 0.0
        self.setpoints_missed = self.rows_past_limits = 0

    def add(self, block: Block, counted: Flags, outputs_mw: Floats) -> Entries | None:
        """Rows that are not counted are as if absent: moves are measured across them."""
        if block.start_mw is not None:
            self._last_mw = np.array(block.start_mw)
        elif block.after_gap:
            self._last_mw = None
        if not counted.any():
            return None
        outputs_mw, duration_s = outputs_mw[counted], block.duration_s[counted]
        entries = self._entries(block, counted, outputs_mw)
        self._last_mw, total_mw = outputs_mw[-1], outputs_mw.sum(axis=1)
        self.energy_mwh += float(total_mw @ duration_s) / _HOUR_S
        self.water_m3 += float(entries.flow_m3s @ duration_s)
        self.crossings += entries.crossings.sum(axis=0)
        self.starts += entries.starts.sum(axis=0)
        self.stops += entries.stops.sum(axis=0)
        self.movement_mw += float(entries.movement_mw.sum())
        inside_s = float(entries.in_zone.sum(axis=1) @ duration_s)
        if self._may_be_means:
            self.maybe_in_zone_s += inside_s
        else:
            self.in_zone_s += inside_s
        miss_mw = abs(total_mw - block.load_mw[counted])
        self.setpoints_missed += int((miss_mw > allowed_miss_mw(self._plant, block)).sum())
        least_mw, most_mw = np.array(
            [(unit.rated.min_mw, unit.rated.max_mw) for unit in self._plant.units]
        ).T
        past = (outputs_mw > 0) & ((outputs_mw < least_mw) | (outputs_mw > most_mw))
        self.rows_past_limits += int(past.any(axis=1).sum())
        return entries

    def _entries(self, block: Block, counted: Flags, outputs_mw: Floats) -> Entries:
        last_mw = outputs_mw[0] if self._last_mw is None else self._last_mw
        before_mw = np.vstack([last_mw, outputs_mw[:-1]])
        flows_m3s = unit_flows_m3s(self._plant, block, counted, outputs_mw)
        crossings, in_zone = among_zones(self._plant, before_mw, outputs_mw, block.head_m[counted])
        ran, runs = before_mw > 0, outputs_mw > 0
        movement_mw = abs(outputs_mw - before_mw)
        return Entries(
            outputs_mw, flows_m3s, crossings, runs & ~ran, ran & ~runs, movement_mw, in_zone
        )

    def wear_m3(self, prices: Sequence[Prices], event_s: float) -> float:
        """The crossings, starts and stops, each at its unit's price for `event_s`."""
        flows_m3s = [(finite(each.crossing_m3s), finite(each.start_stop_m3s)) for each in prices]
        events = np.column_stack([self.crossings, self.starts + self.stops])
        return event_s * float((events * flows_m3s).sum())

    def water_for(self, energy_mwh: float) -> float:
        """The water, scaled at this run's own average rate to another run's energy."""
        return self.water_m3 * energy_mwh / self.energy_mwh if self.energy_mwh else self.water_m3


def extra_water_percent(ledger: Ledger, base: Ledger) -> float:
    """Against another run, at that run's energy."""
    if not base.water_m3 or not ledger.energy_mwh:
        return 0.0
    return 100 * (ledger.water_for(base.energy_mwh) / base.water_m3 - 1)
