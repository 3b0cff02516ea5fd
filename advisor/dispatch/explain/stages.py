"""An order of moves that has one unit in a zone at a time and keeps the total near its goal.

A unit's way to its target is slides within a range, which may stop anywhere, and leaps, which
may not: through a zone, or between standstill and its least output. Each stage makes the leap
that leaves the total nearest the goal once other units have slid to offset it. A unit only ever
moves toward its target, so the order adds no movement. Where starts take time, they share a stage.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from advisor.dispatch.advice import Move, Stage, UnitAdvice, tidy
from advisor.dispatch.costs.grid import Grid


@dataclass(slots=True)
class _Way:
    """`leaps` are (from, to, through a zone), the next one last. It can slide up to that leap."""

    id: str
    at_mw: float
    target_mw: float
    leaps: list[tuple[float, float, bool]]
    starts_in_zone: bool
    slide_mw: float

    def go_to(self, at_mw: float) -> None:
        self.at_mw = at_mw
        self.slide_mw = (self.leaps[-1][0] if self.leaps else self.target_mw) - at_mw


def _only_slides(unit: UnitAdvice, grid: Grid, step_mw: float) -> bool:
    for first, last in grid.ranges:
        low_mw, high_mw = first * step_mw - 1e-6, last * step_mw + 1e-6
        if low_mw <= unit.target_mw <= high_mw:
            return low_mw <= unit.current_mw <= high_mw
    return False


def _way(unit: UnitAdvice, grid: Grid, step_mw: float) -> _Way:
    at_mw, target_mw = unit.current_mw, unit.target_mw
    if _only_slides(unit, grid, step_mw):
        return _Way(unit.id, at_mw, target_mw, [], False, target_mw - at_mw)
    low_mw, high_mw = (at_mw, target_mw) if at_mw < target_mw else (target_mw, at_mw)
    leaps, below, zones_mw = [], 0, grid.limits.zones_mw
    for first, last in grid.ranges:
        if low_mw < first * step_mw:
            start_mw, end_mw = max(below * step_mw, low_mw), min(first * step_mw, high_mw)
            if start_mw < end_mw - 1e-6:
                in_zone = any(a < end_mw - 1e-6 and start_mw + 1e-6 < b for a, b in zones_mw)
                leaps.append((start_mw, end_mw, in_zone))
        below = last
    if high_mw > below * step_mw and any(a < high_mw and below * step_mw < b for a, b in zones_mw):
        leaps.append((below * step_mw, high_mw, True))
    leaps = leaps[::-1] if target_mw > at_mw else [(b, a, zone) for a, b, zone in leaps]
    in_zone = grid.limits.zone_around(at_mw) is not None
    way = _Way(unit.id, at_mw, target_mw, leaps, in_zone, 0.0)
    way.go_to(at_mw)
    return way


def stages_of(
    units: Sequence[UnitAdvice],
    grids: Sequence[Grid],
    step_mw: float,
    goal_mw: float,
    parallel_starts: bool,
) -> tuple[Stage, ...]:
    slides = []
    for index, unit in enumerate(units):
        if unit.action != "hold":
            if not _only_slides(unit, grids[index], step_mw):
                return _with_leaps(units, grids, step_mw, goal_mw, parallel_starts)
            slides.append(Move(unit.id, tidy(unit.current_mw), unit.target_mw, False))
    return (Stage(tuple(slides), goal_mw),) if slides else ()


def _with_leaps(
    units: Sequence[UnitAdvice],
    grids: Sequence[Grid],
    step_mw: float,
    goal_mw: float,
    parallel_starts: bool,
) -> tuple[Stage, ...]:
    ways = [
        _way(u, grid, step_mw) for u, grid in zip(units, grids, strict=True) if u.action != "hold"
    ]
    stages, missing_mw = [], _missing_mw(ways)
    while leapers := [way for way in ways if way.leaps]:
        if len(leapers) > 1:
            is_together = parallel_starts and not any(way.starts_in_zone for way in leapers)
            starts = [way for way in leapers if not way.at_mw] if is_together else []
            leapers = starts or [_next_leaper(ways, leapers, missing_mw)]
        moves = _leap(ways, leapers, missing_mw, step_mw)
        missing_mw = _missing_mw(ways)
        stages.append(Stage(moves, tidy(goal_mw - missing_mw)))
    rest = tuple(_move(way, way.target_mw) for way in ways if abs(way.slide_mw) > 1e-6)
    if rest:
        stages.append(Stage(rest, goal_mw))
    return tuple(stages)


def _missing_mw(ways: Sequence[_Way]) -> float:
    return sum([way.target_mw - way.at_mw for way in ways])


def _move(way: _Way, to_mw: float, in_zone: bool = False) -> Move:
    move = Move(way.id, tidy(way.at_mw), tidy(to_mw), in_zone)
    way.go_to(to_mw)
    return move


def _next_leaper(ways: Sequence[_Way], leapers: Sequence[_Way], missing_mw: float) -> _Way:
    slides_mw = [way.slide_mw for way in ways]
    up_mw = sum([mw for mw in slides_mw if mw > 0])
    down_mw = sum([mw for mw in slides_mw if mw < 0])

    def unmet_mw(way: _Way) -> float:
        left_mw = missing_mw - (way.leaps[-1][1] - way.at_mw)
        after_mw = (way.leaps[-2][0] if len(way.leaps) > 1 else way.target_mw) - way.leaps[-1][1]
        own_mw = way.slide_mw
        most_mw = up_mw - max(own_mw, 0.0) + max(after_mw, 0.0)
        least_mw = down_mw - min(own_mw, 0.0) + min(after_mw, 0.0)
        return max(left_mw - most_mw, least_mw - left_mw, 0.0)

    leapers = [way for way in leapers if way.starts_in_zone] or leapers
    best, least_mw = leapers[0], math.inf
    for way in leapers:
        if (short_mw := unmet_mw(way)) < least_mw:
            best, least_mw = way, short_mw
        if not least_mw:
            break
    return best


def _leap(
    ways: Sequence[_Way], leapers: Sequence[_Way], missing_mw: float, step_mw: float
) -> tuple[Move, ...]:
    leapt = {}
    for leaper in leapers:
        from_mw = leaper.at_mw
        _, to_mw, in_zone = leaper.leaps.pop()
        leaper.go_to(to_mw)
        leaper.starts_in_zone, leapt[leaper.id] = False, (from_mw, in_zone)
        missing_mw -= leaper.at_mw - from_mw
    moves = []
    others = [way for way in ways if way.slide_mw and way.id not in leapt]
    for way in [*leapers, *others]:
        slide_mw, to_mw = way.slide_mw, way.at_mw
        if slide_mw * missing_mw <= 0 and way.id not in leapt:
            continue
        if slide_mw * missing_mw > 0 and abs(slide_mw) <= abs(missing_mw) + 1e-6:
            to_mw += slide_mw
        elif slide_mw * missing_mw > 0 and abs(missing_mw) >= step_mw:
            low_mw, high_mw = sorted((to_mw, to_mw + slide_mw))
            to_mw = min(max(round((to_mw + missing_mw) / step_mw) * step_mw, low_mw), high_mw)
        missing_mw -= to_mw - way.at_mw
        if way.id in leapt:
            way.at_mw, in_zone = leapt[way.id]
            moves.append(_move(way, to_mw, in_zone))
        elif abs(to_mw - way.at_mw) > 1e-6:
            moves.append(_move(way, to_mw))
    return tuple(moves)
