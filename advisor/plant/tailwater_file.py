"""Reads the tailwater's table: a row for each point, with its discharge and its level."""

from collections.abc import Sequence
from pathlib import Path

from advisor.errors import InputError
from advisor.plant.curve_files.cells import all_rows, numerals_of
from advisor.settings.waterways import check_levels
from advisor.tabular.engineering_units import Heading, Quantity
from advisor.tabular.headers import Table, find_table, listed
from advisor.tabular.opening import open_sheets

_COLUMNS: dict[Quantity, str] = {"flow": "flow_m3s", "height": "level_m"}
_WORDS: dict[Quantity, set[str]] = {
    "flow": {"flow", "discharge", "outflow", "q", "vazao", "caudal", "debit", "abfluss", "流量"},
    "height": {"level", "tailwater", "elevation", "stage", "nivel", "cota", "niveau", "尾水位"},
}


def read_tailwater_file(path: Path, title: str | None) -> tuple[tuple[float, float], ...]:
    """Pairs of discharge in m³/s and level in m, by rising discharge."""
    sheets = open_sheets(path, title)
    tables = [find_table(sheet, lambda headings: len(_columns(headings))) for sheet in sheets]
    found = [table for table in tables if len(_columns(table.headings)) == 2]
    if not found:
        raise InputError(f"{path}: expected the columns flow_m3s and level_m; {tables[0].found()}")
    if len(found) > 1:
        titles = listed([table.sheet.title or "" for table in found])
        raise InputError(f"{path}: several sheets hold a table ({titles}); name one with `sheet`")
    points = _points(found[0])
    try:
        check_levels(points)
    except ValueError as error:
        raise InputError(f"{found[0].sheet}: {error}") from None
    return points


def _columns(headings: Sequence[Heading]) -> dict[Quantity, int]:
    """The one column that can be each quantity, by its name or else by its engineering unit."""
    columns: dict[Quantity, int] = {}
    for quantity, words in _WORDS.items():
        possible = [i for i, heading in enumerate(headings) if heading.may_be(quantity)]
        named = [i for i in possible if words.intersection(headings[i].words)]
        named = named or [i for i in possible if headings[i].engineering_unit]
        if len(named) == 1 and named[0] not in columns.values():
            columns[quantity] = named[0]
    return columns


def _points(table: Table) -> tuple[tuple[float, float], ...]:
    sheet, columns = table.sheet, _columns(table.headings)
    rows = [row for row in all_rows(sheet, table.rows()) if not row[1][0].startswith("#")]
    numerals = numerals_of(sheet, rows, columns.values())

    def number(line: int, cells: list[str], quantity: Quantity, least: float) -> float:
        column = columns[quantity]
        value = numerals.read(cells[column], quantity, table.headings[column].factor())
        if not least <= value <= 1e9:
            raise InputError(
                f"{sheet.place(line, column)}: {_COLUMNS[quantity]} is {cells[column][:40]!r}; "
                f"expected a number from {least:g} to 1e9"
            )
        return value

    for line, cells in rows:
        if table.overflows(cells):
            raise InputError(f"{sheet.place(line)}: has more cells than the header")
    return tuple(sorted((number(*row, "flow", 0), number(*row, "height", -1e9)) for row in rows))
