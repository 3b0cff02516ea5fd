"""Keeps a plant's grids, options and tables, and sets out each request in their terms."""

from dataclasses import dataclass

import numpy as np

from advisor.dispatch.cache import Cache
from advisor.dispatch.choice import Choice
from advisor.dispatch.grid import Grid, make_grid
from advisor.dispatch.layout import Layout
from advisor.dispatch.member import Member, Scales
from advisor.dispatch.options import Options, Position, make_options, position_of
from advisor.dispatch.pricing import make_digits, make_pricing
from advisor.dispatch.request import Request
from advisor.dispatch.tables import Tables
from advisor.plant.bands import Band
from advisor.plant.model import Plant
from advisor.plant.schema import POLICIES, PolicyName


@dataclass(slots=True)
class Situation:
    """A request on the grid. Sequences are in the order of the plant file."""

    request: Request
    grids: tuple[Grid, ...]
    kinds: tuple[int, ...]
    positions: tuple[Position, ...]
    free: tuple[int, ...]
    fixed_mw: float
    fixed_m3s: float


class Engine:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.cache = Cache(int(plant.cache_mb * 1e6))
        self.tables = Tables(self.cache)
        self._pricings = {policy: make_pricing(plant, policy) for policy in POLICIES}
        self._latest: dict[PolicyName, tuple[object, Layout]] = {}
        digits = make_digits(plant)
        most = max(plant.to_steps(unit.rated.max_mw) for unit in plant.units)
        power_mw = np.arange(most + 2, dtype=np.float64) * plant.step_mw
        ticks = np.rint(power_mw / digits.tick_mw).astype(np.int64) * digits.tick
        loads = np.arange(-1.0, plant.to_steps(plant.rating_mw) + len(plant.units) + 2)
        self._scales = Scales(plant.step_mw, digits, power_mw, ticks, loads)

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

    def situation(self, request: Request) -> Situation:
        grids, kinds = self.grids(request.band)
        positions, free = [], []
        fixed_mw = fixed_m3s = 0.0
        for index, (grid, state) in enumerate(zip(grids, request.units, strict=True)):
            positions.append(position_of(grid, state, self.plant.step_mw))
            if state.mode != "fixed":
                free.append(index)
            elif state.current_mw:
                unit = self.plant.units[index]
                fixed_mw += state.current_mw
                fixed_m3s += unit.flow_m3s(np.array([state.current_mw]), request.band.head_m)[0]
        return Situation(
            request, grids, kinds, tuple(positions), tuple(free), fixed_mw, float(fixed_m3s)
        )

    def choice(self, situation: Situation, policy: PolicyName) -> Choice:
        key = (situation.grids, situation.positions, situation.free)
        # Most decisions find every unit in the range in which the last one left it.
        latest = self._latest.get(policy)
        if latest is None or latest[0] != key:
            latest = self._latest[policy] = (key, self.layout(situation, policy))
        layout, states, units = latest[1], situation.request.units, self.plant.units
        members = [
            Member(i, options, states[i].current_mw, len(units) - units[i].start_rank, self._scales)
            for i, options in zip(layout.indices, layout.options, strict=True)
        ]
        return Choice(layout, members, self._pricings[policy])

    def layout(self, situation: Situation, policy: PolicyName) -> Layout:
        """The units that are not fixed, ordered so that twins in any order share one table."""
        options = {
            index: self._options(situation.grids[index], situation.positions[index], policy, index)
            for index in situation.free
        }
        order = sorted(options, key=lambda index: (situation.kinds[index], options[index].digest))
        return Layout(order, [options[index] for index in order], self.tables)

    def _options(self, grid: Grid, position: Position, policy: PolicyName, index: int) -> Options:
        pricing = self._pricings[policy]
        prices = pricing.units[index]
        key = (grid.digest, position, policy, prices.crossing_m3s, prices.start_stop_m3s)
        found: Options | None = self.cache.get(key)
        if found is None:
            found = make_options(grid, position, prices, pricing, self._scales.digits)
            self.cache.put(key, found, found.size_bytes)
        return found
