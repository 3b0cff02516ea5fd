"""Tells good samples from bad by a quality column, whose codes differ between historians.

OPC DA calls 192 good and 0 bad; OPC UA and PI call 0 good; WinCC has 1 and 128 for good.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from typing import Literal

import numpy as np

from advisor.arrays import Flags
from advisor.errors import InputError
from advisor.tabular.engineering_units import Heading, key_of, plain
from simulators.history.modes import mode_of
from simulators.history.options import option

#: What a column's name says: true is good, true is bad, a code of some kind, or a status,
#: which may as well be the state of the unit.
Sense = Literal["valid", "flag", "code", "status"]
Code = str | int

_SENSES: dict[Sense, str] = {
    "valid": "validity valid isvalid good isgood validité validez validade",
    "flag": "questionable isquestionable bad isbad invalid statuscode istat",
    "code": "quality opcquality dataquality qualitycode qual q qualitydetail dataintegrity "
    "qualität qualidade qualité calidad 质量 品质 质量码 质量戳 数据质量",
    "status": "status 状态",
}
WORDS = " ".join(_SENSES.values()).split()
_SENSE_OF = {key_of(word): sense for sense, words in _SENSES.items() for word in words.split()}
_GOOD = re.compile(
    r"good.*|ok|valid|normal|gut|bo[am]|bon(?:ne)?|buen[oa]|valide|v[aá]lid[oa]|正常|好|良好|有效"
)
_BAD = re.compile(r"bad|uncertain|question|invalid|fail|timeout|error|no data|坏|无效")
_TRUE, _FALSE = ("true", "yes", "wahr"), ("false", "no", "falsch")
# OPC's good codes, and WinCC's.
_GOOD_CODES = {*range(192, 220), *range(128, 132)}
#: The numbers of PI's digital states, such as 246 for `I/O Timeout`.
STATUS_CODES = range(240, 321)
_MAX_CODES = 5


def named(heading: Heading) -> tuple[Sense, str] | None:
    """If a heading may name a quality: its sense, and the words that say whose it is."""
    words = heading.words
    for count in (2, 1):
        for own, rest in ((words[-count:], words[:-count]), (words[:count], words[count:])):
            if sense := _SENSE_OF.get("".join(own)):
                return sense, " ".join(rest)
    return None


def quality_of(heading: Heading, sample: Collection[str]) -> tuple[Sense, str] | None:
    """As `named`, but a Q is taken for a flow or a reactive power unless its cells say good."""
    if "q" in heading.words:
        has_good = any(text in ("192", *_TRUE) or _GOOD.fullmatch(text) for text in sample)
        if heading.engineering_unit or not has_good or len(sample) > _MAX_CODES:
            return None
    return named(heading)


def sense_in_use(sense: Sense, sample: Iterable[str], long: bool) -> Sense:
    """A status is taken as a quality code where its values, or a long log, show that it is one."""
    texts = {plain(text) for text in sample}
    if sense == "status" and (
        any(map(says_good, texts)) or (long and not any(map(_is_unit_state, texts)))
    ):
        return "code"
    return sense


def _is_unit_state(text: str) -> bool:
    return mode_of(text) in ("auto", "must-run")


def find_good_code(cells: Iterable[tuple[str, str]]) -> int | None:
    """Which of 0 and 1 means good among (place, text) cells: the one that alone could."""
    places: dict[int, str] = {}
    for place, text in cells:
        if says_good(text := plain(text)):
            return None
        if (code := _code(text)) in (0, 1):
            places.setdefault(code or 0, place)
    if len(places) > 1:
        raise InputError(
            f"{places[0]}: the quality is 0 here and 1 elsewhere, and historians differ on which "
            f"is good; give {option('good_quality', '0 or 1')}"
        )
    return next(iter(places), None)


def are_good(
    texts: Sequence[str],
    sense: Sense,
    stated_good: Collection[Code],
    good_code: Callable[[], int | None],
) -> Flags:
    def is_good(text: str) -> bool:
        code = _code(text)
        if sense == "flag":
            return not text or code == 0 or text in _FALSE or bool(_GOOD.fullmatch(text))
        if stated_good:
            return canonical(text) in stated_good
        if sense == "status":
            return not _BAD.search(text) and abs(code or 0) < STATUS_CODES.start
        if code in (0, 1):
            return code == (1 if sense == "valid" else good_code())
        return not text or says_good(text)

    verdicts = {text: is_good(plain(text)) for text in set(texts)}
    return np.array([verdicts[text] for text in texts], dtype=np.bool_)


def says_good(text: str) -> bool:
    return text in _TRUE or bool(_GOOD.fullmatch(text.rstrip("."))) or _code(text) in _GOOD_CODES


def canonical(text: str) -> Code:
    code = _code(text := plain(text))
    return text if code is None else code


def _code(text: str) -> int | None:
    with suppress(ValueError):
        return int(text, 16) if text.startswith("0x") else int(re.sub(r"[.,]0+$", "", text))
    return None
