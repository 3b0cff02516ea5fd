"""A short way through the rows that only ask the running units to follow the setpoint.

Most of the `Advisor`'s work goes into following each unit: is it ramping, has it tripped, does a
timer hold it? Once it has found nothing of the kind, and while its advice starts and stops nothing,
units that obey at once give it nothing to find. A new setpoint is then always a new decision, whose
request can be written down at once. Every other row goes through the `Advisor`, which is first told
the latest of these decisions.
"""

from advisor.dispatch.advice import Advice
from advisor.dispatch.request import Request, UnitState
from advisor.live.advisor import Advisor, Question
from advisor.live.in_force import Trigger
from advisor.plant.plausibility import setpoint_span_mw
from advisor.settings.plant_file import Mode


def _only_regulates(advice: Advice) -> bool:
    asks_more = advice.starts or advice.stops or advice.crossings or advice.instruction
    return bool(advice.units) and not asks_more


class Regulation:
    """`outputs_mw` are the targets of its latest advice."""

    def __init__(self, live: Advisor) -> None:
        self._live, self._plant = live, live.plant
        plant, self._most_mw = live.plant, setpoint_span_mw(live.plant)[1]
        # Such a head depends on the outputs, and such a unit's state on the time alone.
        self._suits = plant.tailwater is None and not any(unit.overload_s for unit in plant.units)
        self.outputs_mw: list[float] = []
        self._modes: list[Mode] = []
        self._request: Request | None = None
        self._untold: tuple[Advice, float] | None = None

    def begin(self) -> None:
        """Go on from the `Advisor`'s decision, which has been carried out, if that is plain."""
        decision = self._live.decision
        if not (self._suits and decision and decision.request and _only_regulates(decision.advice)):
            return
        states = decision.request.units
        if self._live.day_plan.schedule is None and all(
            state.mode != "fixed" and state == UnitState(state.current_mw, state.mode)
            for state in states
        ):
            self._request, self._modes = decision.request, [state.mode for state in states]
            self.outputs_mw = [unit.target_mw for unit in decision.advice.units]

    def end(self) -> None:
        if self._request and self._untold:
            self._live.put_in_force(Question(Trigger.SETPOINT, self._request), *self._untold)
        self._request = self._untold = None

    def advise(self, load_mw: float, now_s: float) -> Advice | None:
        """The advice for a row whose head has been taken, or None if it is for the `Advisor`."""
        if request := self._request and self._next(self._request, load_mw, now_s):
            advice = self._live.dispatcher.decide(request)
            if _only_regulates(advice):
                self._request, self._untold = request, (advice, now_s)
                self.outputs_mw = [unit.target_mw for unit in advice.units]
                return advice
        self.end()
        return None

    def _next(self, last: Request, load_mw: float, now_s: float) -> Request | None:
        live, plant, head = self._live, self._plant, self._live.inputs.head
        head_m, to_steps = head.head_m, plant.to_steps
        if (
            head.doubt
            or head_m is None
            or not (plant.bands.knows(head_m) and load_mw <= self._most_mw)
        ):
            return None
        if to_steps(load_mw) == to_steps(last.setpoint_mw or 0.0):
            return None
        states = tuple(map(UnitState, self.outputs_mw, self._modes))
        context = live.recollection.context(load_mw, states, now_s, now_s + live.to_wall_s)
        return Request(
            load_mw, None, head_m, plant.bands.at(head_m, last.band), live.policy, states, context
        )
