"""The advice, and the message that carries it."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum
from functools import lru_cache
from typing import Any, Literal, TypeVar, dataclass_transform, get_args

from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from advisor.dispatch.outlook import PlanReport
from advisor.plant.curves import Span
from advisor.settings.plant_file import Mode, OperatingState, PolicyName

SCHEMA = 1

Status = Literal["ok", "near", "unreachable", "suspended"]
Action = Literal["hold", "raise", "lower", "start", "stop"]
AlertCode = Literal["tripped", "start-overdue", "in-zone", "overload", "output-apart"]
# In the order in which they are relaxed.
Rule = Literal["reserve", "setpoint", "min-run", "min-stop", "must-run"]
RULES: tuple[Rule, ...] = get_args(Rule)
ALERT_CODES: tuple[AlertCode, ...] = get_args(AlertCode)
STATUSES: tuple[Status, ...] = get_args(Status)

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def record(cls: type[T]) -> type[T]:
    """Frozen for the type checker alone: freezing at run time would cost a tenth of a decision."""
    return dataclass(slots=True, unsafe_hash=True)(cls)


class Reason(StrEnum):
    """Why a status is not `ok`: one set of codes for messages, logs, metrics and the page."""

    WITHIN_TOLERANCE = "within-tolerance"
    ABOVE_MAXIMUM = "above-maximum"
    BELOW_MINIMUM = "below-minimum"
    BETWEEN_RANGES = "between-ranges"
    TIMERS = "timers"
    WAITING_FOR_INPUT = "waiting-for-input"
    STALE_INPUT = "stale-input"
    BAD_INPUT = "bad-input"
    HEAD_OUT_OF_RANGE = "head-out-of-range"
    HEAD_JUMP = "head-jump"
    TOO_LARGE = "too-large"
    COMPUTING = "computing"
    GUARD_FAILED = "guard-failed"
    DISCONNECTED = "disconnected"
    STOPPED = "stopped"


@record
class UnitAdvice:
    id: str
    current_mw: float
    target_mw: float
    action: Action
    crossings: int
    mode: Mode
    state: OperatingState = "stopped"
    # What to make until the units that are starting are on line; None if that is the target.
    interim_mw: float | None = None


@record
class Alternative:
    """The least-water dispatch of the same load, and what it would take to get there."""

    targets_mw: dict[str, float]
    flow_m3s: float
    saving_m3s: float
    crossings: int
    starts: int
    stops: int
    movement_mw: float


@record
class Bind:
    """A limit at which a target sits, or a mode or timer in force. `unit` is None for reserve."""

    unit: str | None
    limit: str


@record
class Move:
    id: str
    from_mw: float
    to_mw: float
    in_zone: bool


@record
class Stage:
    """Moves to make together, and the plant's output once they are made."""

    moves: tuple[Move, ...]
    total_mw: float


@record
class InstructedMove:
    """A move that is not `ready` waits for a start. One that is done leaves the list.

    A move made `meanwhile` carries the load until that start, and is not the unit's target. The
    unit may then have a second move, which is not ready.
    """

    id: str
    action: Action
    target_mw: float
    ready: bool
    crossings: int = 0
    meanwhile: bool = False


@record
class Instruction:
    """What a person must do about the targets. `id` stays while the task is the same."""

    id: int
    since: str | None
    text: str
    moves: tuple[InstructedMove, ...]


@record
class Alert:
    """Something abnormal about a unit, or about the plant if `unit` is None."""

    code: AlertCode
    unit: str | None
    text: str


@record
class Advice:
    """How to share the load. A `suspended` advice has no units and no figures."""

    status: Status
    reason: str | None
    reason_code: Reason | None
    summary: str
    policy: PolicyName
    setpoint_mw: float | None = None
    setpoint_m3s: float | None = None
    total_mw: float | None = None
    head_m: float | None = None
    band_head_m: float | None = None
    flow_m3s: float | None = None
    optimum_flow_m3s: float | None = None
    crossings: int = 0
    starts: int = 0
    stops: int = 0
    movement_mw: float = 0.0
    units_moved: int = 0
    reserve_mw: float | None = None
    alternative: Alternative | None = None
    units: tuple[UnitAdvice, ...] = ()
    stages: tuple[Stage, ...] = ()
    binds: tuple[Bind, ...] = ()
    gave_way: tuple[Rule, ...] = ()
    reachable_mw: tuple[Span, ...] = ()
    steady_mw: Span | None = None
    notes: tuple[str, ...] = ()
    instruction: Instruction | None = None
    alerts: tuple[Alert, ...] = ()
    plan: PlanReport | None = None
    predicted_head_m: float | None = None

    @property
    def targets_mw(self) -> dict[str, float]:
        return {unit.id: unit.target_mw for unit in self.units}

    def to_message(self, seq: int, ts: datetime, valid_until: datetime) -> dict[str, Any]:
        """The advice message, ready for `json.dumps`."""
        valid_for_s = (valid_until - ts).total_seconds()
        message: dict[str, Any] = json.loads(encode_message(self, seq, ts.timestamp(), valid_for_s))
        return message


def suspended(
    code: Reason,
    reason: str,
    policy: PolicyName,
    setpoint_mw: float | None = None,
    setpoint_m3s: float | None = None,
    head_m: float | None = None,
) -> Advice:
    summary = f"No advice: {reason}"
    return Advice(
        "suspended", reason, code, summary, policy, setpoint_mw, setpoint_m3s, head_m=head_m
    )


def filled(advice: Advice, **fields: object) -> Advice:
    """Sets fields of an advice that is still being made. A copy costs a tenth of a decision."""
    for name, value in fields.items():
        setattr(advice, name, value)
    return advice


def tidy(value: float) -> float:
    """Rounded to a millionth, which clears the dust that sums of decimals gather."""
    return round(value * 1e6) / 1e6


def iso_time(wall_s: float) -> str:
    """A Unix time in UTC, to the millisecond below."""
    seconds, microseconds = divmod(round(wall_s * 1e6), 1_000_000)
    day, second = divmod(seconds, 86_400)
    clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
    return f"{_day_text(day)}T{clock}.{microseconds // 1000:03}Z"


@lru_cache(maxsize=4)
def _day_text(day: int) -> str:
    return f"{datetime.fromtimestamp(day * 86_400, UTC):%Y-%m-%d}"


def encode_message(advice: Advice, seq: int, wall_s: float, valid_for_s: float) -> bytes:
    stamps = f'"ts":"{iso_time(wall_s)}","valid_until":"{iso_time(wall_s + valid_for_s)}"'
    return f'{{"schema":{SCHEMA},"seq":{seq},{stamps},'.encode() + _ADVICE.dump_json(advice)[1:]


def plain(value: Any) -> Any:
    """Dataclasses and tuples as the dictionaries and lists that JSON would give back."""
    return to_jsonable_python(value)


_ADVICE = TypeAdapter(Advice)
