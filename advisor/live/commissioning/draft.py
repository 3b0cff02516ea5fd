"""An `[[inputs.sources]]` block to start from, for the tags that a census has found.

A tag whose name says what it is gets that signal. The others are offered as comments. Each line
passes the plant file's own checks before it is written, so the block loads whatever was sent.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from advisor.live.commissioning.census import Entry
from advisor.live.commissioning.recognition import Kind, Tag
from advisor.live.inputs.payloads import RejectedError, number_of
from advisor.plant.model import Plant
from advisor.settings.inputs import InputSettings, SourceSettings

_MOST_SOURCES = 12
_MOST_OFFERED = 12
_MOST_UNITS = 99
_WORDS = re.compile(r"[kKM][Ww][Hh]?(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d{1,9}|[^\W\da-zA-Z_]+")
_UNIT = re.compile(r"\b(?:u|g|gen|generator|unit|units|tg|p) 0*(\d+)\b|\b0*(\d+) (?:号机|机组)")
_POWER = re.compile(r"\b(mw|kw|p|power|output)\b|有功|出力")
_SETPOINT = re.compile(r"\b(setpoint|set point|sp|demand|target)\b|设定|给定")
_OTHER = re.compile(
    r"\b(max|min|limit|reactive|apparent|factor|mvar|kvar|mwh|kwh|energy|loss|mode|state|status"
    r"|quality|flow|temp|temperature|voltage|speed|pressure)\b|无功"
)
_HEIGHTS = {
    "forebay": re.compile(r"\b(forebay|headwater|head water|upstream)\b|上游"),
    "tailwater": re.compile(r"\b(tailwater|tail water|tailrace|downstream)\b|下游|尾水"),
    "head": re.compile(r"\bhead\b|水头"),
}
_SCALES = {"kw": 0.001, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_VAGUE = {"value", "val", "v", "data", "payload", "mw", "m", *_SCALES}
_OPENING = "# A draft: each signal is a guess from a name. Check every line against the plant."


@dataclass(slots=True)
class _Source:
    keys: dict[str, str]
    guessed: dict[str, dict[str, Any]] = field(default_factory=dict)
    # Each with the signal that it might be, if any.
    offered: list[tuple[str | None, dict[str, Any]]] = field(default_factory=list)

    def accepts(self, signal: dict[str, Any]) -> bool:
        if not _is_printable([self.keys, signal]):
            return False
        try:
            SourceSettings.model_validate({**self.keys, "signals": {"setpoint": signal}})
        except ValueError:
            return False
        return True

    def lines(self) -> Iterator[str]:
        off = "" if self.guessed else "# "
        yield f"\n{off}[[inputs.sources]]"
        yield from (f"{off}{key} = {_toml(value)}" for key, value in self.keys.items())
        yield f"{off}[inputs.sources.signals]"
        yield from (f"{_toml(name)} = {_toml(signal)}" for name, signal in self.guessed.items())
        yield from (f"# {_toml(name or '?')} = {_toml(signal)}" for name, signal in self.offered)


def draft(entries: list[Entry], plant: Plant | None = None) -> str:
    """Empty if nothing can be mapped. Without a plant, the units are u1, u2 and so on."""
    unit_ids = plant.unit_ids if plant else tuple(f"u{n + 1}" for n in range(_MOST_UNITS))
    settings = plant.file.inputs if plant else InputSettings()
    names = [*(f"units/{unit_id}" for unit_id in unit_ids), "setpoint", *settings.head_signals]
    free = [name for name in names if not settings.source_of(name)]
    sources = [source for entry in entries if (source := _source(entry, unit_ids, free))]
    if not sources:
        return ""
    lines = [_OPENING]
    if plant is None:
        lines.append("# Change u1, u2 and so on to the ids in your plant file, if they differ.")
    if free and not any(source.guessed for source in sources):
        sources[0].guessed[free[0]] = sources[0].offered.pop(0)[1]
        lines.append(f"# No name said what it is, so {free[0]} only shows the form of a line.")
    guessed = [source for source in sources if source.guessed]
    others = [source for source in sources if not source.guessed]
    for source in guessed + others[: max(_MOST_SOURCES - len(guessed), 0)]:
        lines += source.lines()
    return "\n".join(lines) + "\n"


def _source(entry: Entry, unit_ids: tuple[str, ...], free: list[str]) -> _Source | None:
    """Takes the signals that it maps out of `free`."""
    kind = entry.kind
    source = _Source({"format": kind.format, "topic": kind.topic, **dict(kind.keys)})
    uses = Counter(name for name, _ in entry.tags)
    for tag, _ in entry.tags.values():
        if not tag.can_be_mapped or not _may_be_number(tag):
            continue
        name, scale = _guess(kind, tag, unit_ids)
        if name not in free and len(source.offered) == _MOST_OFFERED:
            continue
        signal: dict[str, Any] = {}
        if kind.format != "number":
            signal["value" if kind.format == "json" else "tag"] = tag.name
        if tag.where and (uses[tag.name] > 1 or kind.format == "sparkplug"):
            signal["where"] = dict(tag.where)
        if scale:
            signal["scale"] = scale
        if not source.accepts(signal):
            continue
        if name is not None and name in free:
            free.remove(name)
            source.guessed[name] = signal
        else:
            source.offered.append((name, signal))
    return source if source.guessed or source.offered else None


def _may_be_number(tag: Tag) -> bool:
    try:
        number_of(tag.value)
    except RejectedError:
        return tag.value is None and not tag.is_good
    return not tag.name.startswith("bdSeq")


def _guess(kind: Kind, tag: Tag, unit_ids: tuple[str, ...]) -> tuple[str | None, float | None]:
    """The signal and its scale. The topic counts only for what the tag's own name leaves open."""
    where = (f"{path} {word}" for path, word in tag.where)
    own, around = _words(tag.name), _words(" ".join((kind.topic.removeprefix("spBv1.0"), *where)))
    words = f"{around} {own}" if _VAGUE.issuperset(own.split()) else own
    numbers = [int(a or b) for a, b in _UNIT.findall(own) or _UNIT.findall(around)]
    if _OTHER.search(words) or not (name := _signal_of(words, numbers, unit_ids)):
        return None, None
    return name, next((_SCALES[word] for word in words.split() if word in _SCALES), None)


def _words(name: str) -> str:
    return " ".join(_WORDS.findall(name)).lower()


def _signal_of(words: str, numbers: list[int], unit_ids: tuple[str, ...]) -> str | None:
    if _SETPOINT.search(words):
        return None if numbers else "setpoint"
    if not numbers:
        return next((name for name, sign in _HEIGHTS.items() if sign.search(words)), None)
    ids = [one for one in unit_ids if re.findall(r"\d+", one)[-1:] == [str(numbers[-1])]]
    return f"units/{ids[0]}" if len(ids) == 1 and _POWER.search(words) else None


def _is_printable(value: object) -> bool:
    if isinstance(value, dict):
        return _is_printable([*value, *value.values()])
    return all(map(_is_printable, value)) if isinstance(value, list) else str(value).isprintable()


def _toml(value: object) -> str:
    if not isinstance(value, dict):
        return json.dumps(value, ensure_ascii=False)
    pairs = [
        f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(item)}"
        for key, item in value.items()
    ]
    return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
