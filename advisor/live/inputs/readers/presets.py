"""The formats in which each message can be read alone."""

import re
from collections.abc import Callable
from typing import Any

from advisor.live.inputs.payloads import (
    MAX_GATEWAY_BYTES,
    MAX_OWN_BYTES,
    ForeignError,
    Steps,
    follow,
    json_of,
    malformed,
    text_of,
    word_of,
)
from advisor.live.inputs.readers.rows import Batch, Reader, Row, objects

_UA_CODE = re.compile(r"\(0x([0-9a-fA-F]{1,8})\)$")


class NumberReader(Reader):
    def read(self, topic: str, payload: bytes, retained: bool, now_s: float) -> list[Batch]:
        return [Batch([Row(None, None, text_of(payload, MAX_OWN_BYTES))])]


class JsonReader(Reader):
    def __init__(self, shape: Callable[[Any], Batch]) -> None:
        self._shape = shape

    def read(self, topic: str, payload: bytes, retained: bool, now_s: float) -> list[Batch]:
        return [self._shape(json_of(payload, MAX_GATEWAY_BYTES))]


def any_json(time_at: Steps | None, body: Any) -> Batch:
    if not isinstance(body, (dict, list)):
        raise malformed("the payload is not a JSON object or list")
    return Batch([Row(None, body, time=None if time_at is None else follow(body, time_at))])


def tag_list(rows_at: Steps, tag_at: Steps, time_at: Steps | None, body: Any) -> Batch:
    return Batch(
        [
            Row(word_of(follow(row, tag_at)), row, time=follow(row, time_at) if time_at else None)
            for row in objects(follow(body, rows_at), "the list of tags")
        ]
    )


def kepware(body: Any) -> Batch:
    rows, sent = objects(follow(body, ("values",)), "values"), body.get("timestamp")
    return Batch(
        [
            Row(word_of(row.get("id")), row, row.get("v"), row.get("q") is True, row.get("t", sent))
            for row in rows
        ],
        sent,
    )


def telegraf(body: Any) -> Batch:
    rows = []
    if not isinstance(body, dict) or not body.keys() & {"metrics", "fields"}:
        raise ForeignError("the message lacks fields and metrics")
    for metric in objects(body.get("metrics", [body]), "metrics"):
        name, fields = metric.get("name"), metric.get("fields")
        if not isinstance(name, str) or not isinstance(fields, dict):
            raise malformed("a Telegraf metric has a name and fields")
        # The OPC UA inputs send the last good value again, beside a bad quality.
        quality = fields.get("Quality", follow(metric, ("tags", "Quality")))
        is_good = not isinstance(quality, str) or _ua_text_is_good(quality) is not False
        for field, value in fields.items():
            rows.append(
                Row(f"{name:.500}.{field}", metric, value, is_good, metric.get("timestamp"))
            )
    return Batch(rows)


def is_good_by_default(quality: object) -> bool:
    """For a source that has no `good` of its own. 192 is good in OPC DA."""
    word = word_of(quality) or ""
    return word.lower() in ("true", "good", "192") or bool(_ua_text_is_good(word))


def _ua_text_is_good(text: str) -> bool | None:
    """For an OPC UA status as Telegraf words it, such as `OK (0x0)`. None for any other text."""
    if code := _UA_CODE.search(text[-12:]):
        return int(code[1], 16) < 1 << 30
    return False if text.removeprefix("Status").startswith(("Bad", "Uncertain")) else None


def neuron(body: Any) -> Batch:
    """Both upload formats: `values` and `errors`, or a list of `tags`. Each node is a sender."""
    if not isinstance(body, dict) or not body.keys() & {"values", "errors", "tags"}:
        raise ForeignError("the message lacks values, errors and tags")
    sent = body.get("timestamp")
    if "tags" in body:
        rows = [
            Row(word_of(tag.get("name")), body, tag.get("value"), not tag.get("error"), sent)
            for tag in objects(body["tags"] or [], "tags")
        ]
    else:
        values, errors = body.get("values") or {}, body.get("errors") or {}
        if not isinstance(values, dict) or not isinstance(errors, dict):
            raise malformed("values and errors are objects")
        rows = [Row(tag, body, values.get(tag), tag not in errors, sent) for tag in values | errors]
    return Batch(rows, sent, (word_of(body.get("node", body.get("node_name"))) or "",))
