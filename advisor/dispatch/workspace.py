"""Keeps a plant's grids, options and tables, and sets out each request in their terms."""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from advisor.dispatch.costs.grid import Grid, make_grid, steps_at_least, steps_at_most
from advisor.dispatch.costs.options import Options, make_options
from advisor.dispatch.costs.position import Position, position_of
from advisor.dispatch.costs.pricing import make_digits, make_pricing
from advisor.dispatch.request import Request
from advisor.dispatch.search.layout import Layout
from advisor.dispatch.search.many.counts import Counts
from advisor.dispatch.search.member import Member, Scales
from advisor.dispatch.search.sharing import Sharing
from advisor.dispatch.tables.cache import Cache
from advisor.dispatch.tables.recurrence import Tables
from advisor.plant.bands import Band
from advisor.plant.model import Plant
from advisor.settings.plant_file import POLICIES, PolicyName


@dataclass(slots=True)
class Situation:
    """A request on the grid. Sequences are in the order of the plant file.

    `layouts` holds those made so far, and is shared with equal situations.
    """

    request: Request
    grids: tuple[Grid, ...]
    kinds: tuple[int, ...]
    positions: list[Position]
    free: list[int]
    fixed_mw: float
    fixed_m3s: float
    layouts: dict[PolicyName, Layout]


class Workspace:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.cache = Cache(int(plant.cache_mb * 1e6))
        self.tables = Tables(self.cache)
        # They keep their rows alive outside the cache, so only the latest few are kept.
        self._counts_of = lru_cache(maxsize=4)(partial(Counts, self.tables))
        self.reserve = steps_at_least(plant.reserve_mw, plant.step_mw)
        self.tolerance = steps_at_most(plant.setpoint_tolerance_mw, plant.step_mw)
        self.pricings = {policy: make_pricing(plant, policy) for policy in POLICIES}
        # For each unit, the first with the same prices.
        self._tariffs = {
            name: [p.units.index(own) for own in p.units] for name, p in self.pricings.items()
        }
        self._stop_ranks = [len(plant.units) - unit.start_rank for unit in plant.units]
        digits = make_digits(plant)
        most = max(plant.to_steps(unit.rated.max_mw) for unit in plant.units)
        power_mw = np.arange(most + 2, dtype=np.float64) * plant.step_mw
        ticks = np.rint(power_mw / digits.tick_mw).astype(np.int64) * digits.tick
        loads = np.arange(-1.0, plant.to_steps(plant.rating_mw) + len(plant.units) + 2)
        is_even = bool((np.diff(ticks) == ticks[1]).all())
        self._scales = Scales(plant.step_mw, digits, power_mw, ticks, ticks.data, loads, is_even)

    def grids(self, band: Band) -> tuple[tuple[Grid, ...], tuple[int, ...]]:
        """Each unit's grid, and its kind: the index of the first unit with the same grid."""
        found: tuple[tuple[Grid, ...], tuple[int, ...]] | None = self.cache.get(band)
        if found is not None:
            return found
        made: dict[object, Grid] = {}
        grids = []
        for unit in self.plant.units:
            # The units of one section share these objects.
            section = (unit.curve, id(unit.rated))
            if section not in made:
                made[section] = make_grid(unit, band, self.plant.step_mw)
            grids.append(made[section])
        digests = [grid.digest for grid in grids]
        kinds = tuple(digests.index(digest) for digest in digests)
        size_bytes = sum(17 * len(grid.water) for grid in made.values())
        return self.cache.put(band, (tuple(grids), kinds), size_bytes)

    def situation(self, request: Request, last: Situation | None = None) -> Situation:
        """Most requests find the band and every unit's range as they were: `last` saves work."""
        if last is not None and last.request.band is request.band:
            grids, kinds = last.grids, last.kinds
        else:
            grids, kinds = self.grids(request.band)
        positions, free = [], []
        fixed_mw = fixed_m3s = 0.0
        for index, state in enumerate(request.units):
            positions.append(position_of(grids[index], state, self.plant.step_mw))
            if state.mode != "fixed":
                free.append(index)
            elif state.current_mw:
                unit = self.plant.units[index]
                fixed_mw += state.current_mw
                fixed_m3s += unit.flow_m3s(np.array([state.current_mw]), request.band.head_m).item()
        layouts = {}
        if last is not None and (last.grids, last.positions, last.free) == (grids, positions, free):
            layouts = last.layouts
        return Situation(request, grids, kinds, positions, free, fixed_mw, fixed_m3s, layouts)

    def sharing(self, situation: Situation, policy: PolicyName) -> Sharing:
        layout, states = self.layout(situation, policy), situation.request.units
        stop_ranks, scales = self._stop_ranks, self._scales
        members = [
            Member(i, unit, states[i].current_mw, stop_ranks[i], scales)
            for i, unit in zip(layout.indices, layout.options, strict=True)
        ]
        return Sharing(layout, members, self.pricings[policy])

    def layout(self, situation: Situation, policy: PolicyName) -> Layout:
        if policy not in situation.layouts:
            situation.layouts[policy] = self._layout(situation, policy)
        return situation.layouts[policy]

    def _layout(self, situation: Situation, policy: PolicyName) -> Layout:
        """The units that are not fixed, ordered so that identical ones always share one table."""
        groups: dict[tuple[int, Position, int], list[int]] = {}
        kinds, positions, tariffs = situation.kinds, situation.positions, self._tariffs[policy]
        for i in situation.free:
            groups.setdefault((kinds[i], positions[i], tariffs[i]), []).append(i)
        keyed = []
        for (kind, position, first), indices in groups.items():
            unit = self._options(situation.grids[kind], position, policy, first)
            key = (unit.is_idle, kind, unit.digest, position.running)
            keyed += [(key, i, unit) for i in indices]
        keyed.sort()
        order, options = [entry[1] for entry in keyed], [entry[2] for entry in keyed]
        return Layout(order, options, self.tables, self._counts_of)

    def _options(self, grid: Grid, position: Position, policy: PolicyName, index: int) -> Options:
        pricing = self.pricings[policy]
        prices = pricing.units[index]
        key = (grid.digest, position, policy, prices)
        found: Options | None = self.cache.get(key)
        if found is None:
            found = make_options(grid, position, prices, pricing, self._scales.digits)
            self.cache.put(key, found, found.size_bytes)
        return found
