"""The best that could be done with the whole log known in advance.

It is the day plan's programme (`advisor.planning.programme`) with the log as a perfect plan, one
step for each row, and units that move at once. Modes, the reserve and the tolerance hold as they
do for a policy. Timers and movement would need a state beyond the ranges, and are left out.

A price is a flow, paid for `event_s`. Under `balanced` that is `payback_s`. `priced` weighs a
price against one row's water, so otherwise it is the length of a typical row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.position import allowed_ranges
from advisor.dispatch.costs.pricing import make_pricing
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.request import UnitState
from advisor.dispatch.tables.cache import Cache
from advisor.dispatch.tables.recurrence import Tables
from advisor.errors import InputError, TooLargeError
from advisor.planning import combinations
from advisor.planning.combinations import MAX_STATES, Choice
from advisor.planning.programme import Programme
from advisor.planning.states import States, change_m3s, wear_m3s
from advisor.planning.water import ExactWater
from advisor.plant.bands import Band
from advisor.plant.curves import Span
from advisor.plant.units import Limits
from advisor.settings.plant_file import Mode
from simulators.replay.ledger import Ledger, limits_by_row
from simulators.replay.timeline import Block

MAX_WORK = 4_000_000_000
MAX_LINKS = 50_000_000
MAX_TABLE_CELLS = 4_000_000
_CACHE_BYTES = 130_000_000

Zones = tuple[tuple[Span, ...], ...]


@dataclass(frozen=True, eq=False)
class _Spans:
    """Where the units may be: `spans_mw[unit][numbers[state, unit]]`."""

    spans_mw: tuple[tuple[Span, ...], ...]
    numbers: Ints


@dataclass(frozen=True, eq=False)
class _Setting:
    """The plant in one head band and with one set of modes."""

    states: States
    spans: _Spans
    water: ExactWater


class Hindsight:
    """`learn` every block, then `replay` the same blocks. Raises `InputError` if it cannot."""

    def __init__(
        self, dispatcher: Dispatcher, rows: int, row_s: float, policy: str | None = None
    ) -> None:
        self._workspace, self._plant, self.row_s = dispatcher.workspace, dispatcher.plant, row_s
        plant, is_balanced = self._plant, policy == "balanced"
        self.event_s = plant.policy.payback_s if is_balanced else row_s
        self._prices = make_pricing(plant, "balanced" if is_balanced else "priced").units
        if not all(math.isfinite(p.crossing_m3s + p.start_stop_m3s) for p in self._prices):
            raise InputError("it needs finite prices for crossings, starts and stops")
        self._cache = Cache(_CACHE_BYTES)
        self._changes = lru_cache(8)(self._change_costs)
        self._known_spans: dict[object, _Spans] = {}
        self._start_mw = (0.0,) * len(plant.units)
        self._counted_modes: tuple[Mode, ...] | None = None
        modes = tuple(unit.mode for unit in plant.units)
        count = len(self._make_setting(plant.bands.at(plant.nominal_head_m), modes).states)
        if rows > (most := min(MAX_WORK // count**2, MAX_LINKS // count)):
            raise TooLargeError(f"it is limited to {most:,} rows for this plant")
        self._counted_modes = None
        self._band: Band | None = None
        self._spans: _Spans | None = None
        self._programme = Programme(np.zeros(1))
        self._path: Iterator[int] = iter(())
        self._last = [0] * len(plant.units)

    def cost_m3(self, ledger: Ledger) -> float:
        """What it minimises, for any run."""
        return ledger.water_m3 + ledger.wear_m3(self._prices, self.event_s)

    def learn(self, block: Block, counted: Flags) -> None:
        if block.start_mw is not None:
            self._start_mw, first = block.start_mw, np.zeros((1, len(block.start_mw)), np.int64)
            self._spans = _Spans(tuple(((mw, mw),) for mw in block.start_mw), first)
        elif block.after_gap:
            self._spans = None
        duration_s, zones = block.duration_s[counted], self._zones(block, counted)
        for setting, rows, loads in self._stretches(block, counted):
            made, exact, near = setting.states.serve(loads)
            water_m3 = setting.water.flow_m3s(made) * duration_s[rows, None]
            steps = np.where(exact | near, water_m3, np.inf)
            has_near = set(near.nonzero()[0].tolist())
            for row, row_zones in enumerate(zones[rows]):
                if self._spans is None:
                    change = np.zeros((len(setting.states), len(self._programme.cost)))
                else:
                    change = self._changes(self._spans, setting.spans, row_zones, block.modes)
                self._programme.advance(steps[row], near[row] if row in has_near else None, change)
                self._spans = setting.spans

    def replay(self, block: Block, counted: Flags) -> Floats:
        """The units' outputs at each counted row."""
        plant = self._plant
        if block.start_mw is not None:
            self._path = iter(self._programme.path())
            self._last = [plant.to_steps(mw) for mw in block.start_mw]
        outputs_mw, shared_mw = block.fixed_mw(plant), []
        for setting, _, loads in self._stretches(block, counted):
            low, high = setting.states.low, setting.states.high
            for load, state in zip(loads.tolist(), self._path, strict=False):
                made = min(max(load, low.item(state)), high.item(state))
                self._last = setting.water.share(state, made, self._last)
                shared_mw.append(list(map(plant.to_mw, self._last)))
        if shared_mw:
            outputs_mw[counted] += shared_mw
        return outputs_mw

    def _stretches(self, block: Block, counted: Flags) -> Iterator[tuple[_Setting, slice, Ints]]:
        """The counted rows, band by band, with the loads that the fixed units leave to others."""
        plant, bands, first = self._plant, [], 0
        if block.start_mw is not None:
            self._band = None
        for head_m in block.head_m[counted].tolist():
            self._band = plant.bands.at(head_m, self._band)
            bands.append(self._band)
        fixed_mw = block.fixed_mw(plant).sum(axis=1)[counted].tolist()
        pairs = zip(block.load_mw[counted].tolist(), fixed_mw, strict=True)
        loads = np.array([plant.to_steps(plant.to_mw(plant.to_steps(a)) - b) for a, b in pairs])
        for band, members in groupby(bands):
            rows = slice(first, first := first + len(list(members)))
            setting: _Setting | None = self._cache.get((band, block.modes))
            if setting is None:
                setting = self._make_setting(band, block.modes)
                self._cache.put((band, block.modes), setting, setting.water.size_bytes)
            yield setting, rows, loads[rows]

    def _make_setting(self, band: Band, modes: tuple[Mode, ...]) -> _Setting:
        plant, choices = self._plant, []
        grids = self._workspace.grids(band)[0]
        for grid, prices, mode, mw in zip(grids, self._prices, modes, self._start_mw, strict=True):
            # A fixed unit is outside the choice, as if stopped: its output comes off the load.
            state = UnitState(mw, "unavailable" if mode == "fixed" else mode)
            ranges, present = allowed_ranges(grid.limits, state, plant.step_mw)
            choices.append(Choice(grid, ranges, prices, ranges.index(present or ranges[0])))
        numbers = self._combinations(choices, modes)
        spans_mw = tuple(
            tuple((plant.to_mw(low), plant.to_mw(high)) for low, high in choice.ranges)
            for choice in choices
        )
        # Bands with the same ranges share one object, and so the prices of their changes.
        key = (spans_mw, hash(numbers.tobytes()))
        spans = self._known_spans.setdefault(key, _Spans(spans_mw, numbers))
        water = ExactWater(choices, numbers, Tables(Cache(_CACHE_BYTES)), MAX_TABLE_CELLS)
        return _Setting(States(plant, choices, numbers), spans, water)

    def _combinations(self, choices: list[Choice], modes: tuple[Mode, ...]) -> Ints:
        """All of them, or else identical units counted together, which is exact as well."""
        if (count := math.prod(len(choice.ranges) for choice in choices)) <= MAX_STATES:
            return combinations.every_combination(choices)
        groups = combinations.identical_groups(choices)
        self._counted_modes = self._counted_modes or modes
        # Once modes change, it matters which of several identical units is the one that runs.
        if modes == self._counted_modes:
            count = combinations.count_of(choices, groups, len(choices))
        if count > MAX_STATES:
            raise TooLargeError(
                f"the units have {count:,} combinations of ranges, past the limit of {MAX_STATES}"
            )
        return combinations.counted_combinations(choices)

    def _zones(self, block: Block, counted: Flags) -> list[Zones]:
        head_m = block.head_m[counted]
        by_unit = []
        for unit in self._plant.units:
            zones: list[tuple[Span, ...]] = [()] * len(head_m)
            for rows, limits in limits_by_row(unit, head_m):
                for row in np.flatnonzero(rows).tolist():
                    zones[row] = limits.zones_mw
            by_unit.append(zones)
        return list(zip(*by_unit, strict=True))

    def _change_costs(
        self, before: _Spans, after: _Spans, zones: Zones, modes: tuple[Mode, ...]
    ) -> Floats:
        """change[s, r]: the price in m³ of going from state r to state s."""
        is_free = np.array(modes) != "fixed"
        wear = []
        for spans in (before, after):
            places = []
            for index, unit in enumerate(self._plant.units):
                side = Limits(0.0, math.inf, zones[index]).side
                own = np.array([(side(a), side(b), b > 0) for a, b in spans.spans_mw[index]])
                if (own[:, 0] != own[:, 1]).any():
                    raise InputError(
                        f"a zone of {unit.id} moves into its running range within a row"
                    )
                places.append(own[spans.numbers[:, index]])
            _, sides, running = np.array(places).T
            wear.append(wear_m3s(self._prices, running > 0, sides) * is_free)
        return change_m3s(*wear) * self.event_s
