"""Ways of running the plant through a log. Each turns a block of rows into the units' outputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from advisor.arrays import Floats
from advisor.dispatch.advice import Advice, Reason, Status, suspended
from advisor.dispatch.costs.pricing import make_pricing
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.operating.steadiness import is_steadied
from advisor.errors import InputError
from advisor.live.advisor import Advisor
from advisor.live.readings import Height, Setpoint, Spill, Telemetry
from advisor.planning.schedule import Schedule
from advisor.plant.model import Plant
from advisor.settings.plant_file import PolicyName
from simulators.replay.regulation import Regulation
from simulators.replay.timeline import Block, Modes, from_rest

# A week or two of a log: after that the head has left the bands of the older ones.
_MOST_ANSWERS = 20_000
# The losses change little with the head, so each round leaves a small share of the error.
_NET_HEAD_ROUNDS = 6


@dataclass(frozen=True)
class Course:
    """`outputs_mw[row, unit]`, and the advice in force at each row, with its status.

    `suspensions` has the reason for each row on which there was none.
    """

    outputs_mw: Floats
    statuses: Sequence[Status]
    suspensions: dict[int, str]
    advice: Sequence[Advice]

    @classmethod
    def of(
        cls, plant: Plant, advice: Sequence[Advice], fixed_mw: Floats, modes: Modes = ()
    ) -> "Course":
        """The course of units that are at their targets. `modes` are the plant file's if empty."""
        at_rest = [0.0] * len(plant.units)
        targets_mw = [[unit.target_mw for unit in each.units] or at_rest for each in advice]
        is_fixed = [mode == "fixed" for mode in modes or (unit.mode for unit in plant.units)]
        return cls.at(np.where(is_fixed, fixed_mw, targets_mw), advice)

    @classmethod
    def at(cls, outputs_mw: Floats, advice: Sequence[Advice]) -> "Course":
        statuses = [each.status for each in advice]
        rows = (row for row, status in enumerate(statuses) if status == "suspended")
        suspensions = {row: str(advice[row].reason_code) for row in rows}
        return cls(outputs_mw, statuses, suspensions, advice)


class Run(Protocol):
    def advance(self, block: Block) -> Course: ...


def heights(plant: Plant, head_m: float, outputs_mw: Sequence[float] = ()) -> list[Height]:
    """A gross head, as the signals that this plant listens for.

    Given the outputs, a plant that listens for a net head gets what their losses leave.
    """
    if not plant.bands.head_matters:
        return []
    if plant.file.inputs.head_from == "levels":
        return [Height("tailwater", 0.0), Height("forebay", head_m)]
    sent_m = head_m
    if outputs_mw and plant.file.inputs.head_from == "net":
        for _ in range(_NET_HEAD_ROUNDS):
            sent_m += head_m - float(plant.gross_head_m(outputs_mw, sent_m))
    return [Height("head", sent_m)]


class PolicyRun:
    """The daemon's own logic in a closed loop, with units that follow each advice at once."""

    def __init__(self, dispatcher: Dispatcher, policy: str | None) -> None:
        self._plant = dispatcher.plant
        self._live = Advisor(dispatcher, policy)
        # A log's heads are gross. A net one would jump with units that move at once.
        self._live.inputs.head.is_net = False
        self._commits = is_steadied(self._plant, self._live.policy)
        self._outputs_mw: list[float] = []
        self._modes: Modes = ()
        self._regulation = Regulation(self._live)

    def follow(self, schedule: Schedule, began_unix_s: float) -> None:
        self._live.to_wall_s, self._live.day_plan.moves_at_once = began_unix_s, True
        self._live.day_plan.follow(schedule)

    def advance(self, block: Block) -> Course:
        if block.start_mw is not None:
            self._outputs_mw = list(block.start_mw)
        self._modes, fixed_mw = block.modes, block.fixed_mw(self._plant)
        self._regulation.end()
        fixed = [index for index, mode in enumerate(block.modes) if mode == "fixed"]
        settle_s = np.minimum(self._plant.file.inputs.settle_s, block.duration_s).tolist()
        columns = (block.at_s.tolist(), block.load_mw.tolist(), block.head_m.tolist())
        advice, behind_mw = [], block.outputs_behind_head_mw(self._plant)
        for row, (at_s, load_mw, head_m) in enumerate(zip(*columns, strict=True)):
            for index in fixed:
                self._outputs_mw[index] = fixed_mw.item(row, index)
            if behind_mw is not None:
                head_m = self._own_head_m(behind_mw[row], head_m, block.spill_m3s.item(row), at_s)
            advice.append(self._step(at_s, load_mw, head_m))
            if fixed and self._has_drifted(advice[-1]):
                # The daemon answers a change on local control once it has outlasted a spike.
                advice[-1] = self._step(at_s + settle_s[row], load_mw, head_m)
        return Course.of(self._plant, advice, fixed_mw, block.modes)

    def _own_head_m(self, behind_mw: Floats, head_m: float, spill_m3s: float, at_s: float) -> float:
        """The log's head has the tailwater of the new load, but our units have not yet moved."""
        plant, (low_m, high_m) = self._plant, self._plant.bands.range_m
        self._live.inputs.accept(Spill(spill_m3s), at_s)
        if not plant.bands.knows(head_m):
            return head_m
        own_m = float(plant.head_after_m(behind_mw, head_m, self._outputs_mw, spill_m3s))
        return min(max(own_m, low_m), high_m)

    def _has_drifted(self, advice: Advice) -> bool:
        pairs = zip(advice.units, self._outputs_mw, strict=False)
        return any(unit.target_mw != output_mw for unit, output_mw in pairs)

    def _step(self, at_s: float, load_mw: float, head_m: float) -> Advice:
        live = self._live
        try:
            for height in heights(self._plant, head_m):
                live.take(height, at_s)
            if advice := self._regulation.advise(load_mw, at_s):
                self._outputs_mw = self._regulation.outputs_mw
                return advice
            live.take(Setpoint(load_mw), at_s)
        except InputError as error:
            return suspended(Reason.BAD_INPUT, str(error), live.policy)
        self._report(at_s)
        if (decision := live.step(at_s)) is not None and decision.advice.units:
            advice = self._carry_out(decision.advice, at_s)
            self._regulation.begin()
            return advice
        assert live.decision is not None, "the first step always decides"
        return live.decision.advice

    def _carry_out(self, advice: Advice, at_s: float) -> Advice:
        """Move the units. Returns the advice that put them where they end."""
        self._outputs_mw = [unit.target_mw for unit in advice.units]
        if self._commits and advice.instruction:
            # The daemon sees the moves done long before the next row, and closes the instruction.
            self._report(at_s)
            later = self._live.step(at_s)
            if later and later.advice.units and self._has_drifted(later.advice):
                advice = later.advice
                self._outputs_mw = [unit.target_mw for unit in advice.units]
        if advice.starts or advice.stops:
            # Reported now, so that the timer runs from this row. Other moves can wait.
            self._report(at_s)
        return advice

    def _report(self, at_s: float) -> None:
        accept = self._live.inputs.accept
        for reading in map(Telemetry, self._plant.unit_ids, self._outputs_mw, self._modes):
            accept(reading, at_s)


def policy_runs(dispatcher: Dispatcher, policies: Sequence[PolicyName]) -> dict[str, Run]:
    """Policies that are the same on this plant, as `priced` with no prices is, share one run."""
    plant, runs = dispatcher.plant, dict[object, Run]()
    kinds = {p: (make_pricing(plant, p).units, p == "balanced") for p in policies}
    for policy, kind in kinds.items():
        if kind not in runs:
            runs[kind] = PolicyRun(dispatcher, policy)
    return {policy: runs[kind] for policy, kind in kinds.items()}


class FixedOptimum:
    """A classic optimiser: one dispatch for each load and head, wherever the units are."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._plant = dispatcher, dispatcher.plant
        self._answers: dict[object, Advice] = {}

    def advance(self, block: Block) -> Course:
        plant, fixed_mw = self._plant, block.fixed_mw(self._plant)
        behind_mw, advice = block.outputs_behind_head_mw(plant), []
        if len(self._answers) > _MOST_ANSWERS:
            self._answers.clear()
        columns = (block.load_mw.tolist(), block.head_m.tolist(), map(tuple, fixed_mw.tolist()))
        for row, (load_mw, head_m, taken_mw) in enumerate(zip(*columns, strict=True)):
            # Without a tailwater, every head of a band has the same answer.
            is_banded = behind_mw is None and plant.bands.knows(head_m)
            head = plant.bands.at(head_m) if is_banded else (head_m, block.at_s.item(row))
            key = (plant.to_steps(load_mw), head, taken_mw, block.modes)
            if key not in self._answers:
                request = from_rest(plant, load_mw, head_m, taken_mw, block.modes)
                if behind_mw is not None:
                    behind, spill_m3s = tuple(behind_mw[row].tolist()), block.spill_m3s.item(row)
                    request = replace(request, supposed_from_mw=behind, spill_m3s=spill_m3s)
                self._answers[key] = self._dispatcher.decide(request)
            advice.append(self._answers[key])
        return Course.of(plant, advice, fixed_mw, block.modes)
