"""The way in: a setpoint and the plant's state, to an advice."""

from collections.abc import Mapping
from dataclasses import replace

from advisor.dispatch.advice import Advice, Reason, filled, suspended
from advisor.dispatch.explain.figures import explain, outline, with_interim
from advisor.dispatch.explain.instruction import instruct
from advisor.dispatch.heads import UnknownHeadError, at_heads
from advisor.dispatch.operating.steadiness import Steadiness
from advisor.dispatch.request import (
    Request,
    checked_head,
    checked_number,
    checked_policy,
    checked_states,
)
from advisor.dispatch.setpoint import with_optimum
from advisor.dispatch.workspace import Situation, Workspace
from advisor.errors import InputError, TooLargeError
from advisor.plant.bands import Band
from advisor.plant.model import Plant


def head_refusal(plant: Plant, head_m: float) -> str | None:
    """Why nothing can be said at a head, if so."""
    if plant.bands.knows(head_m) or not plant.bands.head_matters:
        return None
    low_m, high_m = plant.bands.range_m
    return f"the head of {head_m:g} m is outside the known range of {low_m:g} to {high_m:g} m"


class Dispatcher:
    """Advises one plant. It keeps tables between calls, which changes only how long they take.

    Threads may share one dispatcher.
    """

    def __init__(self, plant: Plant, *, brief: bool = False) -> None:
        """A `brief` one gives the same targets without explaining them, for a replay."""
        self.plant, self.is_brief = plant, brief
        self.workspace = Workspace(plant)
        self._steadiness = Steadiness(self.workspace)
        self._last: Situation | None = None

    def advise(
        self,
        setpoint_mw: float | None = None,
        head_m: float | None = None,
        current_mw: Mapping[str, float] | None = None,
        policy: str | None = None,
        modes: Mapping[str, str] | None = None,
        *,
        setpoint_m3s: float | None = None,
        max_mw: Mapping[str, float] | None = None,
        running_for_s: Mapping[str, float] | None = None,
        stopped_for_s: Mapping[str, float] | None = None,
        spill_m3s: float = 0.0,
    ) -> Advice:
        """Share a load, or make the most power from a discharge. Mappings are by unit id."""
        if (setpoint_mw is None) == (setpoint_m3s is None):
            raise InputError("give either setpoint_mw or setpoint_m3s")
        head_m = checked_head(self.plant, head_m)
        return self.decide(
            Request(
                None if setpoint_mw is None else checked_number(setpoint_mw, "setpoint_mw"),
                None if setpoint_m3s is None else checked_number(setpoint_m3s, "setpoint_m3s"),
                head_m,
                self.plant.bands.at(head_m),
                checked_policy(self.plant, policy),
                checked_states(self.plant, current_mw, modes, max_mw, running_for_s, stopped_for_s),
                spill_m3s=checked_number(spill_m3s, "spill_m3s"),
            )
        )

    def decide(self, request: Request) -> Advice:
        """The advice for a request whose values have been checked."""
        asked = (request.policy, request.setpoint_mw, request.setpoint_m3s, request.head_m)
        if refusal := head_refusal(self.plant, request.head_m):
            return suspended(Reason.HEAD_OUT_OF_RANGE, refusal, *asked)
        situation = self._last = self.workspace.situation(request, self._last)
        try:
            return self._advice(situation)
        except UnknownHeadError as error:
            return suspended(Reason.HEAD_OUT_OF_RANGE, str(error), *asked)
        except TooLargeError as error:
            return suspended(Reason.TOO_LARGE, str(error), *asked)

    def _advice(self, situation: Situation) -> Advice:
        plant = self.plant
        situation, outcome = at_heads(self.workspace, situation, self._steadiness.choose)
        is_steadied = self._steadiness.applies[situation.request.policy]
        if self.is_brief:
            advice = outline(plant, situation, outcome)
            if not is_steadied:
                return advice
        else:
            outcome = with_optimum(self.workspace, situation, outcome)
            advice = explain(plant, situation, outcome, is_steadied)
        advice = with_interim(plant, situation, outcome, advice)
        return filled(
            advice, instruction=instruct(plant, situation, advice.units, outcome.advised.steps)
        )

    def prepare(self, request: Request, advice: Advice | None = None) -> None:
        """Build the tables that the next request is likely to need.

        Those are for this band and its neighbours, with the units where the advice sends them.
        """
        if head_refusal(self.plant, request.head_m):
            return
        if advice is not None and advice.units:
            arrived = (
                replace(state, current_mw=unit.target_mw, heading_mw=None)
                for state, unit in zip(request.units, advice.units, strict=True)
            )
            request = replace(request, units=tuple(arrived))
        for band in self.plant.bands.around(request.band):
            self._prepare_band(request, band)

    def _prepare_band(self, request: Request, band: Band) -> None:
        situation = self.workspace.situation(replace(request, band=band))
        for policy in {request.policy, "water-first"}:
            self.workspace.layout(situation, policy).prepare(
                self.workspace.pricings[policy].is_priced
            )
