"""Numbers as they are written: either decimal mark, grouped thousands, an engineering unit."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import numpy as np

from advisor.arrays import Floats
from advisor.errors import InputError
from advisor.tabular.engineering_units import EngineeringUnit, Quantity, engineering_unit_of, plain

Mark = Literal[".", ","]

_MARKS: tuple[Mark, ...] = (".", ",")
_ENOUGH_VOTES = 200
_LONGEST = 64
_PARTS = re.compile(r"([-+]?) ?([\d.,](?:[\d.,' ]*[\d.,])?)(e[-+]?\d+)?(-?) ?(.*)")
_DIGITS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.(\d*))?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?"),
}
# Made plain, a raised or circled figure would join the digits before it.
_FOOTNOTE = re.compile(r"\d[\xb2\xb3\xb9\u2070-\u2089\u2460-\u2473]")
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")


class Stored(str):
    """A cell that a workbook holds as a number. No decimal mark applies to it."""

    __slots__ = ()


def parse(text: str, mark: Mark) -> tuple[float, EngineeringUnit | None] | None:
    """The finite number in a cell and its engineering unit, if the cell holds just that."""
    if isinstance(text, Stored):
        return (float(text), None) if math.isfinite(float(text)) else None
    if _FOOTNOTE.search(text):
        return None
    text = plain(text).translate(_TYPOGRAPHY)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    if len(text) > _LONGEST or not (parts := _PARTS.fullmatch(text)):
        return None
    sign, digits, exponent, late_sign, rest = parts.groups("")
    split = _DIGITS[mark].fullmatch(digits)
    if not split or not any(split.groups()) or (sign and late_sign):
        return None
    engineering_unit = engineering_unit_of(rest) if rest else None
    if rest and not engineering_unit:
        return None
    whole = re.sub(r"\D", "", split[1])
    value = float(f"{sign or late_sign}{whole}.{split[2] or 0}{exponent}")
    return (value, engineering_unit) if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(parse(text, mark) for mark in _MARKS)


def find_mark(cells: Iterable[tuple[str, str]], separator: str | None, remedy: str) -> Mark:
    """The decimal mark of (place, text) cells. `1,234` tells nothing; `12,5` and `0,912` do."""
    votes: Counter[Mark] = Counter()
    doubtful: tuple[str, str] | None = None
    for place, text in cells:
        if isinstance(text, Stored) or text.isdigit():
            continue
        point, comma = parse(text, "."), parse(text, ",")
        if point and comma:
            # Where commas separate the cells, a point is not there to group thousands.
            if point != comma and not (separator == "," and "." in text):
                doubtful = doubtful or (place, text)
        elif point or comma:
            votes["." if point else ","] += 1
            if votes.total() == _ENOUGH_VOTES:
                break
    if doubtful and votes["."] == votes[","]:
        place, text = doubtful
        raise InputError(
            f"{place}: {text.strip()!r} may have a decimal mark or a thousands mark, "
            f"and no other number tells which; {remedy}"
        )
    return "," if votes[","] > votes["."] else "."


class Numerals:
    """Reads one file's numbers. `find` is asked for the mark once, and only if it matters."""

    def __init__(self, find: Callable[[], Mark]) -> None:
        self._find = find
        self._mark: Mark | None = None

    def read(self, text: str, quantity: Quantity, factor: float = 1.0) -> float:
        """NaN unless the cell is a number. Its own engineering unit replaces `factor`."""
        if self._mark is None and not isinstance(text, Stored) and re.search("[.,]", plain(text)):
            self._mark = self._find()
        value, engineering_unit = parse(text, self._mark or ".") or (math.nan, None)
        if engineering_unit is None:
            return value * factor
        return (
            value * engineering_unit.factor if engineering_unit.quantity == quantity else math.nan
        )

    def read_all(self, texts: Sequence[str], quantity: Quantity, factor: float = 1.0) -> Floats:
        """As `read`, at the speed of `float` for the cells that are plain."""
        if self._mark is None:
            written = "".join([text for text in texts if not isinstance(text, Stored)])
            if "." in written or "," in written:
                self._mark = self._find()
        # `float` would take 1_0 for ten, and a thousands point for a decimal one.
        if self._mark == ",":
            simple = ["" if "." in t or "_" in t else t.replace(",", ".") for t in texts]
        else:
            simple = ["" if "_" in text else text for text in texts]
        try:
            values = np.array(list(map(float, simple)), dtype=np.float64)
        except ValueError:
            values = np.array(list(map(_float_or_nan, simple)), dtype=np.float64)
        with np.errstate(over="ignore"):
            values *= factor
        known: dict[tuple[type, str], float] = {}
        for index in np.flatnonzero(~np.isfinite(values)).tolist():
            text = texts[index]
            if (key := (type(text), text)) not in known:
                known[key] = self.read(text, quantity, factor)
            values[index] = known[key]
        return values


def _float_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
