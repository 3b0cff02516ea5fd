"""The advisor's own topics, and the readings in their payloads."""

import json
from dataclasses import dataclass
from typing import Any

from advisor.dispatch.request import checked_mode
from advisor.live.readings import Height, Reading, Setpoint, Telemetry
from advisor.plant.errors import InputError

MAX_PAYLOAD_BYTES = 65_536


@dataclass(frozen=True)
class Topics:
    plant_id: str

    def __call__(self, name: str) -> str:
        return f"hydro/{self.plant_id}/{name}"

    def telemetry(self, unit_id: str) -> str:
        return self(f"units/{unit_id}/telemetry")

    @property
    def inputs(self) -> list[str]:
        return [*map(self, ("setpoint", "head", "forebay", "tailwater")), self.telemetry("+")]

    def decode(self, topic: str, payload: bytes) -> Reading:
        """Raises `InputError` for a payload that is not the topic's."""
        fields = _fields(payload)
        match topic.removeprefix(self("")).split("/"):
            case ["setpoint"]:
                return Setpoint(fields.get("mw"), fields.get("m3s"))
            case ["head" | "forebay" | "tailwater" as signal] if "m" in fields:
                return Height(signal, fields["m"])
            case ["units", unit_id, "telemetry"] if fields.get("mw") is not None:
                mode = checked_mode(fields["mode"], unit_id) if "mode" in fields else None
                return Telemetry(unit_id, fields["mw"], mode, fields.get("max_mw"))
        raise InputError("the payload has no value")


def _fields(payload: bytes) -> dict[str, Any]:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"the payload is larger than the limit of {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        fields = json.loads(payload.decode())
    except (ValueError, RecursionError):
        raise InputError("the payload is not JSON in UTF-8") from None
    if not isinstance(fields, dict):
        raise InputError("the payload is not a JSON object")
    return fields
