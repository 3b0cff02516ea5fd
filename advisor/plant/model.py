"""The plant, as everything above this package sees it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path

import numpy as np

from advisor.arrays import Floats
from advisor.errors import InputError, near_miss
from advisor.plant.bands import Bands
from advisor.plant.curves import AffinityCurve
from advisor.plant.size import table_mb
from advisor.plant.units import Limits, Unit
from advisor.plant.waterways import (
    Penstock,
    Tailwater,
    branches_of,
    curve_flows_m3s,
    settled_flows_m3s,
    shared_losses_m,
)
from advisor.settings.plant_file import PlantFile, Policy


@dataclass(frozen=True, eq=False)
class Plant:
    """`file` holds the sections as written, with the tailwater's table read into its `points`.

    `fingerprint` covers the sections and the curves' numbers. Arrays of outputs have the units on
    their last axis, and a head is one number or one for each row.
    """

    id: str
    name: str
    note: str | None
    step_mw: float
    setpoint_tolerance_mw: float
    reserve_mw: float
    cost_name: str
    cost_unit: str
    policy: Policy
    units: tuple[Unit, ...]
    bands: Bands
    file: PlantFile
    path: Path
    fingerprint: str
    warnings: tuple[str, ...]
    penstocks: tuple[Penstock, ...] = ()
    tailwater: Tailwater | None = None
    tailwater_path: Path | None = None

    @cached_property
    def unit_ids(self) -> tuple[str, ...]:
        return tuple(unit.id for unit in self.units)

    @cached_property
    def unit_names(self) -> dict[str, str]:
        return {unit.id: unit.name for unit in self.units}

    @cached_property
    def rating_mw(self) -> float:
        return sum(unit.rated.max_mw for unit in self.units)

    @cached_property
    def cache_mb(self) -> float:
        """By default, room for the tables of a band and its neighbours, and as many again."""
        return self.file.bands.cache_mb or max(48.0, 16 * table_mb(self.units, self.step_mw))

    @cached_property
    def nominal_head_m(self) -> float:
        """The given head nearest the middle of the known range; 0 if head does not matter."""
        if not self.bands.head_matters:
            return 0.0
        middle_m = sum(self.bands.range_m) / 2
        return min(self.bands.given_m, key=lambda head_m: abs(head_m - middle_m), default=middle_m)

    @cached_property
    def affinity_heads_m(self) -> frozenset[float]:
        """The heads of curves that the affinity laws carry to other heads."""
        return frozenset(
            unit.curve.points.head_m for unit in self.units if isinstance(unit.curve, AffinityCurve)
        )

    @cached_property
    def tunnel_loss_s2_per_m5(self) -> float:
        """That of the penstocks which are in no branch, because they feed them all."""
        inside = {penstock for penstocks in self.branches.values() for penstock in penstocks}
        return sum(each.head_loss_s2_per_m5 for each in self.penstocks if each not in inside)

    @cached_property
    def branches(self) -> dict[tuple[int, ...], tuple[Penstock, ...]]:
        """The groups of units that are dispatched together, each with the penstocks among them."""
        return branches_of(self.units, self.penstocks, self.step_mw)

    def notes(self, head_m: float) -> tuple[str, ...]:
        """What anyone who reads a result at this head should know about its curves."""
        return self._notes.get(head_m, self._notes[None])

    @cached_property
    def _notes(self) -> dict[float | None, tuple[str, ...]]:
        """By the head of a curve, and under None for every other head."""
        has_loss = any(unit.has_loss for unit in self.units)
        return {
            head_m: tuple(
                ([self.note] if self.note else [])
                + [
                    f"Flows are modelled from the {given_m:g} m curve by the affinity laws."
                    for given_m in sorted(self.affinity_heads_m)
                    if given_m != head_m or has_loss
                ]
            )
            for head_m in (None, *self.affinity_heads_m)
        }

    @cached_property
    def has_suspects(self) -> bool:
        return any(unit.suspects for unit in self.units)

    def suspect_notes(self, outputs_mw: Iterable[float], head_m: float) -> tuple[str, ...]:
        """A sentence for each output that rests on a suspect point of its unit's curve."""
        return tuple(
            note
            for unit, power_mw in zip(self.units, outputs_mw, strict=True)
            if unit.suspects
            for note in unit.suspects.notes(unit.id, power_mw, *unit.net_heads_m(head_m))
        )

    def unit_flows_m3s(
        self, outputs_mw: Floats | Sequence[float], head_m: float | Floats
    ) -> Floats:
        """Each unit's flow at a measured head, with its own and the shared losses counted."""
        outputs = np.asarray(outputs_mw, dtype=np.float64)
        return settled_flows_m3s(self.units, self.penstocks, outputs, head_m)

    def flow_m3s(self, outputs_mw: Floats | Sequence[float], head_m: float | Floats) -> Floats:
        """The flow of all units together."""
        return np.asarray(self.unit_flows_m3s(outputs_mw, head_m).sum(axis=-1))

    def limits(self, outputs_mw: Sequence[float], head_m: float) -> tuple[Limits, ...]:
        """Each unit's limits while the plant runs at these outputs, which set the shared losses."""
        if not self.penstocks:
            return tuple(unit.limits(head_m) for unit in self.units)
        losses_m = shared_losses_m(self.penstocks, self.unit_flows_m3s(outputs_mw, head_m))
        pairs = zip(self.units, losses_m.tolist(), strict=True)
        return tuple(unit.limits(head_m, shared_loss_m=loss_m) for unit, loss_m in pairs)

    def head_after_m(
        self,
        outputs_mw: Floats | Sequence[float],
        head_m: float | Floats,
        targets_mw: Floats | Sequence[float],
        spill_m3s: float | Floats = 0.0,
    ) -> Floats:
        """The head that will be measured at the targets, from the one measured at the outputs.

        The forebay level and the spill are taken to stay as they are.
        """
        targets = np.asarray(targets_mw, dtype=np.float64)
        if (tailwater := self.tailwater) is None:
            return np.asarray(head_m + np.zeros(targets.shape[:-1]))
        now_m3s = self.flow_m3s(outputs_mw, head_m) + spill_m3s

        def rise_m(flow_m3s: Floats) -> Floats:
            return tailwater.rise_m(now_m3s, flow_m3s + spill_m3s)

        flows_m3s = settled_flows_m3s(self.units, self.penstocks, targets, head_m, rise_m)
        return np.asarray(head_m - rise_m(flows_m3s.sum(axis=-1)))

    def gross_head_m(
        self, outputs_mw: Floats | Sequence[float], net_head_m: float | Floats
    ) -> Floats:
        """The measured head that leaves the running units this net head, weighted by their flow.

        If no unit runs, only the constant losses are added, as the mean of all units.
        """
        outputs = np.asarray(outputs_mw, dtype=np.float64)
        net_m = np.asarray(net_head_m)[..., None] + np.zeros(outputs.shape)
        if not any(unit.has_loss for unit in self.units):
            return np.asarray(net_m[..., 0])
        flows_m3s = curve_flows_m3s(self.units, outputs, net_m)
        gross_m = net_m + shared_losses_m(self.penstocks, flows_m3s)
        for i, unit in enumerate(self.units):
            own_m = unit.head_loss_s2_per_m5 * flows_m3s[..., i] ** 2
            gross_m[..., i] = unit.measured_head_m(gross_m[..., i] + own_m)
        weights = np.where(flows_m3s.any(axis=-1, keepdims=True), flows_m3s, 1.0)
        return np.asarray(np.round(np.average(gross_m, axis=-1, weights=weights), 10))

    def unit(self, unit_id: str) -> Unit:
        if unit_id not in self.unit_ids:
            raise InputError(f"unknown unit {unit_id!r}: {near_miss(str(unit_id), self.unit_ids)}")
        return self.units[self.unit_ids.index(unit_id)]

    def to_steps(self, power_mw: float) -> int:
        """The nearest grid point; halfway rounds up."""
        return int((power_mw / self.step_mw + 0.5 + 1e-9) // 1)

    def to_mw(self, steps: int) -> float:
        """The double nearest the decimal: 3 steps of 0.1 are 0.3, not 0.30000000000000004."""
        numerator, denominator = self._step_ratio
        return steps * numerator / denominator

    @cached_property
    def _step_ratio(self) -> tuple[int, int]:
        return Decimal(repr(self.step_mw)).as_integer_ratio()
