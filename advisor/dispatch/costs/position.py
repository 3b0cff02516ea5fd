"""The ranges that a unit may be advised, given its mode, derating and timers.

The solver, the page, `check` and the replay all ask here. The guard has its own rules on purpose.
"""

from functools import lru_cache
from typing import NamedTuple, Protocol

from advisor.dispatch.costs.grid import Grid, Range, running_ranges, steps_at_most
from advisor.dispatch.request import UnitState
from advisor.plant.units import Limits


class Ranged(Protocol):
    """A unit's limits in a head band, and the ranges of steps in which they let it run."""

    @property
    def limits(self) -> Limits: ...
    @property
    def ranges(self) -> tuple[Range, ...]: ...


class _Ranged(NamedTuple):
    limits: Limits
    ranges: tuple[Range, ...]


class Position(NamedTuple):
    """A unit's state, less its exact output. It may run up to `top` steps; not at all if 0.

    `only` is the one range that it is held to, if any. A `warm` unit is on line at no load, so
    loading it is no start.
    """

    side: int
    running: bool
    may_stop: bool
    top: int
    only: Range | None = None
    warm: bool = False


# Units take few positions, and finding one is quicker than making it.
_position = lru_cache(maxsize=1024)(Position)


def position_of(unit: Ranged, state: UnitState, step_mw: float) -> Position:
    running = state.current_mw > 0
    top = unit.ranges[-1][1] if unit.ranges else 0
    if state.max_mw is not None and state.max_mw < top * step_mw:
        derated = steps_at_most(state.max_mw, step_mw)
        top = max((min(high, derated) for low, high in unit.ranges if low <= derated), default=0)
    # A timer holds an `auto` unit as it is; the operator's modes outrank it.
    held = state.locked and state.mode == "auto"
    if state.mode == "unavailable" or ((held or state.locked_out) and not running):
        top = 0
    may_stop = top == 0 or not (state.mode == "must-run" or held)
    side = unit.limits.side(state.current_mw, state.heading_mw) if running else 0
    warm = not running and state.state in ("spinning", "condensing")
    position = _position(side, running, may_stop, top, None, warm)
    if state.range_at_mw is None:
        return position
    only = _range_at(unit, ranges_of(unit, position), state.range_at_mw, step_mw)
    if only == (0, 0):
        return position._replace(top=0)
    return position if only is None else position._replace(may_stop=False, only=only)


def _range_at(
    unit: Ranged,
    ranges: tuple[Range, ...],
    power_mw: float,
    step_mw: float,
    heading_mw: float | None = None,
) -> Range | None:
    """Of some ranges, the one on the same side of the zones as an output."""
    place = (power_mw > 0, unit.limits.side(power_mw, heading_mw))
    return next((r for r in ranges if (r[0] > 0, unit.limits.side(r[0] * step_mw)) == place), None)


def ranges_of(unit: Ranged, position: Position) -> tuple[Range, ...]:
    if position.only is not None:
        return (position.only,)
    top = position.top
    running = tuple((low, min(high, top)) for low, high in unit.ranges if low <= top)
    return ((0, 0), *running) if position.may_stop else running


def present_range(unit: Grid, position: Position) -> Range | None:
    """The allowed range that a unit is in, or is nearest to. None if it has to leave."""
    if not position.running:
        return (0, 0) if position.may_stop else None
    for span in ranges_of(unit, position):
        if span[0] and unit.side_of[span[0]] == position.side:
            return span
    return None


def range_around(unit: Ranged, position: Position, x: int) -> Range:
    """The allowed range in which a target lies. It is stretched to a target beyond the grid."""
    top = position.top
    for low, high in reversed((position.only,) if position.only else unit.ranges):
        if low <= x and low <= top:
            high = high if high < top else top
            return low, high if high > x else x
    # Also for a must-run unit whose start is overdue: it is left stopped.
    return 0, x


def allowed_ranges(
    limits: Limits, state: UnitState, step_mw: float
) -> tuple[tuple[Range, ...], Range | None]:
    """The ranges that a unit may be advised, and the one of them that it is in, if any.

    (0, 0) is the range of a stopped unit.
    """
    unit = _Ranged(limits, running_ranges(limits, step_mw))
    ranges = ranges_of(unit, position_of(unit, state, step_mw))
    return ranges, _range_at(unit, ranges, state.current_mw, step_mw, state.heading_mw)
