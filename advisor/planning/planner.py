"""From the day plan and the plant as it is now, to a timetable of states for the coming hours."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.grid import Grid
from advisor.dispatch.costs.position import allowed_ranges
from advisor.dispatch.costs.pricing import make_pricing
from advisor.dispatch.request import UnitState
from advisor.dispatch.tables.cache import Cache
from advisor.dispatch.tables.recurrence import Tables
from advisor.dispatch.workspace import Workspace
from advisor.errors import TooLargeError
from advisor.planning.combinations import STOPPED, Choice, counted_combinations, every_combination
from advisor.planning.delays import Delays, Pace
from advisor.planning.programme import Programme
from advisor.planning.schedule import Schedule
from advisor.planning.states import States, change_m3s, wear_m3s
from advisor.planning.timetable import Entry, Timetable, place_of
from advisor.planning.water import ConvexWater, ExactWater
from advisor.plant.bands import Band
from advisor.plant.units import Unit

# After this many steps of `step_s`, steps are this many times as long.
_FINE_STEPS, _COARSE_FACTOR = 60, 5
# Energy that is missed while units move, or as the setpoint wanders, costs this many times the
# water that would make it. Missing the planned load itself is all but forbidden.
_MISS_FACTOR, _UNSERVED_FACTOR = 10.0, 1e4
# Up to this many states all are kept at each step. Beyond it, the best by three measures are.
_WIDTH = 96
_EXACT_CELLS, _CACHE_BYTES = 1_000_000, 16_000_000
# These finite numbers stand for a ramp with no limit, in steps a second, and an infinite price.
_AT_ONCE, _NEVER_M3S = 1e15, 1e9
# Of two units that are equally good, the one with the lower start priority runs.
_PRIORITY_M3S = 1e-6


@dataclass(frozen=True)
class Start:
    """The plant when planning begins. Times are Unix times; sequences are by unit.

    `sent_mw` is where the advice in force sends the units, and `switched_s` is when each last
    started or stopped. The setpoint may lie `margin_mw` to either side of the plan.
    """

    at_s: float
    band: Band
    units: tuple[UnitState, ...]
    sent_mw: tuple[float, ...]
    switched_s: tuple[float, ...]
    margin_mw: float = 0.0
    moves_at_once: bool = False

    @property
    def fixed_mw(self) -> float:
        return sum(state.current_mw for state in self.units if state.mode == "fixed")


class Planner:
    """It keeps tables between calls, which changes only how long they take."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._plant = workspace, workspace.plant
        self._settings = self._plant.file.schedule
        self._tables = Tables(Cache(_CACHE_BYTES))
        self._prices = [
            replace(
                each,
                crossing_m3s=min(each.crossing_m3s, _NEVER_M3S),
                start_stop_m3s=min(each.start_stop_m3s, _NEVER_M3S),
            )
            for each in make_pricing(self._plant, "balanced").units
        ]

    def plan(self, schedule: Schedule, start: Start) -> Timetable:
        """The schedule must reach past `start.at_s`."""
        plant, grids = self._plant, self._workspace.grids(start.band)[0]
        paces = [self._pace(index, grid, start) for index, grid in enumerate(grids)]
        choices = [self._choice(i, grid, paces[i], start) for i, grid in enumerate(grids)]
        states = States(plant, choices, _combinations(choices, paces))
        is_timed = any(p.has_timers or p.start_s or p.ramp_steps_per_s < _AT_ONCE for p in paces)
        at_s, duration_s, load_mw = self._steps(schedule, start.at_s, is_timed)
        step_m3, near = self._step_costs(states, load_mw, duration_s, start)
        delays = Delays(states, paces, _MISS_FACTOR * _step_m3s(choices))
        ahead = (schedule.at(at_s[:, None] + delays.after_s) - start.fixed_mw) / plant.step_mw
        margin = start.margin_mw / plant.step_mw / 2
        sides = np.column_stack(
            [choice.grid.side[states.spans[:, index, 0]] for index, choice in enumerate(choices)]
        )
        wear = wear_m3s(self._prices, states.spans[:, :, 1] > 0, sides) * plant.policy.payback_s
        change = change_m3s(wear, wear)
        is_present = (states.numbers == [choice.present for choice in choices]).all(axis=1)
        programme = Programme(np.where(is_present, 0.0, np.inf))
        for t, now_s in enumerate(at_s.tolist()):
            least, most, step = ahead[t] - margin, ahead[t] + margin, step_m3[t]
            if len(states) > _WIDTH:
                step = _narrowed(step, programme.cost, change, delays.risk_m3(least, most))
            if is_timed:
                surcharge = partial(delays.surcharge_m3, now_s, least, most)
                delays.follow(now_s, programme.advance(step, near[t], change, surcharge))
            else:
                programme.advance(step, near[t], change)
        path = np.array([is_present.argmax(), *programme.path()])
        return self._timetable(states, delays.top, path, np.append(start.at_s, at_s))

    def _pace(self, index: int, grid: Grid, start: Start) -> Pace:
        unit, state = self._plant.units[index], start.units[index]
        reaction_s, start_s, ramp = 0.0, 0.0, _AT_ONCE
        if not start.moves_at_once and (unit.start_s or unit.ramp_mw_per_min):
            reaction_s, start_s = self._settings.reaction_s, unit.start_s
            ramp = min((unit.ramp_mw_per_min or math.inf) / 60 / self._plant.step_mw, ramp)
        free_s, switched_s, sent_mw = -math.inf, start.switched_s[index], start.sent_mw[index]
        if place_of(grid.limits, sent_mw) != place_of(grid.limits, state.current_mw):
            free_s = start.at_s + reaction_s + start_s * (not state.current_mw)
        if bool(sent_mw) != bool(state.current_mw):
            switched_s = free_s
        # A timer holds only an `auto` unit.
        run_s, stop_s = (unit.min_run_s, unit.min_stop_s) if state.mode == "auto" else (0, 0)
        unlocked_s = switched_s + (run_s if sent_mw else stop_s)
        return Pace(reaction_s, start_s, ramp, run_s, stop_s, free_s, unlocked_s)

    def _choice(self, index: int, grid: Grid, pace: Pace, start: Start) -> Choice:
        unit, state, sent_mw = self._plant.units[index], start.units[index], start.sent_mw[index]
        if state.mode == "fixed":
            # It is outside the choice, as if stopped: its output comes off the load.
            return Choice(grid, (STOPPED,), self._prices[index])
        # The timers are kept by `Delays`. Another unit is wanted in place of an overdue one.
        free = replace(state, current_mw=sent_mw, heading_mw=None, locked=False)
        if state.start_overdue:
            free = replace(free, locked_out=True)
        ranges, present = allowed_ranges(grid.limits, free, self._plant.step_mw)
        if present is None:
            present = min(ranges, key=lambda span: abs(self._plant.to_mw(span[1]) - sent_mw))
        rank = _rank(unit, state, max(pace.unlocked_s - start.at_s, 0), present != STOPPED)
        kind = pace._replace(free_s=0.0, unlocked_s=0.0)  # Running timers only set the rank.
        return Choice(grid, ranges, self._prices[index], ranges.index(present), kind, rank)

    def _steps(
        self, schedule: Schedule, from_s: float, is_timed: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Each step's beginning, duration and load. Steps begin at the same times in every plan."""
        until_s = min(from_s + self._settings.horizon_s, schedule.ends_s)
        edges = [np.array([from_s])]
        fine_s = self._settings.step_s
        fine_until_s = min(from_s + _FINE_STEPS * fine_s, until_s)
        for step_s, end_s in ((fine_s, fine_until_s), (_COARSE_FACTOR * fine_s, until_s)):
            first_s = from_s + step_s - (from_s - schedule.begins_s) % step_s
            edges.append(np.arange(first_s, end_s, step_s))
            points_s = schedule.at_s[schedule.between(from_s, end_s)]
            if len(points_s) * step_s <= end_s - from_s:
                edges.append(points_s)
        at_s = np.unique(np.concatenate(edges))
        load_mw = schedule.at((at_s + np.append(at_s[1:], until_s)) / 2)
        if not is_timed:
            # Nothing is then gained by a change while the load stays the same.
            differs = np.append(True, np.diff(load_mw) != 0)
            at_s, load_mw = at_s[differs], load_mw[differs]
        # A change at the very end still has its usual time in which to pay for itself.
        return at_s, np.diff(at_s, append=until_s + self._plant.policy.payback_s), load_mw

    def _step_costs(
        self, states: States, load_mw: Floats, duration_s: Floats, start: Start
    ) -> tuple[Floats, Flags]:
        """cost[step, state], and whether the state serves that step only within the tolerance."""
        plant, fixed_mw = self._plant, start.fixed_mw
        loads = np.array([plant.to_steps(mw - fixed_mw) for mw in load_mw.tolist()])
        made, exact, near = states.serve(loads)
        water: ExactWater | ConvexWater
        try:
            water = ExactWater(states.choices, states.numbers, self._tables, _EXACT_CELLS)
        except TooLargeError:
            water = ConvexWater(states.choices, states.numbers)
        # The reserve is relaxed before the setpoint is.
        lack = (states.reserve - states.capacity + made).clip(0)
        unserved = (abs(made - loads[:, None]) + lack / (states.reserve + 1)) * ~(exact | near)
        missed = _UNSERVED_FACTOR * unserved
        if margin := start.margin_mw / plant.step_mw:
            top = np.minimum(states.high, states.capacity - states.reserve)
            for room in (top - made, made - states.low):
                # Close to the mean excess of a normal wander whose deviation is 0.4 of the margin.
                inside = (margin - room).clip(0, margin) * (loads[:, None] > 0)
                missed += _MISS_FACTOR * inside**2 / (6 * margin)
        flow_m3s = water.flow_m3s(made) + missed * _step_m3s(states.choices)
        flow_m3s += (states.numbers > 0) @ [_PRIORITY_M3S * unit.start_rank for unit in plant.units]
        return flow_m3s * duration_s[:, None], near

    def _timetable(self, states: States, top: Ints, path: Ints, at_s: Floats) -> Timetable:
        to_mw, entries = self._plant.to_mw, []
        for step in np.flatnonzero(np.diff(path, prepend=-1)).tolist():
            spans = tuple((to_mw(a), to_mw(b)) for a, b in states.spans[path[step]].tolist())
            reach_mw = (to_mw(states.low.item(path[step])), to_mw(top.item(path[step])))
            entries.append(Entry(at_s.item(step), spans, reach_mw))
        limits = tuple(choice.grid.limits for choice in states.choices)
        return Timetable(tuple(entries), limits, self._settings.step_s)


def _combinations(choices: Sequence[Choice], paces: Sequence[Pace]) -> Ints:
    """Timers tell identical units apart, since the one that started first may stop first."""
    is_small = math.prod(len(choice.ranges) for choice in choices) <= _WIDTH
    if is_small and any(pace.has_timers for pace in paces):
        return every_combination(choices)
    return counted_combinations(choices)


def _rank(unit: Unit, state: UnitState, locked_s: float, runs: bool) -> tuple[float, ...]:
    """A unit whose timer has longer to run is the last to be stopped, or to be started."""
    is_warm = state.state in ("spinning", "condensing")
    return -locked_s if runs else locked_s - is_warm, unit.start_rank


def _step_m3s(choices: Sequence[Choice]) -> float:
    """The flow that one step of power takes when all units are at full load."""
    full_m3s = sum(choice.grid.water.item(choice.ranges[-1][1]) for choice in choices)
    return full_m3s / (sum(choice.ranges[-1][1] for choice in choices) or 1)


def _narrowed(step: Floats, cost: Floats, change: Floats, risk: Floats) -> Floats:
    """Bars all but the states that are cheapest so far, for this step, or for the coming load."""
    reached = np.flatnonzero(cost < np.inf)
    so_far = (change[:, reached] + cost[reached]).min(axis=1) + step
    # The best state stays open in any case, since timers may allow no other.
    kept = [np.array([cost.argmin()])]
    kept += [
        each.argpartition(_WIDTH // 4)[: _WIDTH // 4] for each in (so_far, step, so_far + risk)
    ]
    narrowed = np.full(len(step), np.inf)
    narrowed[np.concatenate(kept)] = step[np.concatenate(kept)]
    return narrowed
