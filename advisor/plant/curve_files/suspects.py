"""Finds the points of a curve that are probably wrong.

It looks only at the points and the plant file, which the journal keeps. So an advice that is
computed again from the journal carries the same notes.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

from advisor.plant.curve_files.cells import Cell, Cost, by_head
from advisor.plant.curve_files.outliers import out_of_line
from advisor.plant.curves import Points, Span
from advisor.plant.suspects import Suspect, Suspects
from advisor.settings.plant_file import PlantSection, UnitSection

MAX_LISTED = 20
_LEAST_PEAK = 0.2
_UNITS_DOUBT = "are the numbers in m, MW and m³/s?"
# We assume that a turbine at full gate keeps this share of its best efficiency at that head.
_LEAST_SHARE_AT_FULL_GATE = 0.85
_EVERYWHERE: Span = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Finding:
    """A remark on `cell`. It puts `doubted` in doubt, or the whole curve if that is None."""

    cell: Cell
    text: str
    doubted: tuple[Cell, ...] | None

    @property
    def remark(self) -> str:
        return f"at {self.cell.head_m:g} m, {self.text}" if self.cell.head_m else self.text


def find_suspects(points: Sequence[Points], section: UnitSection, plant: PlantSection) -> Suspects:
    """The suspect points of a unit's curve, each with the outputs and heads that rest on it."""
    heads_m = [each.head_m for each in points]
    affinity_head_m = heads_m[0] if len(points) == 1 else None
    found = []
    for finding in _findings(points, section, Cost.of(plant)):
        if finding.doubted is None:
            found.append(Suspect(finding.remark, _EVERYWHERE, _EVERYWHERE))
        for cell in finding.doubted or ():
            own = points[heads_m.index(cell.head_m)]
            powers_mw = _around(own.power_mw.tolist(), cell.power_mw, 1 + own.quadratic)
            spans = _around(heads_m, cell.head_m, 1), powers_mw
            found.append(Suspect(finding.remark, *spans, affinity_head_m))
    return Suspects(tuple(found))


def suspect_warnings(
    points: Sequence[Points], section: UnitSection, cost: Cost, places: Mapping[Span, str]
) -> list[str]:
    """`places` says where in the file each (head, power) is."""
    texts = [
        f"{places[finding.cell.head_m, finding.cell.power_mw]}: {finding.remark}"
        for finding in _findings(points, section, cost)
    ]
    if len(texts) > MAX_LISTED + 1:
        texts[MAX_LISTED:] = [f"{texts[MAX_LISTED]}; and {len(texts) - MAX_LISTED - 1} more"]
    return texts


def _around(values: list[float], value: float, reach: int) -> Span:
    padded = [-math.inf] * reach + values + [math.inf] * reach
    index = padded.index(value)
    return padded[index - reach], padded[index + reach]


def _findings(points: Sequence[Points], section: UnitSection, cost: Cost) -> list[_Finding]:
    cells = _running_cells(points)
    columns = by_head(cells)
    remarks: dict[Cell, str] = {}
    findings: list[_Finding] = []
    # Without a head, or with a cost that is not water, there is no efficiency to judge.
    if cells and cost.is_water and cells[0].head_m:
        if whole := _in_other_units(cells):
            return [whole]
        remarks = {c: f"{_efficiency(c)} is over 100 %" for c in cells if c.efficiency > 1}
        for cell, expected in out_of_line(columns):
            remarks.setdefault(
                cell, f"{_efficiency(cell)} is out of line: its neighbours suggest {expected}"
            )
        findings += _past_full_gate(
            [[c for c in each if c not in remarks] for each in columns], section
        )
    unexplained: list[list[Cell]] = []
    for before, cell in _falls(columns):
        if blamed := next((each for each in (cell, before) if each in remarks), None):
            remarks[blamed] += f"; {_fall(before, cell, cost)}"
        elif unexplained and unexplained[-1][-1] == before:
            unexplained[-1].append(cell)
        else:
            unexplained.append([before, cell])
    findings += _falling_runs(unexplained, {column[0] for column in columns}, cost)
    return [_Finding(cell, remarks[cell], (cell,)) for cell in cells if cell in remarks] + findings


def _running_cells(points: Sequence[Points]) -> list[Cell]:
    rows = [
        (each.head_m, power_mw, flow_m3s)
        for each in points
        for power_mw, flow_m3s in zip(each.power_mw.tolist(), each.flow_m3s.tolist(), strict=True)
        if power_mw
    ]
    # A chart that steps through flows has the same flows at every head.
    by_flow = len({row[2] for row in rows}) < len({row[1] for row in rows}) and len(points) > 1
    by_flow = by_flow and len({(row[0], row[2]) for row in rows}) == len(rows)
    return [Cell("", head_m, flow if by_flow else mw, mw, flow) for head_m, mw, flow in rows]


def _in_other_units(cells: list[Cell]) -> _Finding | None:
    """If most efficiencies are impossible, the cause is one and so is the remark."""
    over = [cell for cell in cells if cell.efficiency > 1]
    if len(over) > max(len(cells) / 2, 1):
        rest = f"as are {len(over) - 1} more; {_UNITS_DOUBT}"
        return _Finding(over[0], f"{_efficiency(over[0])} is over 100 %, {rest}", None)
    best = max(cells, key=lambda cell: cell.efficiency)
    if best.efficiency < _LEAST_PEAK:
        return _Finding(best, f"{_efficiency(best)} is the curve's best; {_UNITS_DOUBT}", None)
    return None


def _past_full_gate(columns: list[list[Cell]], section: UnitSection) -> Iterator[_Finding]:
    """Charts are often filled in at high power and low head, where the gates are fully open."""
    most_m3s = section.max_flow_m3s or math.inf
    corner = []
    for column in filter(None, columns):
        best = max(column, key=lambda cell: cell.efficiency)
        corner += [
            cell
            for before, cell in pairwise(column)
            if cell.along > best.along
            and cell.efficiency < _LEAST_SHARE_AT_FULL_GATE * best.efficiency
            and min(before.power_mw, cell.power_mw) < section.max_mw
            and cell.flow_m3s <= most_m3s
        ]
    if corner:
        worst = min(corner, key=lambda cell: cell.efficiency)
        others = f", as are {len(corner) - 1} more" * (len(corner) > 1)
        yield _Finding(
            worst,
            f"{_efficiency(worst)} is far below the best at that head{others}; the turbine "
            "probably cannot pass such a flow, so give its limit as max_flow_m3s",
            tuple(corner),
        )


def _falls(columns: list[list[Cell]]) -> Iterator[tuple[Cell, Cell]]:
    for column in columns:
        for before, cell in pairwise(column):
            if (cell.flow_m3s - before.flow_m3s) * (cell.power_mw - before.power_mw) < 0:
                yield before, cell


def _falling_runs(runs: list[list[Cell]], firsts: set[Cell], cost: Cost) -> Iterator[_Finding]:
    """Nothing tells which point of such a run is wrong, so all of them are in doubt."""
    at_foot = [run for run in runs if run[0] in firsts]
    if len(at_foot) > 2:
        # This is the shape of the chart's foot, and one remark says so.
        runs, first = [run for run in runs if run[0] not in firsts], at_foot[0]
        cells = tuple(chain.from_iterable(at_foot))
        text = (
            f"{_fall(first[0], first[-1], cost)}, and likewise at {len(at_foot) - 1} more heads; "
            f"all of them are below {math.floor(max(cell.power_mw for cell in cells)) + 1} MW"
        )
        yield _Finding(first[-1], text, cells)
    for run in runs:
        yield _Finding(run[-1], _fall(run[0], run[-1], cost), tuple(run))


def _fall(first: Cell, last: Cell, cost: Cost) -> str:
    low, high = sorted((first, last), key=lambda cell: cell.power_mw)
    return (
        f"{cost.name} falls {_change(low.flow_m3s, high.flow_m3s)} {cost.unit} as power rises "
        f"{_change(low.power_mw, high.power_mw)} MW"
    )


def _change(first: float, second: float) -> str:
    """Two numbers, with as many digits as tell them apart."""
    least = max(4, len(f"{max(first, second):.0f}"))
    digits = next((n for n in range(least, 17) if f"{first:.{n}g}" != f"{second:.{n}g}"), 17)
    return f"from {first:.{digits}g} to {second:.{digits}g}"


def _efficiency(cell: Cell) -> str:
    return (
        f"the efficiency of {100 * cell.efficiency:.1f} % "
        f"({cell.power_mw:.4g} MW from {cell.flow_m3s:.4g} m³/s)"
    )
