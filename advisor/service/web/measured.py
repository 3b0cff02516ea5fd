"""What is known of the plant at one moment. A value that cannot be trusted is None."""

import math
from typing import Any

from advisor.dispatch.advice import Reason
from advisor.live.advisor import Advisor, Decision
from advisor.live.inputs.signals import SETPOINT, unit_signal
from advisor.plant.bands import Band
from advisor.plant.units import Limits
from advisor.service.web.present import band_limits
from advisor.service.web.view import DaemonView

Doubt = tuple[str | None, str | None]


class Measured:
    """`decision` is None unless its advice may be shown. Otherwise `doubt` has code and reason."""

    def __init__(self, daemon: DaemonView, now_s: float) -> None:
        live = self.live = daemon.live
        inputs, self.now_s = live.inputs, now_s
        self.doubt = _doubt(daemon, now_s)
        self.decision: Decision | None = None if self.doubt else live.decision
        self.outputs_mw = [
            watch.output_mw if inputs.is_valid(unit_signal(unit_id), now_s) else None
            for unit_id, watch in inputs.units.items()
        ]
        signals = inputs.head.signals
        is_known = signals and all(inputs.is_valid(signal, now_s) for signal in signals)
        self.head_m = inputs.head.head_m if is_known else None

    @property
    def output_mw(self) -> float | None:
        """Advice may hold a lost unit at its last output; without advice that is not assumed."""
        if self.decision or None not in self.outputs_mw:
            return round(sum(watch.output_mw for watch in self.live.inputs.units.values()), 6)
        return None

    @property
    def setpoint(self) -> tuple[float | None, float | None]:
        """In MW and in m³/s: the one that the advice answers, or else the latest one."""
        if self.decision:
            return self.decision.advice.setpoint_mw, self.decision.advice.setpoint_m3s
        inputs = self.live.inputs
        if inputs.setpoint and inputs.is_valid(SETPOINT, self.now_s):
            return inputs.setpoint.mw, inputs.setpoint.m3s
        return None, None

    @property
    def band(self) -> Band | None:
        if self.decision and self.decision.request:
            return self.decision.request.band
        bands = self.live.plant.bands
        if not bands.head_matters:
            return bands.at(0.0)
        if self.head_m is None or self.live.inputs.head.doubt or not bands.knows(self.head_m):
            return None
        return bands.at(self.head_m)

    @property
    def limits(self) -> tuple[Limits, ...]:
        return band_limits(self.live.plant, self.band, self.head_m)


def problems(live: Advisor, code: str | None, now_s: float) -> list[dict[str, Any]]:
    """What is wrong with which inputs, if that is what `code` is about."""
    return [
        {"cause": found.cause, "signals": found.signals, "limit_s": found.limit_s}
        for found in live.inputs.problems(now_s)
        if found.code == code
    ]


def _doubt(daemon: DaemonView, now_s: float) -> Doubt | None:
    """Why no advice is shown. The daemon may be too busy deciding to have said so yet."""
    live = daemon.live
    if (decision := live.decision) is None:
        return None, daemon.not_ready() or "the advisor is starting"
    if doubt := live.inputs.doubt(now_s):
        is_disconnected = decision.advice.reason_code is Reason.DISCONNECTED
        return (Reason.DISCONNECTED, decision.advice.reason) if is_disconnected else doubt
    if decision.advice.status == "suspended":
        return decision.advice.reason_code, decision.advice.reason
    if now_s >= daemon.valid_until_s:
        return "expired", "the advice has expired and was not renewed"
    if reason := daemon.not_ready():
        return None, reason
    assert decision.request is not None, "only a withdrawal has no request"
    units = zip(live.plant.units, decision.request.units, live.states(now_s), strict=True)
    for (unit, then, now), advised in zip(units, decision.advice.units, strict=True):
        top_mw = math.inf if now.max_mw is None or now.mode == "fixed" else now.max_mw
        is_too_high = advised.target_mw > top_mw
        if live.inputs.units[unit.id].fell_out or then.mode != now.mode or is_too_high:
            return Reason.COMPUTING, "a unit has tripped or changed mode; new advice is coming"
    return None
