"""One answer of the solver, with what is needed to compare it with another."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from advisor.dispatch.costs.position import range_around
from advisor.dispatch.costs.pricing import Pricing, finite
from advisor.dispatch.outcome import Outcome
from advisor.dispatch.request import UnitState
from advisor.dispatch.setpoint import meet_setpoint
from advisor.dispatch.workspace import Situation, Workspace


@dataclass(slots=True)
class Candidate:
    situation: Situation
    outcome: Outcome

    @classmethod
    def of(
        cls,
        workspace: Workspace,
        actual: Situation,
        states: Sequence[UnitState],
        setpoint_mw: float | None = None,
    ) -> "Candidate":
        """The answer if the units were in other states, or the setpoint were another."""
        situation, request = actual, actual.request
        if states is not request.units or setpoint_mw is not None:
            setpoint_mw = request.setpoint_mw if setpoint_mw is None else setpoint_mw
            request = replace(
                request,
                units=tuple(states),
                setpoint_mw=setpoint_mw,
                supposed_from_mw=request.measured_mw,
            )
            situation = workspace.situation(request, actual)
        return cls(situation, meet_setpoint(workspace, situation))

    @property
    def shortcomings(self) -> tuple[bool, bool]:
        """Whether it misses the setpoint, and the reserve. Less is better."""
        return self.outcome.status == "unreachable", self.outcome.reserve_gave_way

    def changes(self) -> dict[int, tuple[int, bool]]:
        """For each unit that leaves its range: its crossings, and whether it starts or stops."""
        changes = {}
        for index, x in self.outcome.advised.steps.items():
            position = self.situation.positions[index]
            crossings = abs(
                self.situation.grids[index].side_of[min(x, position.top)] - position.side
            )
            if crossings or (x > 0) != position.running:
                changes[index] = crossings, (x > 0) != position.running and not position.warm
        return changes

    def cost(self, pricing: Pricing, step_mw: float) -> float:
        """What the policy minimises. An infinite price counts as in `Pricing`."""
        cost = self.outcome.advised.water_m3s
        for index, x in self.outcome.advised.steps.items():
            moved_mw = abs(x * step_mw - self.situation.request.units[index].current_mw)
            cost += finite(pricing.units[index].move_m3s_per_mw) * moved_mw
        for index, counts in self.changes().items():
            prices = pricing.units[index]
            for count, price in zip(
                counts, (prices.crossing_m3s, prices.start_stop_m3s), strict=True
            ):
                cost += count * (pricing.big if price == math.inf else price)
        return cost

    def room(self, reserve: int) -> tuple[int, int]:
        """How many steps the load can then fall, and rise, with every unit in the same range."""
        advised = self.outcome.advised
        grids, positions = self.situation.grids, self.situation.positions
        spans = [range_around(grids[i], positions[i], x) for i, x in advised.steps.items()]
        load = sum(advised.steps.values())
        up = min(sum(high for _, high in spans) - load, advised.headroom - reserve)
        return load - sum(low for low, _ in spans), up
