"""The two things that `advisor listen` shows, each as JSON and as lines of text."""

import json
import textwrap
from collections import Counter
from typing import Any

from advisor.cli.terminal import harmless, table
from advisor.live.commissioning.census import MOST_TOPICS, Census
from advisor.live.commissioning.draft import draft
from advisor.live.commissioning.mapping import fresh_inputs
from advisor.live.commissioning.table import inputs_table
from advisor.live.inputs.filters import without_covered
from advisor.live.inputs.payloads import Fault
from advisor.plant.model import Plant

_MOST_UNUSED_TOPICS = 10
_NONE = "-"
Document = dict[str, Any]


class TopicsView:
    """What is on the broker. A plant only lends its unit ids to the draft."""

    def __init__(self, topics: list[str], plant: Plant | None) -> None:
        self.topics, self._plant, self._census = without_covered(topics), plant, Census()
        self.receive = self._census.receive

    def document(self, now_s: float, is_final: bool) -> Document:
        entries = self._census.entries
        return {
            "topics": [entry.document(now_s) for entry in entries],
            "topics_left_out": self._census.topics_left_out,
            "sources_toml": draft(entries, self._plant) if is_final else "",
        }

    def lines(self, document: Document, columns: int) -> list[str]:
        if not document["topics"] and not document["topics_left_out"]:
            silence = f"Nothing has arrived on {', '.join(self.topics)}."
            return _wrapped(f"{silence} The broker's access rules may hide topics.", columns)
        lines = []
        if left_out := document["topics_left_out"]:
            more = (
                f"About {left_out:,} more topics are left out, past the limit of {MOST_TOPICS:,}."
            )
            lines = [*_wrapped(f"{more} Choose fewer with --topic.", columns), ""]
        rows: list[tuple[str, ...]] = [("topic and tags", "format", "value", "rate", "clock")]
        for topic in document["topics"]:
            rows += _topic_rows(topic)
        lines += table(rows, "<<>>>")
        return lines + (["", *toml.splitlines()] if (toml := document["sources_toml"]) else [])


def _topic_rows(topic: Document) -> list[tuple[str, ...]]:
    tags = topic["tags"]
    is_bare = len(tags) == 1 and not tags[0]["tag"]
    rows = [(topic["topic"], topic["format"], _value(tags[0]) if is_bare else "", *_pace(topic))]
    uses = Counter(tag["tag"] for tag in tags)
    for tag in () if is_bare else tags:
        where = ", ".join(f"{path} = {word}" for path, word in tag["where"].items())
        is_needed = where and (uses[tag["tag"]] > 1 or topic["format"] == "sparkplug")
        name = f"  {tag['tag']} ({where})" if is_needed else f"  {tag['tag']}"
        rows.append((name, "", _value(tag), *_pace(tag)))
    remarks = (topic["note"], topic["more_tags"] and "more tags are left out")
    return [*rows, *((f"  ({remark})",) for remark in remarks if remark)]


def _value(tag: Document) -> str:
    value = tag["value"]
    text = f"{value:.10g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return (text if len(text) <= 24 else f"{text[:21]}...") + ("" if tag["good"] else " (bad)")


def _pace(seen: Document) -> tuple[str, str]:
    rate, offset_s = seen["rate_per_s"], seen["clock_offset_s"]
    if rate is None:
        pace = {0: "retained", 1: "once"}.get(seen["messages"], f"{seen['messages']:,} at once")
    else:
        pace = f"{rate:,.1f}/s" if rate > 0.5 else f"every {1 / max(rate, 1e-4):.0f} s"
    return pace, "" if offset_s is None else f"{offset_s:+,.1f} s"


class SignalsView:
    """The plant's signals, read just as the daemon reads them."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._inputs, self._gateway = fresh_inputs(plant)
        self.topics = list(self._gateway.topics)
        self._unused: dict[str, str] = {}

    def receive(
        self, topic: str, payload: bytes, retained: bool, now_s: float, wall_s: float
    ) -> None:
        for fault, cause in self._gateway.receive(topic, payload, retained, now_s, wall_s):
            if fault is Fault.UNKNOWN_TOPIC and len(self._unused) < _MOST_UNUSED_TOPICS:
                self._unused[topic[:200]] = cause

    def document(self, now_s: float, is_final: bool) -> Document:
        unused = [
            f"a message on {topic} was not used: {why}" for topic, why in self._unused.items()
        ]
        warnings = [*self._plant.file.inputs.shared_tags(), *unused]
        return inputs_table(self._plant, self._inputs, now_s) | {"warnings": warnings}

    def lines(self, document: Document, columns: int) -> list[str]:
        signals = document["signals"]
        headings = ("signal", "raw", "scaled", "quality", "age", "topic", "found at")
        lines = table([headings, *map(_signal_cells, signals)], "<>><><<")
        remarks = [f"Hint: {hint['text']}" for hint in document["hints"]]
        remarks += [f"Warning: {warning}" for warning in document["warnings"]]
        for row in signals:
            problem, rejection = row["problem"] or "", row["last_rejection"]
            if (
                problem
                and row["cause"] != "not-received"
                and not (rejection and row["state"] == "bad")
            ):
                remarks.append(f"Problem: {problem}")
            if rejection:
                age = _seconds(row["last_rejection_age_s"])
                remarks.append(f"Last rejection of {row['name']}, {age} ago: {rejection}")
        remarks = remarks or ["Every signal is valid, and nothing looks wrong."]
        return [*lines, "", *(line for remark in remarks for line in _wrapped(remark, columns))]


def _signal_cells(row: Document) -> tuple[str, ...]:
    value = row["value"]
    scaled = f"{value:.10g} {row['unit']}" if isinstance(value, float) else value or _NONE
    figures = (row["raw"] or _NONE, scaled, row["state"], _seconds(row["age_s"]))
    return row["name"], *figures, row["topic"] or _NONE, row["found_at"]


def _seconds(age_s: float | None) -> str:
    return _NONE if age_s is None else f"{age_s:,.1f} s"


def _wrapped(text: str, columns: int) -> list[str]:
    return textwrap.wrap(harmless(text), columns, subsequent_indent="  ", break_on_hyphens=False)
