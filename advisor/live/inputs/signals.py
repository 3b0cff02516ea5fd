"""Every signal of a plant, and whether together they allow advice."""

import math
from collections.abc import Iterator
from dataclasses import replace

from advisor.dispatch.advice import Reason
from advisor.dispatch.dispatcher import head_refusal
from advisor.dispatch.request import UnitState
from advisor.live.inputs.head import HeadWatch
from advisor.live.inputs.problems import Problem, problems_of, reason_for
from advisor.live.inputs.signal import Event, Need, Rules, Signal, State
from advisor.live.readings import Height, Reading, Setpoint, Spill, Telemetry, check_reading
from advisor.live.scale_watch import ScaleWatch
from advisor.live.unit_watch import UnitWatch
from advisor.plant.model import Plant
from advisor.settings.inputs import UNIT_FIELDS

SETPOINT, SPILL = "setpoint", "spill"


def unit_signal(unit_id: str) -> str:
    return f"units/{unit_id}"


class Inputs:
    """Messages reach it through a `Gateway`. A replay, which has none, calls `receive`."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._settings = plant, plant.file.inputs
        self._setpoint: Setpoint | None = None
        self.spill_m3s = 0.0
        self.units = {unit.id: UnitWatch(unit, self._settings) for unit in plant.units}
        self.head = HeadWatch(plant, self.units.values())
        self.scales = ScaleWatch(plant)
        self.by_name = {name: Signal(name, rules) for name, rules in self._rules()}
        self._outputs = {unit_id: self.by_name[unit_signal(unit_id)] for unit_id in self.units}
        # The names of the signals that every plant of this shape must send.
        self.signals = (SETPOINT, *self.head.signals, *map(unit_signal, self.units))
        self._required = [s for s in self.by_name.values() if s.rules.need is Need.VALID]
        self._optional = [s for s in self.by_name.values() if s.rules.need is Need.NOT_BAD]
        self._is_replay = False

    def _rules(self) -> Iterator[tuple[str, Rules]]:
        settings = self._settings

        def measurement(name: str) -> Rules:
            source = settings.source_of(name)
            is_periodic = source is None or not source.sends_only_changes
            has_session = source is not None and source.has_session
            max_age_s = math.inf if has_session else settings.stale_after_s
            return Rules(Need.VALID, True, is_periodic, max_age_s)

        def setting(name: str, unmapped: Need) -> Rules:
            return Rules(
                Need.VALID if settings.source_of(name) else unmapped, False, False, math.inf
            )

        yield SETPOINT, Rules(Need.VALID, False, False, settings.setpoint_max_age_s or math.inf)
        for name in ("head", "forebay", "tailwater"):
            need = Need.VALID if name in self.head.signals else Need.NOTHING
            yield name, replace(measurement(name), need=need)
        for name in map(unit_signal, self.units):
            yield name, replace(measurement(name), flat_after_s=settings.flat_after_s or math.inf)
        for unit in map(unit_signal, self.units):
            for field in UNIT_FIELDS:
                # Without a state that can be read, the unit's state is inferred.
                unmapped = Need.NOTHING if field == "state" else Need.NOT_BAD
                yield f"{unit}/{field}", setting(f"{unit}/{field}", unmapped)
        if self._plant.file.tailwater or settings.source_of(SPILL):
            yield SPILL, setting(SPILL, Need.NOT_BAD)

    @property
    def setpoint(self) -> Setpoint | None:
        return self._setpoint if self.by_name[SETPOINT].state is State.VALID else None

    def receive(self, reading: Reading, sampled_s: float) -> None:
        """Raises `InputError`, and changes nothing, if the reading is implausible."""
        check_reading(self._plant, reading)
        self.accept(reading, sampled_s)

    def accept(self, reading: Reading, sampled_s: float) -> None:
        """`receive` for a reading that is known to be plausible."""
        if not self._is_replay:
            # Modes and deratings now come with the outputs, wherever the plant file maps them.
            self._is_replay, self._required = True, [self.by_name[n] for n in self.signals]
        self.deliver(reading, sampled_s)
        # Patterns with arguments are slow, and a replay comes here six times for each row.
        match reading:
            case Telemetry() if reading.mw is not None:
                self._outputs[reading.unit_id].confirm(Event.VALUE, sampled_s)
            case Height():
                self.by_name[reading.signal].confirm(Event.VALUE, sampled_s)
            case Setpoint():
                self.by_name[SETPOINT].confirm(Event.VALUE, sampled_s)

    def deliver(self, reading: Reading, sampled_s: float) -> None:
        """Put a value into use. The caller looks after the state of its signal."""
        match reading:
            case Telemetry():
                self.units[reading.unit_id].accept(reading, sampled_s)
            case Height():
                self.head.receive(reading, sampled_s)
            case Setpoint():
                self._setpoint = reading
            case Spill(m3s):
                self.spill_m3s = m3s

    def retract(self, name: str) -> None:
        """Drop a unit's mode, derating or state, which would otherwise remain in force."""
        match name.split("/"):
            case ["units", unit_id, field] if unit_id in self.units:
                self.units[unit_id].forget(field)

    def take_over(self, old: "Inputs", kept: set[str]) -> None:
        """Carry on from the previous plant file's inputs, for the signals that mean the same."""
        for unit_id in self.units.keys() & old.units.keys():
            self.units[unit_id].take_over(old.units[unit_id])
        if self.head.signals == old.head.signals and kept.issuperset(self.head.signals):
            self.head.take_over(old.head)
        else:
            kept = kept.difference(self.head.signals)
        self._setpoint, self.spill_m3s = old._setpoint, old.spill_m3s if SPILL in kept else 0.0
        self.scales.take_over(old.scales, kept)
        for name, signal in self.by_name.items():
            if name in kept:
                signal.take_over(old.by_name[name])
            else:
                self.retract(name)

    def is_valid(self, name: str, now_s: float) -> bool:
        """A unit is valid only if its mode and its derating are too."""
        unusable = (signal.name for signal in self._unusable(now_s))
        return not any(name in (other, _owner(other)) for other in unusable)

    def age_s(self, name: str, now_s: float) -> float | None:
        """The age of the latest value, by its own time if it has one. None if that is unknown."""
        signal = self.by_name[name]
        if signal.sampled_s is None:
            return None
        if signal.rules.is_measured and signal.rules.max_age_s == math.inf:
            # A session vouches for the value for as long as it lasts.
            return 0.0 if signal.state is State.VALID else now_s - signal.sampled_s
        return max(now_s - signal.sampled_s, 0.0)

    def problems(self, now_s: float) -> list[Problem]:
        """What is wrong with any signal, also with those of a unit that is being held."""
        return problems_of(self._unusable(now_s), now_s)

    def doubt(self, now_s: float) -> tuple[Reason, str] | None:
        """Why no advice can be given, if so."""
        if (unusable := self._unusable(now_s)) and not self._can_hold(unusable):
            return reason_for(problems_of(unusable, now_s))
        if refusal := head_refusal(self._plant, self.head.head_m or 0.0):
            return Reason.HEAD_OUT_OF_RANGE, refusal
        if self.head.doubt:
            return Reason.HEAD_JUMP, self.head.doubt
        if text := self.scales.doubt((signal.reading for signal in self.by_name.values()), now_s):
            return Reason.BAD_INPUT, text
        return None

    def states(self, now_s: float) -> tuple[UnitState, ...]:
        lost = {_owner(signal.name) for signal in self._unusable(now_s)}
        pairs = zip(self.units.values(), self._outputs.values(), strict=True)
        return tuple([watch.state(now_s, output.name in lost) for watch, output in pairs])

    def _unusable(self, now_s: float) -> list[Signal]:
        unusable = [signal for signal in self._required if now_s > signal.valid_until_s]
        bad = State.BAD
        return unusable + [signal for signal in self._optional if signal.state is bad]

    def _can_hold(self, unusable: list[Signal]) -> bool:
        """Units may be held at an output that they had on this connection, while one is valid."""
        lost = {_owner(signal.name) for signal in unusable}
        outputs = self._outputs.values()
        return (
            self._settings.lost_unit == "hold"
            and lost < {signal.name for signal in outputs}
            and all(signal.sampled_s is not None for signal in outputs)
            and all(signal.state is not State.WAITING for signal in unusable)
        )


def _owner(name: str) -> str:
    """`units/u1` for `units/u1/mode`."""
    return "/".join(name.split("/")[:2])
