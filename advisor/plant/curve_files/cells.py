"""The operating points that a curve file states, each with its place in the file."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from advisor.errors import InputError, TooLargeError
from advisor.plant.curves import Span
from advisor.settings.plant_file import PlantSection
from advisor.tabular.engineering_units import Quantity, engineering_unit_of
from advisor.tabular.numerals import Numerals, find_mark
from advisor.tabular.sheets import Line, Sheet

# Water of 1000 kg/m³ under a gravity of 9.81 m/s².
MW_PER_M3S_M = 9.81e-3
MAX_CELLS = 500_000
_LEAST, _MOST = 1e-9, 1e9


@dataclass(frozen=True, slots=True)
class Cell:
    """`along` is the power or the flow, whichever the file steps through at each head.

    `head_m` is 0 in a table that has no heads. `kept_zone_mw` covers a hole beside the cell.
    """

    place: str
    head_m: float
    along: float
    power_mw: float
    flow_m3s: float
    kept_zone_mw: Span | None = None

    @classmethod
    def of_efficiency(
        cls, place: str, head_m: float, along: float, efficiency: float, by_flow: bool
    ) -> "Cell":
        mw_per_m3s = MW_PER_M3S_M * head_m * efficiency
        if by_flow:
            return cls(place, head_m, along, along * mw_per_m3s, along)
        return cls(place, head_m, along, along, along / mw_per_m3s)

    @property
    def efficiency(self) -> float:
        return self.power_mw / (MW_PER_M3S_M * self.flow_m3s * self.head_m)


@dataclass(frozen=True, slots=True)
class Cost:
    """What a curve gives at each power: a flow of water, or a cost such as fuel or money."""

    name: str = "flow"
    unit: str = "m³/s"

    @classmethod
    def of(cls, plant: PlantSection | None) -> "Cost":
        if plant is None or engineering_unit_of(plant.cost_unit) == engineering_unit_of(cls().unit):
            return cls()
        return cls(plant.cost_name, plant.cost_unit)

    @property
    def is_water(self) -> bool:
        return self == Cost()


def by_head(cells: Iterable[Cell]) -> list[list[Cell]]:
    """The cells of each head, both in rising order."""
    columns = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: (cell.head_m, cell.along)):
        columns[cell.head_m].append(cell)
    return list(columns.values())


def all_rows(sheet: Sheet, rows: Iterable[Line]) -> list[Line]:
    kept, count = [], 0
    for row in rows:
        if (count := count + len(row[1])) > MAX_CELLS:
            raise TooLargeError(f"{sheet}: more than the limit of {MAX_CELLS:,} cells for a curve")
        kept.append(row)
    return kept


def numerals_of(sheet: Sheet, rows: list[Line], columns: Iterable[int]) -> Numerals:
    """Reads numbers with the decimal mark that these columns show."""
    texts = ((sheet.place(line, i), cells[i]) for i in columns for line, cells in rows)
    remedy = "write one number with more or fewer than three decimals"
    return Numerals(lambda: find_mark(texts, sheet.separator, remedy))


class CellReader:
    """Reads the numbers in some columns of a curve, and refuses those that cannot be."""

    def __init__(self, sheet: Sheet, rows: list[Line], columns: Iterable[int]) -> None:
        self._numerals = numerals_of(sheet, rows, columns)

    def number(
        self, place: str, text: str, quantity: Quantity, factor: float = 1.0, zero: bool = False
    ) -> float:
        value = self._numerals.read(text, quantity, factor)
        if _LEAST <= value <= _MOST or (zero and value == 0):
            # Converted values should meet the plant file's round numbers.
            return float(f"{value:.15g}")
        name = {"height": "head", "share": "efficiency"}.get(quantity, quantity)
        found = repr(text.strip()[:40]) if text.strip() else "blank"
        least = "from 0" if zero else "above 0 and up"
        raise InputError(f"{place}: the {name} is {found}; expected a number {least} to 1e9")


def efficiency_factor(numbers: Iterable[float]) -> float:
    """Whether bare efficiencies are fractions or percent is decided for a whole file."""
    given = sorted(number for number in numbers if number)
    return 0.01 if given and given[len(given) // 2] > 2 else 1.0
