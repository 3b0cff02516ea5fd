"""Notices MW that are scaled as kW, which no limit on a single value can do.

A unit at 100 MW then reads 0.1 MW, just as a stopped unit with an offset in its transducer may.
The setpoint tells the two apart: the plant seems to fall far short of it, and a thousand times
the reading would narrow that gap. The same holds the other way round for the setpoint itself.

But a plant also falls short when it needs a start. Then the numbers alone cannot decide:

    setpoint   u1    u2 sends
    450        250   100         kW: u2 is stopped, and must be started
                                 MW: u2 is running, and a start would be wrong

So advice is withheld unless something else decides: the unit's state or mode, or earlier proof.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from advisor.dispatch.explain.sentences import listing
from advisor.live.readings import Reading, Setpoint, Telemetry
from advisor.plant.curves import Span
from advisor.plant.model import Plant
from advisor.plant.units import Unit

KILO = 1000
# Longer than a plant takes to answer its setpoint, which may have passed the readings by chance.
CLEARED_AFTER_S = 120.0
# A unit that is being started passes through the tiny readings in less time than this.
PASSING_S = 60.0
_MARGIN = 1.1
_WITHOUT_OUTPUT = ("stopped", "starting", "spinning", "condensing", "tripped")


def running_span_mw(*units: Unit) -> Span:
    """What these units together may well read while any of them runs."""
    least_mw = min(max(unit.rated.min_mw / _MARGIN, unit.stopped_below_mw) for unit in units)
    return least_mw, sum(unit.rated.max_mw for unit in units) * _MARGIN


def is_within(span: Span, value: float) -> bool:
    return span[0] <= value <= span[1]


def rough_load_mw(plant: Plant, setpoint: Setpoint) -> float:
    """Near enough to show a factor of a thousand, also for a discharge."""
    if setpoint.m3s is None:
        return setpoint.mw or 0.0
    return plant.rating_mw * setpoint.m3s / sum(unit.curve.max_flow_m3s for unit in plant.units)


def too_small(plant: Plant, outputs_mw: Mapping[str, float], load_mw: float | None) -> list[str]:
    """The signals that fit better at a thousand times their value. Outputs are by unit id."""
    tiny_mw = {
        unit_id: mw
        for unit_id, mw in outputs_mw.items()
        if _is_tiny(running_span_mw(plant.unit(unit_id)), mw)
    }
    total_mw, found = sum(outputs_mw.values()), []
    most_mw = total_mw + KILO * sum(tiny_mw.values())
    if (
        load_mw
        and _is_tiny(running_span_mw(*plant.units), load_mw)
        and most_mw > KILO * load_mw / 2
    ):
        load_mw, found = KILO * load_mw, ["setpoint"]
    return found + [
        f"units/{unit_id}"
        for unit_id, mw in tiny_mw.items()
        if load_mw is None or load_mw - total_mw > KILO * mw / 2
    ]


def _is_tiny(span: Span, mw: float) -> bool:
    return mw < span[0] and is_within(span, KILO * mw)


@dataclass(slots=True)
class _Unproved:
    """A signal whose scale has not proved right yet."""

    span_mw: Span
    # The time from which a tiny reading counts. One that is tiny from the first counts at once.
    counts_from_s: float = -math.inf
    doubted_s: float = -math.inf


class ScaleWatch:
    """Doubts a signal that the plant file scales from kW, until that scale has proved right.

    It is proved for good by one reading of the size of a running unit, or by a tiny reading at
    which the outputs do add up to the setpoint. The proof outlasts a reload and a restart, for as
    long as the signal's mapping stays the same.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        spans = {f"units/{unit.id}": running_span_mw(unit) for unit in plant.units}
        spans["setpoint"] = running_span_mw(*plant.units)
        self._unproved = {
            name: _Unproved(span)
            for name, span in spans.items()
            if abs(plant.file.inputs.scale_of(name)) <= 1 / KILO
        }
        self.proved: set[str] = set()

    def prove(self, names: Iterable[str]) -> None:
        for name in self._unproved.keys() & names:
            del self._unproved[name]
            self.proved.add(name)

    def take_over(self, old: "ScaleWatch", kept: set[str]) -> None:
        """Carry on from the previous plant file, for the signals whose mapping is the same."""
        self.prove(kept & old.proved)
        for name in kept & self._unproved.keys() & old._unproved.keys():
            span_mw = self._unproved[name].span_mw
            self._unproved[name] = replace(old._unproved[name], span_mw=span_mw)

    def doubt(self, readings: Iterable[Reading | None], now_s: float) -> str | None:
        """Why no advice can be given, if so. `readings` are the latest of every signal."""
        if not self._unproved:
            return None
        load_mw, outputs_mw, idle = None, {}, set()
        for reading in readings:
            if isinstance(reading, Setpoint):
                load_mw = rough_load_mw(self._plant, reading)
            elif isinstance(reading, Telemetry):
                if reading.mw is not None:
                    outputs_mw[reading.unit_id] = reading.mw
                # An unavailable unit may still be running, but its target is 0 at either scale.
                if reading.state in _WITHOUT_OUTPUT or reading.mode == "unavailable":
                    idle.add(reading.unit_id)
        for unit_id in idle & outputs_mw.keys():
            if _is_tiny(running_span_mw(self._plant.unit(unit_id)), outputs_mw[unit_id]):
                outputs_mw[unit_id] = 0.0
        if load_mw is None or not (names := self._doubted(outputs_mw, load_mw, now_s)):
            return None
        return (
            f"the scale of {listing([name.removeprefix('units/') for name in names])} is in doubt: "
            "at a thousand times the value, the outputs would fit the setpoint better; "
            "if the sender gives MW, remove scale from the mapping; "
            "if it gives kW, advice returns once the plant has met the setpoint"
        )

    def _doubted(self, outputs_mw: dict[str, float], load_mw: float, now_s: float) -> list[str]:
        values_mw = {f"units/{unit_id}": mw for unit_id, mw in outputs_mw.items()}
        values_mw["setpoint"] = load_mw
        suspects, doubted = too_small(self._plant, outputs_mw, load_mw), []
        gap_mw = abs(load_mw - sum(outputs_mw.values()))
        for name, signal in list(self._unproved.items()):
            mw = values_mw.get(name, 0.0)
            is_tiny = _is_tiny(signal.span_mw, mw)
            if not is_tiny:
                signal.counts_from_s, signal.doubted_s = now_s + PASSING_S, -math.inf
            elif name in suspects and now_s >= signal.counts_from_s:
                signal.doubted_s = now_s
            if now_s - signal.doubted_s < CLEARED_AFTER_S:
                doubted.append(name)
            elif mw >= signal.span_mw[0] or (
                is_tiny and name not in suspects and gap_mw < KILO * mw / 4
            ):
                self.prove([name])
        return doubted
