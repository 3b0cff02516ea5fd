"""What the plant tells the advisor, whatever topic, payload or log it came in."""

from dataclasses import dataclass
from typing import Literal

from advisor.dispatch.request import MAX_OVERLOAD, checked_number
from advisor.plant.errors import InputError
from advisor.plant.model import Plant
from advisor.plant.schema import Mode

# Past these a value is a fault of the sender, not a state of the plant.
_MAX_SETPOINT_RATINGS = 10
_MAX_HEIGHT_M = 10_000.0


@dataclass(frozen=True, slots=True)
class Setpoint:
    """A load, or a discharge from which to make the most power."""

    mw: float | None = None
    m3s: float | None = None


@dataclass(frozen=True, slots=True)
class Height:
    signal: Literal["head", "forebay", "tailwater"]
    m: float


@dataclass(frozen=True, slots=True)
class Telemetry:
    """What it leaves out stays as last heard."""

    unit_id: str
    mw: float | None = None
    mode: Mode | None = None
    max_mw: float | None = None


Reading = Setpoint | Height | Telemetry


def check_reading(plant: Plant, reading: Reading) -> None:
    """Raises `InputError` for a reading that this plant cannot have given."""
    match reading:
        case Setpoint(mw, None):
            checked_number(mw, "the setpoint in MW", 0, plant.rating_mw * _MAX_SETPOINT_RATINGS)
        case Setpoint(None, m3s):
            most_m3s = sum(unit.curve.max_flow_m3s for unit in plant.units)
            checked_number(m3s, "the setpoint in m³/s", 0, most_m3s * _MAX_SETPOINT_RATINGS)
        case Setpoint():
            raise InputError("a setpoint has either mw or m3s, not both")
        case Height(signal, m):
            checked_number(m, f"the {signal} in m", 0 if signal == "head" else -500, _MAX_HEIGHT_M)
        case Telemetry(unit_id, mw, _, max_mw):
            most_mw = plant.unit(unit_id).rated.max_mw * MAX_OVERLOAD
            if mw is not None:
                checked_number(mw, f"the output of {unit_id} in MW", -most_mw, most_mw)
            if max_mw is not None:
                checked_number(max_mw, f"the maximum of {unit_id} in MW", 0, most_mw)
