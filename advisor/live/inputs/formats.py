"""From a payload to samples of the plant's signals: on the advisor's own topics, and a source's."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from advisor.live.inputs.filters import has_wildcard, topic_matches
from advisor.live.inputs.payloads import (
    MAX_OWN_BYTES,
    Fault,
    ForeignError,
    RejectedError,
    Steps,
    follow,
    json_of,
    malformed,
    number_of,
    readable_stamp,
    shown,
    stamp_of,
    word_of,
)
from advisor.live.inputs.readers.choice import reader_for
from advisor.live.inputs.readers.presets import is_good_by_default
from advisor.live.inputs.readers.rows import ABSENT, Batch, Row
from advisor.live.inputs.signal import Stream
from advisor.live.readings import Height, Reading, Setpoint, Spill, Telemetry
from advisor.settings.inputs import (
    UNIT_FIELDS,
    SignalSettings,
    SourceSettings,
    path_steps,
    signal_named,
)
from advisor.settings.plant_file import MODES, OPERATING_STATES, Mode, OperatingState

_MODES: dict[str, Mode] = {mode: mode for mode in MODES}
_STATES: dict[str, OperatingState] = {state: state for state in OPERATING_STATES}
_Word = TypeVar("_Word")


class Sample(NamedTuple):
    """What a message says of one signal: a reading, or why there is none."""

    signal: str
    content: Reading | RejectedError
    stamp_s: float | None
    raw: object


class Message(NamedTuple):
    """`stamp_s` is the latest time in it, on any tag: what the sender's clock had reached.

    One with a `loss` has no samples, and says that the values of `stream` are no longer known.
    """

    samples: list[Sample]
    stamp_s: float | None
    stream: Stream = ("",)
    loss: RejectedError | None = None


def _reading(key: str, value: object, settings: SignalSettings | None = None) -> Reading:
    """`key` is a signal's name as a plant file maps it."""
    levels = key.split("/")
    match levels:
        case ["units", unit_id, "mode"]:
            return Telemetry(
                unit_id, mode=_chosen("mode", value, settings.modes if settings else None, _MODES)
            )
        case ["units", unit_id, "state"]:
            state = _chosen("state", value, settings.states if settings else None, _STATES)
            return Telemetry(unit_id, state=state)
    number = number_of(value)
    if settings is not None:
        # Rounded, or 251400 kW would be 251.40000000000001 MW.
        number = round(number * settings.scale + settings.offset, 9)
    match levels:
        case ["units", unit_id]:
            return Telemetry(unit_id, number)
        case ["units", unit_id, _]:
            return Telemetry(unit_id, max_mw=number)
        case ["head" | "forebay" | "tailwater" as name]:
            return Height(name, number)
        case ["spill"]:
            return Spill(number)
    return Setpoint(number) if key == "setpoint" else Setpoint(m3s=number)


def _chosen(
    what: str, value: object, mapped: Mapping[str, _Word] | None, own: Mapping[str, _Word]
) -> _Word:
    word = word_of(value) or ""
    if (found := mapped.get(word) if mapped else own.get(word.strip().lower())) is None:
        cause = f"the {what} {shown(value)} is not one of {', '.join(mapped or own)}"
        raise RejectedError(Fault.IMPLAUSIBLE, cause)
    return found


def own_fields(name: str) -> dict[str, str]:
    """The fields that carry a signal on its own topic, each with its key in a plant file."""
    match name.split("/"):
        case ["units", _, field]:
            return {field: name}
        case ["units", _]:
            return {"mw": name}
        case ["setpoint"]:
            return {"mw": name, "m3s": "setpoint/m3s"}
    return {"m3s" if name == "spill" else "m": name}


class OwnFormat:
    """One topic under `hydro/<plant id>/`, and those of its signals that no source maps."""

    def __init__(self, topic: str, signals: list[str]) -> None:
        self.topics, self.signals = [topic], signals
        self._fields = {
            field: (name, key) for name in signals for field, key in own_fields(name).items()
        }
        is_unit = signals[0].startswith("units/")
        self._mapped = {"mw", *UNIT_FIELDS} - self._fields.keys() if is_unit else set()

    def topic_of(self, name: str) -> str:
        return self.topics[0]

    def signals_on(self, topic: str) -> list[str]:
        return self.signals

    def decode(self, topic: str, payload: bytes, retained: bool, now_s: float) -> list[Message]:
        body = json_of(payload, MAX_OWN_BYTES)
        if not isinstance(body, dict):
            raise malformed("the payload is not a JSON object")
        given = [field for field in self._fields if body.get(field) is not None]
        if self.signals == ["setpoint"] and len(given) != 1:
            raise malformed("a setpoint has either mw or m3s")
        if not given and any(body.get(field) is not None for field in self._mapped):
            raise ForeignError("a source in the plant file maps this value", Fault.UNKNOWN_TOPIC)
        if not given:
            raise malformed(f"the payload has no {next(iter(self._fields))}")
        # An output is read in the light of the mode and state beside it, so these come first.
        # A retained message counts only if its output does, so that comes first then.
        samples = [self._sample(field, body) for field in (given if retained else given[::-1])]
        return [Message(samples, samples[0].stamp_s)]

    def _sample(self, field: str, body: dict[str, Any]) -> Sample:
        (name, key), stamp_s = self._fields[field], None
        try:
            stamp_s = stamp_of(body.get("ts"))
            return Sample(name, _reading(key, body[field]), stamp_s, body[field])
        except RejectedError as error:
            return Sample(name, error, stamp_s, body[field])


@dataclass(frozen=True)
class _Pick:
    """How to find one signal among the rows."""

    key: str
    signal: str
    settings: SignalSettings
    topic: str
    where: tuple[tuple[Steps, str | None], ...]
    value: Steps | None
    quality: Steps | None
    time: Steps | None


def _steps(path: str | None) -> Steps | None:
    return None if path is None else path_steps(path)


class MappedFormat:
    """A source of the plant file: its reader gives rows, and its signals are picked from them."""

    def __init__(self, source: SourceSettings) -> None:
        self._source, self.reader = source, reader_for(source)
        self._good = {str(word_of(word)).lower() for word in source.good or ()}
        self._picks: dict[str, _Pick] = {}
        self._by_tag: dict[str | None, list[_Pick]] = {}
        for key, signal in source.signals.items():
            pick = self._picks[signal_named(key)] = _Pick(
                key,
                signal_named(key),
                signal,
                signal.topic or source.topic or "",
                tuple((path_steps(path), word_of(word)) for path, word in signal.where.items()),
                _steps(signal.value or source.value),
                _steps(signal.quality or source.quality),
                _steps(signal.time or source.time),
            )
            self._by_tag.setdefault(signal.tag, []).append(pick)
        self.signals = list(self._picks)
        # The source's own topic is a sign of life even if it carries no signal.
        topics = (source.topic, *(pick.topic for pick in self._picks.values()))
        self.topics = list(dict.fromkeys(filter(None, topics)))
        self.reader.expect(self.topics[0])

    def take_over(self, old: "MappedFormat") -> None:
        self.reader = old.reader
        if self._picks != old._picks:
            self.reader.expect(self.topics[0])

    def topic_of(self, name: str) -> str:
        return self._picks[name].topic

    def signals_on(self, topic: str) -> list[str]:
        return [name for name, pick in self._picks.items() if _is_on(pick, topic)]

    def absence(self, name: str) -> RejectedError:
        """Why messages on a signal's topic have given it no value."""
        signal = self._picks[name].settings
        path = signal.value or self._source.value
        what = f"nothing at the path {path}" if signal.tag is None else f"no tag {signal.tag!r}"
        where = " and ".join(f"{key} = {word_of(word)}" for key, word in signal.where.items())
        return ForeignError(f"the messages have {what}{where and ' with '}{where}")

    def decode(self, topic: str, payload: bytes, retained: bool, now_s: float) -> list[Message]:
        batches = self.reader.read(topic, payload, retained, now_s)
        return [self._message(topic, batch) for batch in batches]

    def _message(self, topic: str, batch: Batch) -> Message:
        samples = [
            sample
            for row in batch.rows
            for name in row.names
            for pick in self._by_tag.get(name, ())
            if _is_on(pick, topic) and (sample := self._sample(pick, row))
        ]
        stamp_s = None
        if not self._source.has_session:
            # A time that cannot be read is reported with its sample, if the tag is one of ours.
            times = (batch.time, *(row.time for row in batch.rows))
            stamps_s = (*map(readable_stamp, times), *(sample.stamp_s for sample in samples))
            stamp_s = max(filter(None, stamps_s), default=None)
        return Message(samples, stamp_s, batch.stream, batch.loss)

    def _sample(self, pick: _Pick, row: Row) -> Sample | None:
        if any(word_of(follow(row.body, path)) != word for path, word in pick.where):
            return None
        value = row.value if pick.value is None else follow(row.body, pick.value, ABSENT)
        quality = ABSENT if pick.quality is None else follow(row.body, pick.quality, ABSENT)
        # A quality that is promised and missing is not a good one.
        is_good = row.is_good if pick.quality is None else self._is_good(quality)
        if self._source.format == "json" and value is ABSENT and (is_good or quality is ABSENT):
            if not _has_failed_in_neuron(row.body, pick.value or ()):
                return None
            is_good = False
        raw, stamp_s = None if value is ABSENT else value, None
        time = row.time if pick.time is None else follow(row.body, pick.time)
        if not is_good:
            bad = RejectedError(Fault.BAD_QUALITY, "the source marks it as bad")
            return Sample(pick.signal, bad, readable_stamp(time), raw)
        try:
            if (stamp_s := stamp_of(time)) is None and pick.time is not None:
                raise malformed("it has no time")
            if value is ABSENT and pick.value is not None:
                raise malformed(
                    f"it has nothing at the path {pick.settings.value or self._source.value}"
                )
            return Sample(pick.signal, _reading(pick.key, raw, pick.settings), stamp_s, raw)
        except RejectedError as error:
            return Sample(pick.signal, error, stamp_s, raw)

    def _is_good(self, quality: object) -> bool:
        if not self._good:
            return is_good_by_default(quality)
        return (word := word_of(quality)) is not None and word.lower() in self._good


def _is_on(pick: _Pick, topic: str) -> bool:
    return pick.topic == topic or (has_wildcard(pick.topic) and topic_matches(pick.topic, topic))


def _has_failed_in_neuron(body: object, path: Steps) -> bool:
    """Neuron moves a failed tag from `values` to `errors`, also if it is mapped as plain JSON."""
    return path[:1] == ("values",) and follow(body, ("errors", *path[1:])) is not None
