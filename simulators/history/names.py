"""Matches the names of columns and tags to the plant's signals.

The signals are each unit's output in the order of the plant file, then `PLANT_SIGNALS`, then each
unit's flow, and last each unit's mode.
"""

import re
from collections.abc import Sequence

from advisor.errors import InputError, near_miss
from advisor.plant.model import Plant
from advisor.settings.log import LogSettings
from advisor.tabular.engineering_units import Heading, Quantity, key_of, plain, words_of
from advisor.tabular.headers import listed
from simulators.history.options import flag, option
from simulators.history.vocabulary import (
    ANY_WORDS,
    AVAILABILITY_WORDS,
    FLOW_WORDS,
    PLANT_KEYS,
    PLANT_SIGNALS,
    PLANT_WORDS,
    POWER_WORDS,
    STATUS_WORDS,
    UNIT_WORDS,
)

ROLES = ("time", "tag", "value", "quality")

_PATH = re.compile(r"[./\\:]")
_NOT_A_READING = re.compile(r"setpoint|target|limit|forecast|schedule|^(?:sp|max|min)$")
_MAPPED, _EXACT, _DESCRIBED, _NUMBERED, _IN_PATH = 0, 1, 2, 3, 10
#: The rank of a likeness, where lower is closer, and the signal.
Guess = tuple[int, int]


class Names:
    def __init__(self, plant: Plant, settings: LogSettings) -> None:
        self.signals = (
            *plant.unit_ids,
            *PLANT_SIGNALS,
            *(f"{unit_id}_{kind}" for kind in ("flow_m3s", "mode") for unit_id in plant.unit_ids),
        )
        self.unit_count = count = len(plant.units)
        self.load, self.head, self.forebay, self.tailwater, self.flow, self.spill = range(
            count, count + len(PLANT_SIGNALS)
        )
        self.unit_flows = range(self.spill + 1, self.spill + 1 + count)
        self.modes = range(self.unit_flows.stop, len(self.signals))
        self.mapped = settings.columns
        for key in self.mapped:
            if key not in (known := (*self.signals, *ROLES)):
                where = (
                    f"{plant.path}: log.columns" if key in plant.file.log.columns else "--column"
                )
                raise InputError(f"{where}: unknown {key!r}: {near_miss(key, known)}")
        for key in ("invert", "negative_is_stopped"):
            for name in getattr(settings, key):
                if name not in (known := self.signals[: self.modes.start]):
                    raise InputError(f"{flag(key)}: unknown {name!r}: {near_miss(name, known)}")
        self._in_file = plant.file.log.columns
        self._plant_words = {*words_of(plant.id), *words_of(plant.name), *ANY_WORDS.whole}
        self._units = [{key_of(unit.id), key_of(unit.name)} - {""} for unit in plant.units]
        numbers = [[word for word in words_of(i) if word.isdigit()] for i in plant.unit_ids]
        self._by_number = {
            own[0]: signal
            for signal, own in enumerate(numbers)
            if len(own) == 1 and numbers.count(own) == 1
        }

    def quantity(self, signal: int) -> Quantity:
        if signal >= self.flow:
            return "other" if signal in self.modes else "flow"
        return "power" if signal <= self.load else "height"

    def find_mapped(self, key: str, headings: Sequence[Heading]) -> list[int]:
        """Where the user put `key`: by the whole name, or by the name less its engineering unit."""
        if not (name := self.mapped.get(key)):
            return []
        wanted = plain(" ".join(name.split()))
        whole = [i for i, heading in enumerate(headings) if plain(heading.text) == wanted]
        return whole or [i for i, heading in enumerate(headings) if heading.name == wanted]

    def is_insisted(self, key: str) -> bool:
        """A name in the plant file is outranked by the plain one, so that plain logs still read."""
        name = self.mapped.get(key)
        return name is not None and (not name or self._in_file.get(key) != name)

    def candidates(self, headings: Sequence[Heading]) -> dict[int, list[int]]:
        """For each signal that is named, the headings that name it best."""
        ranked: dict[int, list[tuple[int, int]]] = {}
        for signal, key in enumerate(self.signals):
            if found := self.find_mapped(key, headings):
                ranked[signal] = [(_MAPPED, index) for index in found]
        taken = {index for each in ranked.values() for _, index in each}
        taken.update(index for role in ROLES for index in self.find_mapped(role, headings))
        for index, heading in enumerate(headings):
            if index not in taken and (guess := self._recognise(heading)):
                rank, signal = guess
                key = self.signals[signal]
                if key not in self.mapped or (rank == _EXACT and not self.is_insisted(key)):
                    ranked.setdefault(signal, []).append((rank, index))
        return {
            signal: [index for rank, index in each if rank == min(each)[0]]
            for signal, each in sorted(ranked.items())
        }

    def match(self, headings: Sequence[Heading], place: str) -> dict[int, int]:
        """The heading of each signal that is named."""
        matched: dict[int, int] = {}
        candidates = self.candidates(headings)
        first_optional = self.forebay if self.head in candidates else self.flow
        for signal, (index, *rivals) in candidates.items():
            key, heading = self.signals[signal], headings[index]
            if rivals and signal >= first_optional and key not in self.mapped:
                continue  # The log can do without it. Its columns are listed as not used.
            if rivals:
                names = listed([headings[each].text for each in (index, *rivals)])
                raise InputError(
                    f"{place}: {names} could each be {key}; give them different names, or choose "
                    f"with {option('columns', f'{key}=NAME')}"
                )
            if not heading.may_be(self.quantity(signal)):
                raise InputError(
                    f"{place}: {heading.text!r} is not in an engineering unit that suits {key}"
                )
            if index in matched.values():
                raise InputError(f"{place}: {heading.text!r} is given for {key} and another signal")
            matched[signal] = index
        return matched

    def _recognise(self, heading: Heading) -> Guess | None:
        for spelling in (heading.text, plain(heading.text)):
            if spelling in self.signals:
                return _EXACT, self.signals.index(spelling)
        parts = _PATH.split(heading.name)
        for start in range(len(parts)):
            if start and _NOT_A_READING.search(parts[start - 1]):
                break
            words = words_of(" ".join(parts[start:]))
            for guess in (
                self._output(heading, words, in_path=bool(start)),
                self._of_plant(words, parts[:start]),
                self._unit_flow(heading, words),
                self._unit_mode(words),
            ):
                if guess and heading.may_be(self.quantity(guess[1])):
                    return guess[0] + _IN_PATH * bool(start), guess[1]
        return None

    def _output(self, heading: Heading, words: tuple[str, ...], in_path: bool) -> Guess | None:
        # Under a path, a bare G1 could be anything about that unit.
        if in_path and not (heading.engineering_unit or POWER_WORDS.are_in(words)):
            return None
        # A bare number is a unit's only if something says so, as in `#1` or `1 (MW)`.
        return self._unit(words, "#" in heading.name or bool(heading.engineering_unit))

    def _unit_flow(self, heading: Heading, words: tuple[str, ...]) -> Guess | None:
        # Without an engineering unit, Q1 may as well be a reactive power.
        says_flow = FLOW_WORDS.are_in(tuple(word for word in words if word != "q"))
        if not (heading.engineering_unit or says_flow):
            return None
        if heading.name == "q":
            return _NUMBERED, self.flow
        guess = self._unit(FLOW_WORDS.removed_from(words), bare=True)
        return guess and (guess[0], self.unit_flows[guess[1]])

    def _unit_mode(self, words: tuple[str, ...]) -> Guess | None:
        rest = STATUS_WORDS.removed_from(words)
        if rest == words or not (guess := self._unit(rest, bare=True)):
            return None
        # Of several such columns, the one that is surest to tell of outages.
        rank = _EXACT if AVAILABILITY_WORDS.are_in(words) else _DESCRIBED + ("mode" not in words)
        return rank, self.modes[guess[1]]

    def _unit(self, words: tuple[str, ...], bare: bool = False) -> Guess | None:
        """The unit that some words name. With `bare`, its number alone is enough."""

        def unplaced(words: tuple[str, ...]) -> list[str]:
            return [word for word in words if word.isdigit() or word not in self._plant_words]

        described = ANY_WORDS.removed_from(POWER_WORDS.removed_from(words))
        tries = (_EXACT, words), (_DESCRIBED, described), (_DESCRIBED, unplaced(described))
        for rank, spelling in tries:
            signals = [i for i, keys in enumerate(self._units) if "".join(spelling) in keys]
            if len(signals) == 1:
                return rank, signals[0]
        rest = unplaced(UNIT_WORDS.removed_from(described))
        if len(rest) == 1 and rest[0] in self._by_number and (bare or len(words) > 1):
            return _NUMBERED, self._by_number[rest[0]]
        return None

    def _of_plant(self, words: tuple[str, ...], path: list[str]) -> Guess | None:
        # G1.Setpoint is a unit's, not the plant's.
        if any(self._unit(words_of(part)) for part in path):
            return None
        fillers = self._plant_words | PLANT_WORDS.whole
        for key in ("".join(words), "".join(word for word in words if word not in fillers)):
            if key in PLANT_KEYS:
                rank, name = PLANT_KEYS[key]
                signal = self.load + PLANT_SIGNALS.index(name)
                # Nor is Aux.Load the plant's load, or Cooling.Flow its flow.
                if signal in (self.load, self.flow) and set(words_of(" ".join(path))) - fillers:
                    return None
                return _EXACT + rank, signal
        return None
