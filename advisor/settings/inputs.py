"""The `[inputs]` section: where each signal comes from, and when a reading is trusted."""

import re
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StrictInt, model_validator

from advisor.errors import near_miss
from advisor.settings.section import (
    Mode,
    NotNegative,
    Number,
    OperatingState,
    Positive,
    Section,
    Text,
    parsed_by,
)

PLANT_SIGNALS = ("setpoint", "setpoint/m3s", "head", "forebay", "tailwater", "spill")
UNIT_FIELDS = ("mode", "max_mw", "state")
_PATH_STEP = re.compile(r'\.([^.\[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]')
_SPARKPLUG_TOPIC = re.compile(r"spBv1\.0(/[^/]+(/\+(/[^/]+)?)?)?/#")
_PATH_KEYS = ("rows", "tag_at", "value", "quality", "good", "time")
# The keys of `_PATH_KEYS` that a format takes; its shape fixes the others.
_FORMAT_KEYS = {
    "number": (),
    "json": ("value", "quality", "good", "time"),
    "tags": _PATH_KEYS,
    "kepware": (),
    "telegraf": ("quality", "good"),
    "opcua": (),
    "neuron": (),
    "sparkplug": (),
}


def path_steps(path: str) -> tuple[str | int, ...]:
    """`a.b[0]["c.d"]` as ("a", "b", 0, "c.d"). `$` is the whole message."""
    text = path[1:] if path == "$" or path[:2] in ("$.", "$[") else path
    text = text if text[:1] in ("", ".", "[") else f".{text}"
    steps = list(_PATH_STEP.finditer(text))
    if not path or sum(len(step[0]) for step in steps) != len(text):
        raise ValueError(f'{path!r} is not a path such as data.mw, items[0].v or tags["G1.MW"]')
    return tuple(int(step[2]) if step[2] else step[1] or step[3] for step in steps)


def signal_named(key: str) -> str:
    """The setpoint is one signal, whether it is mapped in MW or in m³/s."""
    return "setpoint" if key == "setpoint/m3s" else key


def _checked_topic(topic: str) -> str:
    levels = topic.split("/")
    mixed = any(len(level) > 1 and ("+" in level or "#" in level) for level in levels)
    if not topic or not topic.isprintable() or mixed or "#" in levels[:-1]:
        raise ValueError(f"{topic!r} is not an MQTT topic: + stands for one level, # for the rest")
    return topic


JsonPath = Annotated[Text, parsed_by(path_steps)]
Topic = Annotated[Text, AfterValidator(_checked_topic)]
Scalar = StrictBool | StrictInt | Text


class SignalSettings(Section):
    """What it leaves out is the source's. A bare string stands for the tag."""

    topic: Topic | None = None
    tag: Text | None = None
    where: dict[JsonPath, Scalar] = Field(default_factory=dict)
    value: JsonPath | None = None
    quality: JsonPath | None = None
    time: JsonPath | None = None
    scale: Number = 1.0
    offset: Number = 0.0
    modes: dict[str, Mode] | None = None
    states: dict[str, OperatingState] | None = None


class SourceSettings(Section):
    """One sender, with one clock and one shape of payload."""

    format: Literal["number", "json", "tags", "kepware", "telegraf", "opcua", "neuron", "sparkplug"]
    topic: Topic | None = None
    on_change: StrictBool | None = None
    trust_retained: StrictBool = False
    rebirth: StrictBool = False
    rows: JsonPath | None = None
    tag_at: JsonPath | None = None
    value: JsonPath | None = None
    quality: JsonPath | None = None
    good: Annotated[tuple[Scalar, ...], Field(min_length=1)] | None = None
    time: JsonPath | None = None
    signals: Annotated[dict[str, SignalSettings], Field(min_length=1)]

    @property
    def sends_only_changes(self) -> bool:
        by_default = self.format in ("kepware", "opcua", "sparkplug")
        return by_default if self.on_change is None else self.on_change

    @property
    def has_session(self) -> bool:
        """Whether the sender's births and deaths say when its values are current."""
        return self.format == "sparkplug"

    def key_of(self, name: str) -> str | None:
        """The key under which it maps a signal, if it does."""
        return next((key for key in self.signals if signal_named(key) == name), None)

    @model_validator(mode="before")
    @classmethod
    def _expand_tags(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(table.get("signals"), dict):
            return table
        pairs = table["signals"].items()
        signals = {name: {"tag": given} if type(given) is str else given for name, given in pairs}
        return {**table, "signals": signals}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._refuse_unused(self, "")
        if self.format == "tags" and not (self.rows and self.tag_at):
            raise ValueError('format "tags" needs rows and tag_at')
        if self.has_session:
            self._check_sparkplug()
        elif self.rebirth:
            raise ValueError('rebirth goes with format "sparkplug"')
        if self.trust_retained and not self.sends_only_changes:
            raise ValueError("trust_retained goes with on_change = true")
        for name, signal in self.signals.items():
            self._refuse_unused(signal, f"{name}: ")
            if fault := self._fault(name, signal):
                raise ValueError(f"{name}: {fault}")
        return self

    def _check_sparkplug(self) -> None:
        # A node numbers all of its messages together, so a narrower filter would show gaps.
        if not _SPARKPLUG_TOPIC.fullmatch(self.topic or ""):
            raise ValueError(
                'format "sparkplug" needs a topic such as "spBv1.0/<group>/+/<node>/#"'
            )
        if self.on_change is False or self.trust_retained:
            raise ValueError('on_change and trust_retained do not apply to format "sparkplug"')
        for name, signal in self.signals.items():
            if signal.topic:
                raise ValueError(f'{name}: choose a device with where = {{ device = "<id>" }}')
            if unknown := signal.where.keys() - {"group", "node", "device"}:
                raise ValueError(f"{name}: where takes group, node and device, not {min(unknown)}")

    def _refuse_unused(self, section: Section, place: str) -> None:
        for key in _PATH_KEYS:
            if key in section.model_fields_set and key not in _FORMAT_KEYS[self.format]:
                raise ValueError(f'{place}{key} does not apply to format "{self.format}"')

    def _fault(self, name: str, signal: SignalSettings) -> str | None:
        is_tagged = self.format not in ("number", "json")
        field = name.split("/")[2] if name.count("/") == 2 else ""
        takes = {"mode": {"modes"}, "state": {"states"}}.get(field, {"scale", "offset"})
        if not (signal.topic or self.topic):
            return "needs a topic, here or on the source"
        if is_tagged != (signal.tag is not None):
            return f'format "{self.format}" {"needs a" if is_tagged else "takes no"} tag'
        if self.format in ("json", "tags") and not (signal.value or self.value):
            return "needs value, the path to it, here or on the source"
        if self.format == "number" and signal.where:
            return 'where does not apply to format "number"'
        if self.good and not (signal.quality or self.quality):
            return "good goes with quality, the path to it"
        if signal.scale == 0:
            return "scale must not be 0"
        if signal.model_fields_set & ({"scale", "offset", "modes", "states"} - takes):
            return "a mode takes modes, a state takes states, and a number takes scale and offset"
        return None


class InputSettings(Section):
    stale_after_s: Positive = 30.0
    setpoint_max_age_s: Positive | None = None
    flat_after_s: Positive | None = None
    max_skew_s: NotNegative = 60.0
    head_from: Literal["head", "levels", "net"] = "head"
    head_jump_m: Positive | None = None
    lost_unit: Literal["suspend", "hold"] = "suspend"
    noise_mw: Positive | None = None
    settle_s: NotNegative = 3.0
    ramp_stall_s: Positive = 30.0
    sources: tuple[SourceSettings, ...] = ()

    @property
    def head_signals(self) -> tuple[str, ...]:
        """The head is the first of these, less the second if there is one."""
        return ("forebay", "tailwater") if self.head_from == "levels" else ("head",)

    def source_of(self, name: str) -> SourceSettings | None:
        return next((source for source in self.sources if source.key_of(name)), None)

    def scale_of(self, name: str) -> float:
        source = self.source_of(name)
        return source.signals[source.key_of(name) or name].scale if source else 1.0

    def shared_tags(self) -> list[str]:
        """A sentence for each tag that two quantities are read from, which is surely a slip.

        It is no reason to refuse the file, since stored plant files must keep opening. Modes,
        deratings and states are left out: one switch may well serve several units.
        """
        users: dict[tuple[object, ...], list[str]] = {}
        for source in self.sources:
            for name, signal in source.signals.items():
                path = signal.value or source.value
                where = frozenset((path_steps(at), str(word)) for at, word in signal.where.items())
                origin = signal.topic or source.topic, signal.tag, path and path_steps(path), where
                if name.count("/") < 2:
                    users.setdefault(origin, []).append(name)
        return [
            f"inputs.sources: {' and '.join(names)} are read from the same "
            + (f"tag {tag!r} on {topic}" if tag else f"value on {topic}")
            for (topic, tag, *_), names in users.items()
            if len(names) > 1
        ]

    def check_signals(self, unit_ids: list[str]) -> None:
        """Raises `ValueError` for a mapped signal that this plant does not have."""
        ends = ("", *(f"/{field}" for field in UNIT_FIELDS))
        known = [*PLANT_SIGNALS, *(f"units/{unit}{end}" for unit in unit_ids for end in ends)]
        unused = {"head", "forebay", "tailwater"}.difference(self.head_signals)
        names = Counter(name for source in self.sources for name in source.signals)
        for name, count in names.items():
            if name not in known:
                fault = f"unknown signal {name!r}: {near_miss(name, known)}"
            elif count > 1:
                fault = f"the signal {name} is mapped twice"
            elif name in unused:
                fault = f'the signal {name} is not used with head_from = "{self.head_from}"'
            elif name == "setpoint/m3s" and "setpoint" in names:
                fault = "map either setpoint or setpoint/m3s"
            else:
                continue
            raise ValueError(f"inputs.sources: {fault}")
