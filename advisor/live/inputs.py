"""The latest of every input, how old it is, and whether together they can be trusted."""

from advisor.dispatch.advice import Reason
from advisor.dispatch.dispatcher import head_refusal
from advisor.dispatch.request import UnitState
from advisor.dispatch.wording import listing
from advisor.live.head import HeadWatch
from advisor.live.readings import Height, Reading, Setpoint, Telemetry, check_reading
from advisor.live.unit_watch import UnitWatch
from advisor.plant.model import Plant

SETPOINT = "setpoint"
_MOST_NAMED = 6


def unit_signal(unit_id: str) -> str:
    return f"units/{unit_id}"


class Inputs:
    """Signals are named as their topics are: `setpoint`, `head`, `units/u1`."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self._settings = plant, plant.file.inputs
        self.setpoint: Setpoint | None = None
        self.head = HeadWatch(plant)
        self.units = {unit.id: UnitWatch(unit, self._settings) for unit in plant.units}
        self._unit_signals = tuple(map(unit_signal, self.units))
        self.signals = (SETPOINT, *self.head.signals, *self._unit_signals)
        self.heard_s: dict[str, float] = {}

    def hear(self, reading: Reading, sampled_s: float) -> None:
        """Raises `InputError`, and changes nothing, if the reading is implausible."""
        check_reading(self._plant, reading)
        match reading:
            case Setpoint():
                self.setpoint, self.heard_s[SETPOINT] = reading, sampled_s
            case Height(signal) if signal in self.head.signals:
                self.head.hear(reading, sampled_s)
                self.heard_s[signal] = sampled_s
            case Telemetry(unit_id, mw):
                self.units[unit_id].hear(reading, sampled_s)
                if mw is not None:
                    self.heard_s[unit_signal(unit_id)] = sampled_s

    def forget(self) -> None:
        """After an outage anything may have changed, so every input must be heard again."""
        self.setpoint = None
        self.heard_s.clear()

    def doubt(self, now_s: float) -> tuple[Reason, str] | None:
        """Why no advice can be given, if so."""
        if len(self.heard_s) < len(self.signals):
            missing = [signal for signal in self.signals if signal not in self.heard_s]
            return Reason.WAITING_FOR_INPUT, f"waiting for {_named(missing)}"
        # A setpoint may stand for hours; it is the measurements that must keep coming.
        stale = [signal for signal in self.signals[1:] if self._is_stale(signal, now_s)]
        if stale and not self._can_hold(stale):
            limit_s = self._settings.stale_after_s
            return (
                Reason.STALE_INPUT,
                f"stale input: nothing from {_named(stale)} for {limit_s:g} s",
            )
        if refusal := head_refusal(self._plant, self.head.head_m or 0.0):
            return Reason.HEAD_OUT_OF_RANGE, refusal
        if self.head.doubt:
            return Reason.HEAD_JUMP, self.head.doubt
        return None

    def states(self, now_s: float) -> tuple[UnitState, ...]:
        return tuple(
            watch.state(now_s, lost=self._is_stale(signal, now_s))
            for watch, signal in zip(self.units.values(), self._unit_signals, strict=True)
        )

    def _is_stale(self, signal: str, now_s: float) -> bool:
        return now_s - self.heard_s[signal] > self._settings.stale_after_s

    def _can_hold(self, stale: list[str]) -> bool:
        """Lost units may be held at their last output, but only while some unit is heard."""
        return self._settings.lost_unit == "hold" and set(stale) < set(self._unit_signals)


def _named(signals: list[str]) -> str:
    names = [signal.removeprefix("units/") for signal in signals]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"{len(names) - _MOST_NAMED + 1} more"]
    return listing(names)
