"""The parts of any payload: JSON, paths into it, numbers and times. All of it is untrusted."""

import json
import re
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from advisor.errors import InputError

MAX_OWN_BYTES = 65_536
MAX_GATEWAY_BYTES = 1_000_000
Steps = tuple[str | int, ...]
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# From 1973 to 5138. Epoch times in s, ms, µs and ns then differ in size, so none need say which.
_EPOCH_RANGE_S = (1e8, 1e11)


class Fault(StrEnum):
    """Why a message or a sample was dropped: the whole set of labels on the metric."""

    MALFORMED = "malformed"
    OVERSIZED = "oversized"
    UNKNOWN_TOPIC = "unknown-topic"
    IMPLAUSIBLE = "implausible"
    BAD_QUALITY = "bad-quality"
    UNKNOWN_AGE = "unknown-age"
    TOO_OLD = "too-old"
    OUT_OF_ORDER = "out-of-order"
    LOST = "lost"


class Cause(StrEnum):
    """Why a signal has no value that can be used."""

    NOT_RECEIVED = "not-received"
    NOT_FOUND = "not-found"
    TOO_OLD = "too-old"
    STALE = "stale"
    LOST = "lost"
    FLAT = "flat"
    BAD_QUALITY = "bad-quality"
    UNUSABLE = "unusable"
    REVERSED_SIGN = "reversed-sign"
    TIME_BACKWARD = "time-backward"
    OUTDATED_COPY = "outdated-copy"


_CAUSES = {
    Fault.BAD_QUALITY: Cause.BAD_QUALITY,
    Fault.UNKNOWN_AGE: Cause.TOO_OLD,
    Fault.TOO_OLD: Cause.TOO_OLD,
    Fault.OUT_OF_ORDER: Cause.TIME_BACKWARD,
    Fault.LOST: Cause.LOST,
}


class RejectedError(InputError):
    def __init__(self, fault: Fault, text: str, cause: Cause | None = None) -> None:
        super().__init__(text)
        self.fault, self.cause = fault, cause or _CAUSES.get(fault, Cause.UNUSABLE)


class ForeignError(RejectedError):
    """The message is whole, but it is of another kind than those that carry the signals."""

    def __init__(self, text: str, fault: Fault = Fault.MALFORMED) -> None:
        super().__init__(fault, text, Cause.NOT_FOUND)


class EndedError(RejectedError):
    """Nothing was dropped: the sender has said, in good order, that its values no longer hold."""

    def __init__(self, text: str, fault: Fault = Fault.LOST) -> None:
        super().__init__(fault, text)


def malformed(cause: str) -> RejectedError:
    return RejectedError(Fault.MALFORMED, cause)


def shown(value: object) -> str:
    """A value for an error's text: short, and never recursing into what was sent."""
    if isinstance(value, (dict, list)):
        return "an object" if isinstance(value, dict) else "a list"
    return f"{value!r:.40}"


def text_of(payload: bytes, limit_bytes: int) -> str:
    if len(payload) > limit_bytes:
        cause = f"the payload is larger than the limit of {limit_bytes:,} bytes"
        raise RejectedError(Fault.OVERSIZED, cause)
    try:
        text = payload.decode().removeprefix("\ufeff").strip()
    except UnicodeDecodeError:
        raise malformed("the payload is not UTF-8") from None
    if not text:
        raise malformed("the payload is empty")
    return text


def json_of(payload: bytes, limit_bytes: int) -> Any:
    text = text_of(payload, limit_bytes)
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise malformed("the payload is not JSON, or is nested too deeply") from None


def follow(value: Any, steps: Steps, absent: Any = None) -> Any:
    """What lies at the end of a path."""
    for step in steps:
        if isinstance(step, str):
            if not isinstance(value, dict) or step not in value:
                return absent
        elif not isinstance(value, list) or step >= len(value):
            return absent
        value = value[step]
    return value


def word_of(value: object) -> str | None:
    """A scalar as a plant file would name it, so that 1, 1.0 and "1" are the same code."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value) if isinstance(value, (str, int, float)) else None


def number_of(value: object) -> float:
    """Gateways also send numbers as text."""
    if isinstance(value, str) and len(value) < 64 and _DECIMAL.fullmatch(value.strip()):
        return float(value)
    if isinstance(value, (int, float)) and not isinstance(value, bool) and abs(value) < 1e300:
        return float(value)
    raise RejectedError(Fault.IMPLAUSIBLE, f"{shown(value)} is not a number")


def stamp_of(value: object) -> float | None:
    """Seconds since 1970, from ISO 8601 (UTC unless it says otherwise) or an epoch time."""
    if value is None:
        return None
    try:
        if isinstance(value, str) and not value[:32].replace(".", "", 1).isdigit():
            moment = datetime.fromisoformat(value)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        epoch = number_of(value)
        for divisor in (1, 1e3, 1e6, 1e9):
            if _EPOCH_RANGE_S[0] <= epoch / divisor < _EPOCH_RANGE_S[1]:
                return epoch / divisor
    except (ValueError, OverflowError):
        pass
    raise malformed(f"the time {shown(value)} is neither ISO 8601 nor an epoch time")


def readable_stamp(value: object) -> float | None:
    """As `stamp_of`, but None for a time that cannot be read."""
    try:
        return stamp_of(value)
    except RejectedError:
        return None
