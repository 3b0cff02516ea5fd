"""Routes each message to the feeds that read its topic: the advisor's own, and the sources'."""

import json
import math
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel

from advisor.errors import InputError
from advisor.live.inputs.feed import Feed
from advisor.live.inputs.filters import has_wildcard, topic_matches, without_covered
from advisor.live.inputs.formats import MappedFormat, OwnFormat
from advisor.live.inputs.intake import Arrival
from advisor.live.inputs.payloads import Fault, RejectedError
from advisor.live.inputs.retained import Copy, RetainedCopy
from advisor.live.inputs.signal import Event, Need, Signal, Stamp, State
from advisor.live.inputs.signals import SETPOINT, SPILL, Inputs
from advisor.live.readings import Setpoint, Spill, check_reading
from advisor.plant.model import Plant


class Rejection(NamedTuple):
    fault: Fault
    cause: str


class _Saved(BaseModel):
    """What a restart needs, so that it trusts nothing that was in doubt before."""

    mappings: dict[str, int] = {}
    # Its MW, its m³/s, and the Unix time before which a retained setpoint is outdated.
    setpoint: tuple[float | None, float | None, float | None] = (None, None, None)
    spill_m3s: float = 0.0
    outdated_copies: dict[str, int] = {}
    # The optional signals whose latest sample was unusable, each with the cause.
    unusable: dict[str, str] = {}
    # The signals that are scaled from kW, and have shown that this is right.
    proved_scales: list[str] = []


class Gateway:
    """A signal that a source maps is no longer received on its own topic under `prefix`."""

    def __init__(self, plant: Plant, inputs: Inputs, prefix: str) -> None:
        self._plant, self._inputs, self._schedule = plant, inputs, f"{prefix}schedule"
        # Gets each payload of the day plan's topic, and may raise `RejectedError`.
        self.on_schedule: Callable[[bytes], None] = lambda _: None
        self._all_feeds = list(self._make_feeds(prefix))
        self._feeds = {name: feed for feed in self._all_feeds for name in feed.signals}
        self._routes: dict[str, list[Feed]] = {}
        for feed in self._all_feeds:
            for topic in feed.format.topics:
                self._routes.setdefault(topic, []).append(feed)
            for signal in feed.signals.values():
                signal.topic = feed.format.topic_of(signal.name)
        self._patterns = list(filter(has_wildcard, self._routes))
        self._mappings = {name: self._mapping(name) for name in self._feeds}
        # Any unit, so that a mistyped id is reported.
        any_unit = f"{prefix}units/+/telemetry"
        filters = {t: any_unit if topic_matches(any_unit, t) else t for t in self._routes}
        self.topics = without_covered([*filters.values(), self._schedule])
        # A lost setting is not sent again, so the daemon keeps asking for the retained copies.
        # It does not for a source's wildcard, which may cover thousands of them.
        settings = (s.topic for s in inputs.by_name.values() if not s.rules.is_measured)
        polled = [t for t in settings if t and not has_wildcard(t) and filters[t] in self.topics]
        self._copies = {topic: RetainedCopy() for topic in polled}
        self.polled_topics = list(dict.fromkeys(filters[topic] for topic in polled))

    def _make_feeds(self, prefix: str) -> Iterator[Feed]:
        plant, inputs, settings = self._plant, self._inputs, self._plant.file.inputs
        for source in settings.sources:
            yield Feed(plant, inputs, source, MappedFormat(source))
        unmapped = [name for name in inputs.by_name if settings.source_of(name) is None]
        by_topic: dict[str, list[str]] = {}
        for name in unmapped:
            is_unit = name.startswith("units/")
            topic = f"units/{name.split('/')[1]}/telemetry" if is_unit else name
            by_topic.setdefault(prefix + topic, []).append(name)
        for topic, names in by_topic.items():
            yield Feed(plant, inputs, None, OwnFormat(topic, names))

    def is_repeated_copy(self, topic: str) -> bool:
        """Whether a retained message on this topic would be the answer to a poll."""
        return topic in self._copies and self._copies[topic].has_received

    def receive(
        self, topic: str, payload: bytes, retained: bool, now_s: float, wall_s: float
    ) -> list[Rejection]:
        """`now_s` is on the clock of `Inputs`, and `wall_s` is Unix time."""
        verdict = None
        if (copy := self._copies.get(topic)) is not None:
            if not retained:
                copy.note_message(payload, now_s)
            elif (verdict := copy.judge(payload, now_s)) is Copy.KNOWN:
                return []
        is_retained = retained and verdict is not Copy.MISSED
        arrival = Arrival(topic, is_retained, verdict is Copy.OUTDATED, now_s, wall_s)
        feeds = self._routes.get(topic, [])
        for pattern in self._patterns:
            if topic_matches(pattern, topic):
                feeds = list(dict.fromkeys(feeds + self._routes[pattern]))
        if topic == self._schedule:
            return self._receive_schedule(payload)
        if not feeds:
            return [Rejection(Fault.UNKNOWN_TOPIC, "no signal of this plant is on this topic")]
        return [
            Rejection(error.fault, str(error) if name is None else f"{name}: {error}")
            for feed in feeds
            for name, error in feed.receive(payload, arrival)
        ]

    def _receive_schedule(self, payload: bytes) -> list[Rejection]:
        try:
            self.on_schedule(payload)
        except RejectedError as error:
            return [Rejection(error.fault, str(error))]
        return []

    def rebirth_requests(self, now_s: float, wall_s: float) -> list[tuple[str, bytes]]:
        """The Sparkplug requests that are due, as topics and payloads to publish."""
        return [
            request
            for feed in self._all_feeds
            if feed.source and feed.source.rebirth and isinstance(feed.format, MappedFormat)
            if any(s.state is not State.VALID for s in feed.signals.values())
            for request in feed.format.reader.rebirth_requests(now_s, wall_s)
        ]

    def forget(self) -> None:
        """After an outage anything may have changed, so every input must be received again."""
        for feed in self._all_feeds:
            feed.disconnect()
        for copy in self._copies.values():
            copy.disconnect()

    def take_over(self, old: "Gateway") -> None:
        """Carry on under a new plant file. A signal whose mapping has changed starts afresh."""
        kept: set[str] = set()
        unclaimed = list(old._all_feeds)
        for feed in self._all_feeds:
            # A reader follows a sequence of messages, so no two feeds may share one.
            if olds := [other for other in unclaimed if feed.has_the_sender_of(other)]:
                other = max(olds, key=lambda one: len(one.signals.keys() & feed.signals.keys()))
                unclaimed.remove(other)
                same = {n for n in feed.signals if n in other.signals and self._is_kept(n, old)}
                feed.take_over(other, same)
                kept |= same
        for topic in self._copies:
            self._copies[topic] = old._copies.get(topic) or RetainedCopy(is_late=True)
        for name in self._feeds.keys() - kept:
            # The next retained copy is news for this signal.
            if copy := self._copies.get(self._feeds[name].format.topic_of(name)):
                copy.disconnect()
        self._inputs.take_over(old._inputs, kept)

    def _is_kept(self, name: str, old: "Gateway") -> bool:
        if self._mappings[name] != old._mappings.get(name):
            return False
        try:
            if (reading := old._inputs.by_name[name].reading) is not None:
                check_reading(self._plant, reading)
        except InputError:
            # A derating above the new rating does no harm, and one below it must not be lost.
            return name.endswith("/max_mw")
        return True

    def _mapping(self, name: str) -> int:
        """A checksum of all that decides what a signal's samples mean. 0 is its own topic."""
        if (source := self._feeds[name].source) is None:
            return 0
        keys = source.model_dump(exclude={"rebirth"}, exclude_defaults=True)
        keys["signals"] = keys["signals"].get(source.key_of(name)), source.key_of(name)
        return zlib.crc32(json.dumps(keys, sort_keys=True).encode())

    def saved(self) -> dict[str, Any]:
        signal = self._inputs.by_name[SETPOINT]
        last = signal.reading if isinstance(signal.reading, Setpoint) else Setpoint()
        changed_s = signal.changed_s if math.isfinite(signal.changed_s) else None
        copies = {topic: copy.outdated for topic, copy in self._copies.items()}
        return _Saved(
            mappings={name: mapping for name, mapping in self._mappings.items() if mapping},
            setpoint=(last.mw, last.m3s, changed_s),
            spill_m3s=self._inputs.spill_m3s,
            outdated_copies={topic: copy for topic, copy in copies.items() if copy is not None},
            unusable={s.name: str(s.fault) for s in self._optional() if s.state is State.BAD},
            proved_scales=sorted(self._inputs.scales.proved),
        ).model_dump(mode="json")

    def restore(self, document: Mapping[str, Any], now_s: float) -> None:
        """Call it after the units have been restored. Raises `ValueError` for a wrong document."""
        saved, signals = _Saved.model_validate(document), self._inputs.by_name
        kept = {name for name in signals if self._mappings[name] == saved.mappings.get(name, 0)}
        for name in signals.keys() - kept:
            self._inputs.retract(name)
        self._inputs.scales.prove(kept.intersection(saved.proved_scales))
        mw, m3s, changed_s = saved.setpoint
        signals[SETPOINT].reading = None if mw is None and m3s is None else Setpoint(mw, m3s)
        if changed_s is not None:
            signals[SETPOINT].changed_s = changed_s
            signals[SETPOINT].latest = Stamp(changed_s, now_s)
        if SPILL in kept:
            self._inputs.deliver(Spill(saved.spill_m3s), now_s)
        for topic in self._copies.keys() & saved.outdated_copies.keys():
            self._copies[topic] = RetainedCopy(saved.outdated_copies[topic])
        for signal in self._optional():
            if signal.name in kept and signal.name in saved.unusable:
                signal.doubt(
                    Event.FAULT, RejectedError(Fault.IMPLAUSIBLE, saved.unusable[signal.name])
                )

    def _optional(self) -> Iterator[Signal]:
        return (s for s in self._inputs.by_name.values() if s.rules.need is Need.NOT_BAD)
