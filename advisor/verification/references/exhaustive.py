"""Exhaustive search, for plants whose shared losses no linear programme can state.

Units that share no penstock do not affect each other. So every dispatch of each connected group is
listed with its true flow, and the groups are combined by a plain table. A group with too many
dispatches is sampled instead. The answer is then a real dispatch, but perhaps not the best.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.plant.bands import Band
from advisor.plant.model import Plant
from advisor.plant.units import SLACK_MW
from advisor.plant.waterways import Penstock, settled_flows_m3s, shared_losses_m
from advisor.verification.references.polylines import Charges, allowed_mw

MOST_DISPATCHES = 300_000
_TUNNEL_PASSES = 3


class Exhaustive:
    """The plant with its file's modes. Flows are at the band's head, and limits are the band's."""

    def __init__(self, plant: Plant, band: Band, most: int = MOST_DISPATCHES) -> None:
        self._plant, self._band, self._most = plant, band, most
        self._outputs_mw = [allowed_mw(unit, band, plant.step_mw) for unit in plant.units]
        self._penstocks, self._tunnel = list(plant.penstocks), 0.0
        everything = tuple(range(len(plant.units)))
        if len(everything) > 3 and self._count(everything) > most:
            self._penstocks = [each for each in plant.penstocks if each.units != everything]
            tunnels = (each for each in plant.penstocks if each.units == everything)
            self._tunnel = sum(each.head_loss_s2_per_m5 for each in tunnels)
            self._most //= 8 if self._tunnel else 1
        groups = [each.units for each in self._penstocks] + [(index,) for index in everything]
        self._groups = sorted({g for g in groups if not any(set(g) < set(h) for h in groups)})
        self.is_complete = not self._tunnel and max(map(self._count, self._groups)) <= self._most

    @cached_property
    def _listed(self) -> list[tuple[Floats, Floats]]:
        return [self._list(group, 0.0) for group in self._groups]

    def best(
        self, loads_mw: Sequence[float], charges: Sequence[Charges] | None = None
    ) -> list[list[float] | None]:
        """For each load, the cheapest dispatch that was found, if any."""
        if not self._tunnel:
            return self._cheapest(self._listed, loads_mw, charges)
        return [self._through_tunnel(load_mw, charges) for load_mw in loads_mw]

    def cost(self, outputs_mw: Sequence[float], charges: Sequence[Charges] | None = None) -> float:
        """The true flow and the charges of a dispatch. Infinite if it breaks a limit or a mode."""
        everything, rows = range(len(outputs_mw)), np.array([outputs_mw])
        pairs = zip(self._outputs_mw, outputs_mw, strict=True)
        if not all(np.abs(allowed - power_mw).min() <= SLACK_MW for allowed, power_mw in pairs):
            return math.inf
        flow_m3s, is_possible = self._flows(everything, self._plant.penstocks, rows, 0.0)
        cost = flow_m3s + self._charged(everything, rows, charges)
        return cost.item() if is_possible.item() else math.inf

    def _through_tunnel(
        self, load_mw: float, charges: Sequence[Charges] | None
    ) -> list[float] | None:
        best, least, loss_m = None, math.inf, 0.0
        for _ in range(_TUNNEL_PASSES):
            listed = [self._list(group, loss_m) for group in self._groups]
            if (found := self._cheapest(listed, [load_mw], charges)[0]) is None:
                break
            if (cost := self.cost(found, charges)) < least:
                best, least = found, cost
            loss_m = self._tunnel * float(self._plant.flow_m3s(found, self._band.head_m)) ** 2
        return best

    def _count(self, group: Sequence[int]) -> int:
        return math.prod(len(self._outputs_mw[index]) for index in group)

    def _list(self, group: tuple[int, ...], upstream_m: float) -> tuple[Floats, Floats]:
        """A group's dispatches, [dispatch, unit], and their flows."""
        outputs = [self._outputs_mw[index] for index in group]
        if self._count(group) > self._most:
            # The last unit keeps every step, so that every load can still be made.
            each = max(int((self._most / len(outputs[-1])) ** (1 / max(len(group) - 1, 1))), 2)
            outputs[:-1] = [
                _sampled(power_mw, each, self._plant.step_mw) for power_mw in outputs[:-1]
            ]
        rows = np.stack(np.meshgrid(*outputs, indexing="ij"), axis=-1).reshape(-1, len(group))
        penstocks = [
            replace(each, units=tuple(map(group.index, each.units)))
            for each in self._penstocks
            if each.units[0] in group
        ]
        flow_m3s, is_possible = self._flows(group, penstocks, rows, upstream_m)
        return rows[is_possible], flow_m3s[is_possible]

    def _flows(
        self, group: Sequence[int], penstocks: Sequence[Penstock], rows: Floats, upstream_m: float
    ) -> tuple[Floats, Flags]:
        """The flow of each row, and whether every unit is under its ceiling and its flow limit."""
        units = [self._plant.units[index] for index in group]
        units = [replace(unit, head_loss_m=unit.head_loss_m + upstream_m) for unit in units]
        heads_m = set(self._band.ceiling_m or ())
        at = {
            h: settled_flows_m3s(units, penstocks, rows, h) for h in {self._band.head_m, *heads_m}
        }
        is_possible = np.ones(len(rows), dtype=np.bool_)
        for head_m in heads_m:
            losses_m = shared_losses_m(penstocks, at[head_m])
            for k, unit in enumerate(units):
                net_m = unit.static_head_m(head_m) - unit.max_own_loss_m - losses_m[:, k]
                is_possible &= rows[:, k] <= unit.curve.ceiling_mw(net_m) + SLACK_MW
                is_possible &= at[head_m][:, k] <= (unit.max_flow_m3s or math.inf) * (1 + 1e-9)
        return at[self._band.head_m].sum(axis=-1), is_possible

    def _charged(
        self, group: Sequence[int], rows: Floats, charges: Sequence[Charges] | None
    ) -> Floats:
        total = np.zeros(len(rows))
        if charges:
            for k, index in enumerate(group):
                limits = self._plant.units[index].limits_in(self._band)
                total += charges[index].at(rows[:, k], limits)
        return total

    def _cheapest(
        self,
        listed: Sequence[tuple[Floats, Floats]],
        loads_mw: Sequence[float],
        charges: Sequence[Charges] | None,
    ) -> list[list[float] | None]:
        table, picks = np.zeros(1), []
        for group, (rows, flow_m3s) in zip(self._groups, listed, strict=True):
            steps = np.rint(rows.sum(axis=1) / self._plant.step_mw).astype(np.int64)
            table, pick = _extended(table, steps, flow_m3s + self._charged(group, rows, charges))
            picks.append((group, rows, steps, pick))
        found: list[list[float] | None] = []
        for load in map(self._plant.to_steps, loads_mw):
            if load >= len(table) or table[load] == math.inf:
                found.append(None)
                continue
            outputs_mw = np.zeros(len(self._plant.units))
            for group, rows, steps, pick in reversed(picks):
                outputs_mw[list(group)] = rows[pick[load]]
                load -= steps[pick[load]]
            found.append(outputs_mw.tolist())
        return found


def _extended(table: Floats, steps: Ints, costs: Floats) -> tuple[Floats, Ints]:
    """The least cost of each load with one more group, and which of its dispatches gives it."""
    order = np.lexsort((costs, steps))
    after = np.full(len(table) + steps.max(initial=0), np.inf)
    pick = np.zeros(len(after), dtype=np.int64)
    for row in order[np.unique(steps[order], return_index=True)[1]]:
        span, total = slice(steps[row], steps[row] + len(table)), table + costs[row]
        better = total < after[span]
        after[span][better], pick[span][better] = total[better], row
    return after, pick


def _sampled(power_mw: Floats, count: int, step_mw: float) -> Floats:
    """About `count` of a unit's outputs, and the ends of its ranges."""
    gaps = np.diff(power_mw) > 1.5 * step_mw
    kept = np.append(True, gaps) | np.append(gaps, True)
    kept[:: -(-len(power_mw) // count)] = True
    return power_mw.compress(kept)
