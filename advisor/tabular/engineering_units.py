"""Engineering units, and the headings that carry them: `P1 (kW)`, `head_m`, `Flow in cfs`."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Quantity = Literal["power", "height", "flow", "share", "other"]


@dataclass(frozen=True, slots=True)
class EngineeringUnit:
    """`factor` converts to MW, m, m³/s or a fraction."""

    quantity: Quantity
    factor: float


_SPELLINGS: tuple[tuple[Quantity, float, str], ...] = (
    ("power", 1.0, "mw 兆瓦 мвт"),
    ("power", 1e-3, "kw 千瓦 квт"),
    ("power", 1e-6, "w"),
    ("power", 1e3, "gw"),
    ("power", 10.0, "万kw 万千瓦"),
    ("height", 1.0, "m masl mamsl müm mwc metres meters 米 м"),
    ("height", 0.01, "cm"),
    ("height", 0.001, "mm"),
    ("height", 0.3048, "ft feet"),
    ("flow", 1.0, "m3/s m3s m3/sec m3s-1 cms cumec cumecs 立方米/秒"),
    ("flow", 1 / 3600, "m3/h"),
    ("flow", 1e-3, "l/s"),
    ("flow", 0.3048**3, "cfs ft3/s"),
    ("flow", 1e3 * 0.3048**3, "kcfs"),
    ("share", 0.01, "% pct percent"),
    ("other", 1.0, "mwh kwh gwh mvar kvar mva kva kv hz rpm bar kpa mpa psi °c pu hp"),
)
ENGINEERING_UNITS = {
    spelling: EngineeringUnit(quantity, factor)
    for quantity, factor, spellings in _SPELLINGS
    for spelling in spellings.split()
}
_BRACKETED = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_BREAK = re.compile(r"(?:^|\s+in\s+|[\s_.,/:\\-]+|(?<=\d)(?=[km]w$))")
_ACCENT = re.compile(r"(?<=[a-z])[\u0300-\u036f]+")
_WORD = re.compile(r"\d+|[a-z]+|[^\W\d_a-z]+")


def plain(text: str) -> str:
    """Text without the differences that a reader does not see: case, width and padding."""
    return unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").strip()


def engineering_unit_of(text: str) -> EngineeringUnit | None:
    return ENGINEERING_UNITS.get(re.sub(r"^in |[\s.^()\[\]]", "", plain(text)))


def words_of(text: str) -> tuple[str, ...]:
    """Runs of letters and of digits, so that `G01`, `g_1` and `G 1` are the same."""
    text = unicodedata.normalize("NFC", _ACCENT.sub("", unicodedata.normalize("NFD", plain(text))))
    return tuple(word.lstrip("0") or "0" for word in _WORD.findall(text))


def key_of(text: str) -> str:
    """What two spellings of a name share: it has no case, accents, spaces or punctuation."""
    return "".join(words_of(text))


@dataclass(frozen=True, slots=True)
class Heading:
    """The name of a column or tag: as written, and split into its name and its engineering unit."""

    text: str
    name: str
    engineering_unit: EngineeringUnit | None

    @classmethod
    def of(cls, text: str) -> "Heading":
        text = " ".join(text.split())
        name = plain(text[:200])
        for match in _BRACKETED.finditer(name):
            if engineering_unit := engineering_unit_of(match[1]):
                name = f"{name[: match.start()]} {name[match.end() :]}".strip()
                rest = cls.of(name)  # `head_m (m)` says it twice.
                return cls(
                    text,
                    rest.name if rest.engineering_unit == engineering_unit else name,
                    engineering_unit,
                )
        for match in _BREAK.finditer(name):
            if engineering_unit := engineering_unit_of(name[match.end() :]):
                return cls(text, name[: match.start()], engineering_unit)
        return cls(text, name, None)

    @property
    def words(self) -> tuple[str, ...]:
        return words_of(self.name)

    @property
    def key(self) -> str:
        return "".join(self.words)

    @property
    def quantity(self) -> Quantity | None:
        """What its engineering unit measures, if it has one."""
        return self.engineering_unit.quantity if self.engineering_unit else None

    def may_be(self, quantity: Quantity) -> bool:
        return self.quantity in (None, quantity)

    def factor(self, default: float = 1.0) -> float:
        return self.engineering_unit.factor if self.engineering_unit else default
