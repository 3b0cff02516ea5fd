"""Reads a unit's curve from the file that its section names."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isclose
from pathlib import Path

import numpy as np

from advisor.errors import InputError
from advisor.plant.curve_files.cells import Cell, Cost, by_head
from advisor.plant.curve_files.contours import find_contours, read_contours
from advisor.plant.curve_files.grids import Grid, find_grid, read_grid
from advisor.plant.curve_files.lists import WORDS, find_list, is_list, quantities, read_list
from advisor.plant.curve_files.suspects import suspect_warnings
from advisor.plant.curves import Points
from advisor.settings.plant_file import PlantSection, UnitSection
from advisor.tabular.headers import Table, listed
from advisor.tabular.opening import open_sheets
from advisor.tabular.sheets import Sheet


@dataclass(frozen=True)
class CurveFile:
    """The points at each head, by rising head, and remarks on cells that look wrong."""

    points: tuple[Points, ...]
    warnings: tuple[str, ...] = ()


def read_curve_file(
    path: Path, section: UnitSection, plant: PlantSection | None = None
) -> CurveFile:
    """`plant` names the cost, if that is not water."""
    cost = Cost.of(plant)
    sheets = open_sheets(path, section.sheet, expected=WORDS)
    if axes := section.hill_chart_contours:
        cells, remarks = _read_contours(path, sheets, axes), list[str]()
    else:
        cells, remarks = _read_table(path, sheets, section, cost)
    if not cells:
        raise InputError(f"{path}: holds no points; each head needs at least two")
    if not cells[0].head_m and cost.is_water:
        remarks.append(f"{path}: there is no column head_m, so the flows apply at every head")
    columns = [_distinct(column, cost) for column in by_head(cells)]
    quadratic = section.interpolation == "quadratic"
    points = tuple(_points(column, quadratic) for column in columns)
    places = {(cell.head_m, cell.power_mw): cell.place for column in columns for cell in column}
    return CurveFile(points, (*remarks, *suspect_warnings(points, section, cost, places)))


def _read_contours(path: Path, sheets: list[Sheet], axes: Sequence[str]) -> list[Cell]:
    found = {sheet: drawn for sheet in sheets if (drawn := find_contours(sheet, axes))}
    _check_one_sheet(path, list(found))
    if not found:
        raise InputError(
            f"{path}: no contours found; expected labels such as 92 %, each above two columns of "
            f"{' and '.join(axes)}, or a list with the columns efficiency, {' and '.join(axes)}"
        )
    return read_contours(*found.popitem(), axes)


def _read_table(
    path: Path, sheets: list[Sheet], section: UnitSection, cost: Cost
) -> tuple[list[Cell], list[str]]:
    layouts = [layout for sheet in sheets if (layout := _layout(sheet, section, cost))]
    # A table without heads is read only where no sheet has more to say.
    layouts = [each for each in layouts if not _lacks_heads(each)] or layouts
    _check_one_sheet(path, [layout.sheet for layout in layouts])
    if not layouts and section.hill_chart:
        raise InputError(
            f"{path}: no hill chart found; expected a row of heads, and under it rows that "
            "start with a power or a flow. For a chart of contours, use hill_chart_contours"
        )
    if not layouts and any(map(find_grid, sheets)) and not _named(sheets):
        raise InputError(
            f"{path}: no columns head_m, power_mw and flow_m3s; {find_list(sheets[0]).found()}. "
            "For a grid of efficiencies use hill_chart; in a grid of flows, write power_mw in "
            "the corner"
        )
    layout = layouts[0] if layouts else (_named(sheets) or find_list(sheets[0]))
    return read_grid(layout, section) if isinstance(layout, Grid) else (read_list(layout), [])


def _check_one_sheet(path: Path, sheets: list[Sheet]) -> None:
    if len(sheets) > 1:
        titles = listed([sheet.title or "" for sheet in sheets])
        raise InputError(f"{path}: several sheets hold a curve ({titles}); name one with `sheet`")


def _lacks_heads(layout: Table | Grid) -> bool:
    return isinstance(layout, Table) and "height" not in quantities(layout.headings)


def _layout(sheet: Sheet, section: UnitSection, cost: Cost) -> Table | Grid | None:
    table = find_list(sheet, cost)
    if is_list(table) and not _lacks_heads(table):
        return table
    grid = find_grid(sheet)
    # Under the headings of a list, the first row of numbers is no row of heads.
    is_under_list = grid and is_list(table) and table.line < grid.line and not section.hill_chart
    if grid and not is_under_list and (section.hill_chart or grid.rows_named == "power"):
        return grid
    return table if is_list(table) and not section.hill_chart else None


def _named(sheets: list[Sheet]) -> Table | None:
    """A list that has some of its columns, and so is the one to complain about."""
    return next((table for table in map(find_list, sheets) if quantities(table.headings)), None)


def _distinct(column: list[Cell], cost: Cost) -> list[Cell]:
    """One head's cells without those that merely repeat another."""
    at = f" at {column[0].head_m:g} m" if column[0].head_m else ""
    by_power: dict[float, Cell] = {}
    by_step: dict[float, Cell] = {}
    for cell in column:
        first = by_step.setdefault(cell.along, by_power.setdefault(cell.power_mw, cell))
        if not (isclose(first.flow_m3s, cell.flow_m3s) and isclose(first.power_mw, cell.power_mw)):
            raise InputError(
                f"{cell.place}: {cell.power_mw:g} MW from {cell.flow_m3s:g} {cost.unit}{at} is "
                f"given twice, first as {first.power_mw:g} MW from {first.flow_m3s:g} {cost.unit}"
            )
    if len(by_step) < 2:
        raise InputError(f"{column[0].place}: the only point{at}; each head needs at least two")
    return list(by_step.values())


def _points(column: list[Cell], quadratic: bool) -> Points:
    power_mw, flow_m3s = np.array(sorted((cell.power_mw, cell.flow_m3s) for cell in column)).T
    kept_mw = sorted({cell.kept_zone_mw for cell in column if cell.kept_zone_mw})
    return Points(column[0].head_m, power_mw, flow_m3s, quadratic, tuple(kept_mw))
