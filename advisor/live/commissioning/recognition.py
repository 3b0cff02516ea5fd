"""Tells a message's format with no plant file, and lists its tags as a source would map them.

The rows come from the daemon's own readers, so a tag that is listed here can be mapped.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from advisor.errors import InputError
from advisor.live.commissioning.mapping import OWN_FORMAT
from advisor.live.inputs.payloads import (
    MAX_GATEWAY_BYTES,
    RejectedError,
    follow,
    number_of,
    readable_stamp,
    text_of,
    word_of,
)
from advisor.live.inputs.readers.choice import preset_reader
from advisor.live.inputs.readers.presets import is_good_by_default
from advisor.live.inputs.readers.rows import Reader, Row

UNKNOWN_FORMAT = "unknown"
_OWN_TOPIC = re.compile(
    r"hydro/[^/]+/(setpoint|head|forebay|tailwater|spill|schedule|advice|status"
    r"|units/[^/]+/telemetry)"
)
_SPARKPLUG_TOPIC = re.compile(r"spBv1\.0/([^/]+)/[ND](?:BIRTH|DATA|DEATH)/([^/]+)(?:/([^/]+))?")
_WORD = re.compile(r"[\w-]{1,20}")
_PLAIN_KEY = re.compile(r'[^.\[\]"$][^.\[\]"]*')
_MOST_LEAVES = 2000
_MOST_DEPTH = 8
_MOST_KEY_CHARACTERS = 2000
# The usual keys, in lower case and the likeliest first.
_NAME_KEYS = ("tag", "tagname", "name", "id", "key", "ioa", "address")
_VALUE_KEYS = ("value", "val", "v")
_TIME_KEYS = ("ts", "timestamp", "time", "t", "at", "datetime")
_QUALITY_KEYS = ("quality", "q")

Pairs = tuple[tuple[str, str], ...]


class Kind(NamedTuple):
    """What a source must say to read a message. `keys` are its paths, such as `time`."""

    topic: str
    format: str
    keys: Pairs = ()


class Tag(NamedTuple):
    """`name` is a path in format `json`, and empty in format `number`."""

    name: str
    value: object
    is_good: bool = True
    stamp_s: float | None = None
    where: Pairs = ()
    can_be_mapped: bool = True


class Found(NamedTuple):
    kind: Kind
    tags: list[Tag]
    note: str | None = None


class Recogniser:
    """It keeps the readers, since Sparkplug data can be read only with the birth before it."""

    def __init__(self) -> None:
        self._readers: dict[str, Reader] = {}

    def read(self, topic: str, payload: bytes, retained: bool, now_s: float) -> Found:
        if node := _SPARKPLUG_TOPIC.fullmatch(topic):
            kind = Kind(source_topic(topic), "sparkplug")
            try:
                return self._sparkplug(kind, topic, payload, retained, now_s, node[3] or "")
            except InputError as error:
                return Found(kind, [], str(error))
        try:
            text = text_of(payload, MAX_GATEWAY_BYTES)
        except RejectedError as error:
            return Found(Kind(topic, UNKNOWN_FORMAT), [], str(error))
        body = None
        with suppress(ValueError, RecursionError):
            body = json.loads(text)
        if not isinstance(body, (dict, list)):
            return _bare(topic, text)
        if _OWN_TOPIC.fullmatch(topic):
            return _any_json(topic, body)._replace(kind=Kind(topic, OWN_FORMAT))
        if format_ := _preset_of(body):
            # As a retained one, it is read alone: sequence numbers are of no use here.
            with suppress(RejectedError):
                batches = self._reader(format_).read(topic, payload, True, now_s)
                rows = (row for batch in batches for row in batch.rows)
                return Found(Kind(topic, format_), [_tag(format_, row) for row in rows if row.tag])
        return _tag_list(topic, body) or _any_json(topic, body)

    def _reader(self, format_: str) -> Reader:
        if format_ not in self._readers:
            self._readers[format_] = preset_reader(format_)
        return self._readers[format_]

    def _sparkplug(
        self, kind: Kind, topic: str, payload: bytes, retained: bool, now_s: float, device: str
    ) -> Found:
        batches = self._reader("sparkplug").read(topic, payload, retained, now_s)
        where = (("device", device),) if device else ()
        tags = [
            Tag(row.tag or "", row.value, row.is_good, readable_stamp(batch.time), where)
            for batch in batches
            for row in batch.rows
        ]
        if not batches or batches[-1].loss is None:
            return Found(kind, tags)
        is_data = topic.split("/")[2].endswith("DATA")
        return Found(kind, _before_birth(payload, where) if is_data else [], str(batches[-1].loss))


def source_topic(topic: str) -> str:
    """All topics of a Sparkplug node are one source."""
    node = _SPARKPLUG_TOPIC.fullmatch(topic)
    return f"spBv1.0/{node[1]}/+/{node[2]}/#" if node else topic


def _before_birth(data: bytes, where: Pairs) -> list[Tag]:
    """A listener usually joins after the birth. Many nodes name their metrics in their data too."""
    from advisor.live.inputs.readers import sparkplug_payload  # It needs an extra.

    payload = sparkplug_payload.decode(data)
    stamp_s, tags = readable_stamp(payload.timestamp), []
    for metric in payload.metrics:
        name = sparkplug_payload.text(metric.name)
        for tag, leaf, is_good in sparkplug_payload.leaves(name or f"alias {metric.alias}", metric):
            value = sparkplug_payload.value_of(leaf, leaf.datatype)
            tags.append(Tag(tag, value, is_good, stamp_s, where, can_be_mapped=bool(name)))
    return tags


def _bare(topic: str, text: str) -> Found:
    with suppress(RejectedError):
        return Found(Kind(topic, "number"), [Tag("", number_of(text))])
    format_ = "number" if _WORD.fullmatch(text) else UNKNOWN_FORMAT
    return Found(Kind(topic, format_), [Tag("", text, can_be_mapped=format_ == "number")])


def _preset_of(body: Any) -> str | None:
    first = body[0] if isinstance(body, list) and body else body
    if not isinstance(first, dict):
        return None
    is_ua = str(word_of(first.get("MessageType"))).startswith("ua-")
    if is_ua or first.keys() & {"Messages", "Payload", "NodeId", "DataSetWriterId"}:
        return "opcua"
    if follow(body, ("values", 0, "id")) is not None and "q" in body["values"][0]:
        return "kepware"
    if isinstance(follow(body, ("fields",)) or follow(body, ("metrics", 0, "fields")), dict):
        return "telegraf"
    is_neuron = "group" in first and first.keys() & {"node", "node_name"}
    return "neuron" if is_neuron or first.keys() >= {"values", "errors"} else None


def _tag(format_: str, row: Row) -> Tag:
    """`where` has all that may tell two tags of one name apart."""
    labels = follow(row.body, ("tags",)) if format_ == "telegraf" else None
    if isinstance(labels, dict):
        own = (key for key in islice(labels, 8) if key not in ("host", "Quality"))
        where = [(_joined("tags", key), word_of(labels[key])) for key in own]
    else:
        keys = {"neuron": ("node", "group"), "opcua": ("DataSetWriterId",)}.get(format_, ())
        where = [(key, word_of(follow(row.body, (key,)))) for key in keys]
    pairs = tuple((path, word) for path, word in where if path and word)
    return Tag(
        row.other_name or row.tag or "", row.value, row.is_good, readable_stamp(row.time), pairs
    )


def _tag_list(topic: str, body: Any) -> Found | None:
    lists = [("$", body)] if isinstance(body, list) else [(_joined("", k), body[k]) for k in body]
    for path, rows in lists:
        if not (path and rows and isinstance(rows, list) and all(type(r) is dict for r in rows)):
            continue
        name, value = _key(rows[0], _NAME_KEYS), _key(rows[0], _VALUE_KEYS)
        if name and value:
            time, quality = _time_key(rows[0]), _quality_key(rows[0])
            keys = (("rows", path), ("tag_at", name), ("value", value))
            tags = [
                Tag(tag, row.get(value), _is_good(row, quality), readable_stamp(row.get(time)))
                for row in rows
                if (tag := word_of(row.get(name)))
            ]
            return Found(Kind(topic, "tags", keys + _paths(time, quality)), tags)
    return None


def _any_json(topic: str, body: Any) -> Found:
    top = body if isinstance(body, dict) else {}
    time, quality = _time_key(top), _quality_key(top)
    is_good, stamp_s = _is_good(top, quality), readable_stamp(top.get(time))
    tags = [
        Tag(path, value, is_good, stamp_s)
        for path, value in islice(_leaves("", body, _MOST_DEPTH), _MOST_LEAVES)
        if path not in (time, quality)
    ]
    return Found(Kind(topic, "json", _paths(time, quality)), tags)


def _leaves(path: str, value: Any, depth: int) -> Iterator[tuple[str, object]]:
    if not isinstance(value, (dict, list)) or not depth:
        yield path, value
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(f"{path}[{index}]", item, depth - 1)
    else:
        for key, item in value.items():
            if longer := _joined(path, key):
                yield from _leaves(longer, item, depth - 1)


def _joined(path: str, key: str) -> str | None:
    """None for a key that no path can name."""
    if not key or '"' in key or len(key) > _MOST_KEY_CHARACTERS:
        return None
    return f"{path}{path and '.'}{key}" if _PLAIN_KEY.fullmatch(key) else f'{path}["{key}"]'


def _key(holder: dict[str, Any], usual: tuple[str, ...]) -> str | None:
    keys = {key.lower(): key for key in holder}
    return next((keys[name] for name in usual if name in keys), None)


def _time_key(holder: dict[str, Any]) -> str | None:
    key = _key(holder, _TIME_KEYS)
    return key if key and readable_stamp(holder[key]) else None


def _quality_key(holder: dict[str, Any]) -> str | None:
    """`q` beside `p` is reactive power."""
    key = _key(holder, _QUALITY_KEYS[:1] if _key(holder, ("p",)) else _QUALITY_KEYS)
    return key if key and isinstance(holder[key], (str, int)) else None


def _is_good(holder: dict[str, Any], key: str | None) -> bool:
    return key is None or is_good_by_default(holder.get(key))


def _paths(time: str | None, quality: str | None) -> Pairs:
    return tuple((key, path) for key, path in (("time", time), ("quality", quality)) if path)
