"""Plays a log to a running daemon, with quick units that ramp to their targets by themselves."""

import time
from collections.abc import Callable
from datetime import datetime

import numpy as np

from advisor.dispatch.advice import Advice, Reason
from advisor.errors import InputError
from advisor.plant.model import Plant
from simulators.replay.runs import Course, heights
from simulators.replay.timeline import Block
from simulators.virtual.wire import PATIENCE_S, Wire

# From standstill to full load in 50 s of the log's time, so any move fits in a one-minute row.
RAMP_SHARE_PER_S = 0.02
_REPORT_S = 0.1
# A suspension for one of these is the daemon's answer; one for another reason should pass.
_LASTING = (Reason.HEAD_OUT_OF_RANGE, Reason.HEAD_JUMP, Reason.TOO_LARGE, Reason.GUARD_FAILED)


def advice_line(moment: datetime, advice: Advice) -> str:
    stamp = f"{moment:%Y-%m-%d %H:%M}" + (f":{moment:%S}" if moment.second else "")
    if not advice.units:
        return f"{stamp}  {advice.summary}"
    targets = " ".join(f"{unit.target_mw:5.1f}" for unit in advice.units)
    line = f"{stamp} {advice.setpoint_mw or 0:7.1f} MW = {targets}  {advice.summary}"
    return f"{line} ({advice.status}: {advice.reason})" if advice.reason else line


class VirtualPlant:
    """`speed` is seconds of the log for each real one. Readings carry no time: they are of now."""

    def __init__(
        self, plant: Plant, wire: Wire, speed: float, show: Callable[[datetime, Advice], None]
    ) -> None:
        self._plant, self._wire, self._speed, self._show = plant, wire, speed, show
        self._ramp_mw_per_s = np.array([u.rated.max_mw for u in plant.units]) * RAMP_SHARE_PER_S
        self._is_fixed = np.zeros(len(plant.units), dtype=np.bool_)
        # A unit's mode is sent from the time that it first differs from the plant file's.
        self._modes: dict[str, str] = {}
        self._outputs_mw = np.zeros(len(plant.units))
        self._moment, self._head_m = datetime.min, 0.0

    def advance(self, block: Block) -> Course:
        if block.start_mw is not None:
            self._outputs_mw = np.array(block.start_mw)
        self._is_fixed = np.array(block.modes) == "fixed"
        for unit, mode in zip(self._plant.units, block.modes, strict=True):
            if mode != self._modes.get(unit.id, unit.mode):
                self._modes[unit.id] = mode
        fixed_mw, advice = block.fixed_mw(self._plant), []
        for row, self._moment in enumerate(block.times):
            self._head_m = block.head_m.item(row)
            self._outputs_mw = np.where(self._is_fixed, fixed_mw[row], self._outputs_mw)
            self._ask(block.load_mw.item(row))
            advice.append(self._follow(block.duration_s.item(row)))
        return Course.of(self._plant, advice, fixed_mw, block.modes)

    def _ask(self, load_mw: float) -> None:
        """The log's time is stopped until the answer, so speed cannot outrun the daemon."""
        deadline_s = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline_s:
            self._report()
            self._wire.send("setpoint", {"mw": load_mw})
            self._listen(0)
            if self._is_answered(load_mw):
                return
            self._listen(_REPORT_S, until=lambda: self._is_answered(load_mw))
            if self._is_answered(load_mw):
                return
        last = self._wire.advice
        cause = f"; its last message was: {last.summary}" if last else ""
        raise InputError(f"the advisor did not answer {load_mw:g} MW in {PATIENCE_S:g} s{cause}")

    def _is_answered(self, load_mw: float) -> bool:
        advice, plant = self._wire.advice, self._plant
        if advice is None or not self._wire.is_online:
            return False
        if advice.reason_code is Reason.HEAD_OUT_OF_RANGE:
            return not plant.bands.knows(self._head_m)
        if advice.status == "suspended":
            return advice.reason_code in _LASTING
        if any(unit.mode != self._modes.get(unit.id, unit.mode) for unit in advice.units):
            return False
        asked_mw = advice.setpoint_mw
        return asked_mw is not None and plant.to_steps(asked_mw) == plant.to_steps(load_mw)

    def _follow(self, duration_s: float) -> Advice:
        """Ramp through a row. Returns the advice in force at its end."""
        ticks = int(np.ceil(duration_s / self._speed / _REPORT_S))
        for _ in range(ticks):
            self._listen(duration_s / self._speed / ticks)
            advice = self._wire.advice
            if advice and advice.units and self._wire.is_online:
                reach_mw = np.where(self._is_fixed, 0, self._ramp_mw_per_s * duration_s / ticks)
                targets_mw = [unit.target_mw for unit in advice.units]
                self._outputs_mw = np.clip(
                    targets_mw, self._outputs_mw - reach_mw, self._outputs_mw + reach_mw
                )
            self._report()
        assert self._wire.advice is not None, "the row was answered"
        return self._wire.advice

    def _listen(self, wait_s: float, until: Callable[[], bool] = lambda: False) -> None:
        deadline_s = time.monotonic() + wait_s
        while True:
            for advice in self._wire.listen(deadline_s - time.monotonic()):
                # While the first readings arrive one by one, the daemon names those it lacks.
                if advice.reason_code is not Reason.WAITING_FOR_INPUT:
                    self._show(self._moment, advice)
            if until() or time.monotonic() >= deadline_s:
                return

    def _report(self) -> None:
        outputs_mw = self._outputs_mw.tolist()
        for height in heights(self._plant, self._head_m, outputs_mw):
            self._wire.send(height.signal, {"m": height.m})
        for unit_id, mw in zip(self._plant.unit_ids, outputs_mw, strict=True):
            mode = {"mode": self._modes[unit_id]} if unit_id in self._modes else {}
            self._wire.send(f"units/{unit_id}/telemetry", {"mw": round(mw, 6), **mode})
