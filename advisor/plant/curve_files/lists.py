"""A curve as a list: a row for each point, with its head, power and flow or efficiency."""

from collections.abc import Sequence
from dataclasses import replace

from advisor.errors import InputError
from advisor.plant.curve_files.cells import (
    MW_PER_M3S_M,
    Cell,
    CellReader,
    Cost,
    all_rows,
    efficiency_factor,
)
from advisor.tabular.engineering_units import Heading, Quantity, key_of
from advisor.tabular.headers import Table, find_table
from advisor.tabular.numerals import is_number
from advisor.tabular.sheets import Line, Sheet

# The first name is the documented one. It wins where several columns could serve.
_NAMES: dict[Quantity, str] = {
    "height": "head nethead h hn hnet 水头 净水头 fallhöhe queda chute salto напор",
    "power": "power output load p n unitpower unitoutput activepower generatoroutput "
    "出力 功率 leistung potência potencia puissance мощность",
    "flow": "flow discharge q flowrate turbineflow unitflow turbinedischarge "
    "流量 durchfluss vazão caudal débit расход",
    "share": "efficiency eff eta η 效率 wirkungsgrad rendimento rendement кпд",
}
WORDS = " ".join(_NAMES.values()).split()
_COLUMNS: dict[Quantity, str] = {"power": "power_mw", "flow": "flow_m3s", "height": "head_m"}


def quantity_named(heading: Heading) -> Quantity | None:
    for quantity, names in _NAMES.items():
        if heading.may_be(quantity) and heading.key in map(key_of, names.split()):
            return quantity
    return heading.quantity if heading.quantity in ("power", "flow") and not heading.key else None


def find_list(sheet: Sheet, cost: Cost | None = None) -> Table:
    """A column that is named for the plant's cost takes the place of flow."""

    def renamed(headings: Sequence[Heading]) -> tuple[Heading, ...]:
        if cost is None or cost.is_water:
            return tuple(headings)
        keys = {key_of(name + unit) for name in (cost.name, "cost") for unit in ("", cost.unit)}
        return tuple(
            Heading(each.text, "flow", None) if key_of(each.text) in keys else each
            for each in headings
        )

    table = find_table(sheet, lambda headings: len(quantities(renamed(headings))))
    return replace(table, headings=renamed(table.headings))


def is_list(table: Table) -> bool:
    found = quantities(table.headings)
    return len(found) >= 3 or {"power", "flow"} <= found


def quantities(headings: Sequence[Heading]) -> set[Quantity]:
    return {quantity for quantity in map(quantity_named, headings) if quantity}


def read_list(table: Table) -> list[Cell]:
    sheet, columns = table.sheet, _columns(table)
    rows = [row for row in all_rows(sheet, table.rows()) if not _is_remark(row, columns)]
    if "height" in columns:
        _fill_merged_heads(rows, columns["height"])
    reader = CellReader(sheet, rows, columns.values())
    factors = {quantity: table.headings[column].factor() for quantity, column in columns.items()}

    def number(row: Line, quantity: Quantity, zero: bool = False) -> float:
        place, text = sheet.place(row[0], columns[quantity]), row[1][columns[quantity]]
        return reader.number(place, text, quantity, factors[quantity], zero)

    if "share" in columns:
        factors["share"] = 1.0
        factors["share"] = efficiency_factor([number(row, "share") for row in rows])
    cells = []
    for row in rows:
        place = sheet.place(row[0])
        if table.overflows(row[1]):
            raise InputError(f"{place}: more cells than the header has; is a decimal comma bare?")
        head_m = number(row, "height") if "height" in columns else 0.0
        if "share" not in columns:
            along = power_mw = number(row, "power", zero=True)
            flow_m3s = number(row, "flow", zero=not power_mw)
        elif "power" in columns:
            along = power_mw = number(row, "power")
            flow_m3s = power_mw / (MW_PER_M3S_M * head_m * number(row, "share"))
        else:
            along = flow_m3s = number(row, "flow")
            power_mw = flow_m3s * MW_PER_M3S_M * head_m * number(row, "share")
        cells.append(Cell(place, head_m, along, power_mw, flow_m3s))
    return cells


def _columns(table: Table) -> dict[Quantity, int]:
    place, found = table.sheet.place(table.line), quantities(table.headings)
    if {"power", "flow"} <= found:
        found.discard("share")
    if not ({"power", "flow"} <= found or ("height" in found and len(found) == 3)):
        missing = next(name for quantity, name in _COLUMNS.items() if quantity not in found)
        raise InputError(f"{place}: no column {missing}; {table.found()}")
    columns: dict[Quantity, int] = {}
    for quantity in (quantity for quantity in _NAMES if quantity in found):
        named = [i for i, each in enumerate(table.headings) if quantity_named(each) == quantity]
        exact = [i for i in named if table.headings[i].key == _NAMES[quantity].split()[0]]
        first, *others = exact or named
        if others:
            raise InputError(
                f"{place}: columns {first + 1} and {others[0] + 1} "
                f"({table.headings[first].text!r}, {table.headings[others[0]].text!r}) "
                "give the same thing; rename or remove one"
            )
        columns[quantity] = first
    return columns


def _is_remark(row: Line, columns: dict[Quantity, int]) -> bool:
    """A comment, a footnote or a repeated header."""
    cells = row[1]
    if cells[0].startswith("# "):
        return True
    texts = [cells[column] for column in columns.values()]
    if any(map(is_number, texts)):
        return False
    return sum(bool(text.strip()) for text in texts) < 2 or bool(
        quantities([Heading.of(text) for text in texts])
    )


def _fill_merged_heads(rows: list[Line], column: int) -> None:
    """A head that is written once applies to the rows under it, if all are written so."""
    written = [cells[column] for _, cells in rows if cells[column].strip()]
    if len(set(written)) == len(written):
        head = ""
        for _, cells in rows:
            cells[column] = head = cells[column] if cells[column].strip() else head
