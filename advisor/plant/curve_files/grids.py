"""A curve as a grid with a column for each head: a hill chart, or a table of flows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from advisor.errors import InputError
from advisor.plant.curve_files.cells import Cell, CellReader, all_rows, efficiency_factor
from advisor.plant.curve_files.lists import quantity_named
from advisor.plant.curve_files.mistaken_rows import mistaken_rows
from advisor.plant.curves import Span, bracket
from advisor.settings.plant_file import UnitSection
from advisor.tabular.engineering_units import Heading, Quantity, plain
from advisor.tabular.numerals import Stored, is_number, parse
from advisor.tabular.sheets import Line, Sheet

_OUTSIDE = ("", "-", "--", "–", "\u2014", "/", "n/a", "#n/a", "na", "nan")
# A slash is also in m³/s and l/s, where it parts nothing.
_CORNER_BREAK = re.compile(r"[\\|]|(?<![3³l米])/|/(?!s|h\b|秒)|\svs\.?\s|(?<=[)\]])[\s,;]+", re.I)
_HEAD_PREFIX = re.compile(r"^\s*(?:net )?(?:head|hn?|水头)\s*[=:]?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """`line` holds the heads, to the right of column `labels`, which holds powers or flows."""

    sheet: Sheet
    line: int
    labels: int
    corner: Heading
    #: What the corner cell, or a title above the heads, says of the heads.
    across: Heading

    @property
    def rows_named(self) -> Quantity | None:
        """What the corner cell says the rows are."""
        return _axis_named(self.corner)


def find_grid(sheet: Sheet) -> Grid | None:
    rows = [(line, cells) for line, cells in sheet.sample if not cells[0].startswith("# ")]
    numbers = [[i for i, text in enumerate(cells) if is_number(_bare(text))] for _, cells in rows]
    starts = [columns[0] for columns in numbers if len(columns) > 1]
    if len(starts) < 2:
        return None
    labels = min(starts)
    counts = [sum(column > labels for column in columns) for columns in numbers]
    for index, (line, cells) in enumerate(rows[:-1]):
        # A lone number above a wider grid is an export detail, such as the rated head.
        if counts[index] >= min(2, max(counts)):
            above = rows[index - 1][1][labels:] if index else []
            corner = cells[labels].strip() or "".join(above[:1])
            return Grid(sheet, line, labels, *_axis_headings(corner, above[1:]))
    return None


def _axis_headings(corner: str, titles: list[str]) -> tuple[Heading, Heading]:
    """The headings of the rows and of the heads. A corner may name both, in either order."""
    parts = [Heading.of(part) for part in _CORNER_BREAK.split(corner) if part.strip()]

    def is_head(heading: Heading) -> bool:
        return (heading.quantity or quantity_named(heading)) == "height"

    rows = [part for part in parts if not is_head(part)]
    heads = [
        part
        for part in (*parts, *map(Heading.of, titles))
        if is_head(part) and part.engineering_unit
    ]
    rows.sort(key=lambda part: _axis_named(part) is None)
    return (*rows, Heading.of(""))[0], (*heads, Heading.of(""))[0]


def _axis_named(heading: Heading) -> Quantity | None:
    named = quantity_named(heading) or heading.quantity
    return named if named in ("power", "flow") else None


def read_grid(grid: Grid, section: UnitSection) -> tuple[list[Cell], list[str]]:
    """The cells inside the chart, and remarks on what was left out or bridged."""
    sheet = grid.sheet
    by_flow = section.hill_chart_rows == "flow_m3s"
    along: Quantity = "flow" if by_flow else "power"
    if grid.rows_named not in (None, along):
        raise InputError(
            f"{sheet.place(grid.line, grid.labels)}: the rows are labelled {grid.corner.text!r}, "
            f"but hill_chart_rows is {section.hill_chart_rows!r}"
        )
    header, rows, columns = _body(grid)
    reader = CellReader(sheet, [header, *rows], [grid.labels, *columns])
    heads = [(sheet.place(grid.line, column), header[1][column]) for column in columns]
    heads_m = _axis(reader, heads, "height", grid.across.factor())
    remarks = _check_first_column(grid, header, rows, section) if section.hill_chart else []
    labels = [(sheet.place(line, grid.labels), cells[grid.labels]) for line, cells in rows]
    steps = _axis(reader, labels, along, grid.corner.factor() if grid.rows_named else 1.0)
    if section.hill_chart and max(heads_m) <= 1:
        raise InputError(f"{sheet.place(grid.line)}: expected the heads, but found efficiencies")

    def value(row: Line, column: int, factor: float = 1.0) -> float:
        if plain(text := row[1][column]) in _OUTSIDE:
            return 0.0
        quantity: Quantity = "share" if section.hill_chart else "flow"
        return reader.number(sheet.place(row[0], column), text, quantity, factor, zero=True)

    factor = 1.0
    if section.hill_chart:
        factor = efficiency_factor(value(row, column) for row in rows for column in columns)
    chart: list[list[Cell]] = []
    for column, head_m in zip(columns, heads_m, strict=True):
        chart.append([])
        for row, step in zip(rows, steps, strict=True):
            place, given = sheet.place(row[0], column), value(row, column, factor)
            chart[-1].append(_cell(place, head_m, step, given, section))
    cells, holes = _inside(chart, section)
    return cells, remarks + holes + mistaken_rows(str(sheet), cells, section)


def _check_first_column(
    grid: Grid, header: Line, rows: list[Line], section: UnitSection
) -> list[str]:
    """Without its column of powers or flows, a chart's first efficiencies would pass for them."""

    def first_two(cells: list[str]) -> list[float]:
        texts = cells[grid.labels : grid.labels + 2]
        numbers = (parse(text, ".") or parse(text, ",") for text in texts)
        return [number[0] for number in numbers if number and number[0]]

    pairs = [pair for _, cells in rows if len(pair := first_two(cells)) == 2]
    alike = sum(abs(label / value - 1) < 0.05 for label, value in pairs)
    if len(first_two(header[1])) < 2 or alike < max(2, 0.8 * len(pairs)):
        return []
    remark = (
        f"{grid.sheet.place(grid.line, grid.labels)}: the first column looks like efficiencies "
        f"under a head; is the column of {section.hill_chart_rows} missing?"
    )
    labels = [label for label, _ in pairs]
    if labels not in (sorted(set(labels)), sorted(set(labels))[::-1]) or max(labels) <= 1:
        raise InputError(remark)
    return [remark]


def _cell(place: str, head_m: float, step: float, given: float, section: UnitSection) -> Cell:
    """A cell outside the chart has no flow."""
    if not given or not section.hill_chart:
        return Cell(place, head_m, step, step, given)
    return Cell.of_efficiency(place, head_m, step, given, section.hill_chart_rows == "flow_m3s")


def _bare(text: str) -> str:
    return text if isinstance(text, Stored) else _HEAD_PREFIX.sub("", text)


def _body(grid: Grid) -> tuple[Line, list[Line], list[int]]:
    """The row of heads, the rows under it that hold a number, and the columns that have a head."""
    (_, names), *below = (r for r in all_rows(grid.sheet, grid.sheet.rows()) if r[0] >= grid.line)
    names = [_bare(name) for name in names]
    rows = [
        (line, cells + [""] * (len(names) - len(cells)))
        for line, cells in below
        if any(map(is_number, cells)) and not cells[0].startswith("# ")
    ]
    columns = [i for i in range(grid.labels + 1, len(names)) if is_number(names[i])]
    for line, cells in rows:
        for column in sorted(set(range(grid.labels + 1, len(cells))) - set(columns)):
            if is_number(cells[column]):
                name = "".join(names[column : column + 1]).strip()
                raise InputError(
                    f"{grid.sheet.place(line, column)}: a number in a column whose head is "
                    f"{repr(name) if name else 'blank'}; expected a head in m above it. "
                    "The row of heads must start with a corner cell, which may be blank"
                )
    return (grid.line, names), rows, columns


def _axis(
    reader: CellReader, labels: Sequence[tuple[str, str]], quantity: Quantity, factor: float
) -> list[float]:
    zero = quantity != "height"
    values = [reader.number(place, text, quantity, factor, zero) for place, text in labels]
    rising = 2 * sum(a < b for a, b in pairwise(values)) >= len(values) - 1
    for (place, _), (before, value) in zip(labels[1:], pairwise(values), strict=True):
        if value == before or (value > before) != rising:
            name = "head" if quantity == "height" else quantity
            raise InputError(
                f"{place}: {value:g} follows {before:g}; expected each {name} once, in order"
            )
    return values


def _inside(chart: list[list[Cell]], section: UnitSection) -> tuple[list[Cell], list[str]]:
    cells: list[Cell] = []
    remarks = []
    known = [
        [i for i, cell in enumerate(column) if cell.flow_m3s and cell.along] for column in chart
    ]
    usable = [index for index, rows in enumerate(known) if len(rows) > 1] or [len(chart)]
    for index, (column, rows) in enumerate(zip(chart, known, strict=True)):
        if len(rows) > 1:
            for a, b in pairwise(rows):
                if b > a + 1:
                    remark, zone_mw = _hole(column[a : b + 1], section)
                    column[a] = replace(column[a], kept_zone_mw=zone_mw)
                    remarks.append(remark)
            cells += [column[row] for row in rows]
        elif usable[0] < index < usable[-1]:
            raise InputError(
                f"{column[0].place}: the column of {column[0].head_m:g} m has fewer than two "
                "values, but lies inside the chart; fill it in or remove it"
            )
        elif rows:
            lone = column[rows[0]]
            remarks.append(f"{lone.place}: the only value at {lone.head_m:g} m, so it is not used")
    return cells, remarks


def _hole(span: list[Cell], section: UnitSection) -> tuple[str, Span | None]:
    """A chart may leave out a vibration zone. Any other hole would be advised on no evidence.

    Returns a remark, and the unit's own zone if that must be kept at this head to cover the hole.
    """
    first, *missing, last = span
    slope = (last.power_mw - first.power_mw) / (last.along - first.along)
    powers_mw = [first.power_mw + slope * (cell.along - first.along) for cell in missing]
    low_mw, high_mw = sorted((first.power_mw, last.power_mw))
    hole = (
        f"{missing[0].place}: a hole in the chart at {first.head_m:g} m, "
        f"between {low_mw:.4g} and {high_mw:.4g} MW"
    )

    def covering(zones_mw: Iterable[Span]) -> Span | None:
        return next((z for z in zones_mw if z[0] < min(powers_mw) and max(powers_mw) < z[1]), None)

    # Where there are rows of `at_head`, only those on either side of this head apply.
    rows = sorted(section.at_head, key=lambda row: row.head_m)
    near = rows[bracket([row.head_m for row in rows], first.head_m, first.head_m)]
    stated_mw = [zone for row in near for zone in section.limits_at(row)[2]]
    if covering(stated_mw if near else section.zones_mw):
        return f"{hole}, lies in a zone; flows across it are interpolated", None
    own_mw = covering(section.zones_mw)
    if own_mw is None or any(row.head_m == first.head_m for row in near):
        raise InputError(f"{hole}; fill it in, or cover it with zones_mw")
    kept = f"the unit's own zone from {own_mw[0]:g} to {own_mw[1]:g} MW is kept at this head"
    return f"{hole}, lies in no zone of at_head, so {kept}", own_mw
