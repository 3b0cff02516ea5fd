"""For how much of the time the advice was followed, judged from the measured outputs.

The plant follows the advice while no instruction is open and its output is near the advised
total. It also follows while it is on its way there. Since a person needs time to act and a
start shows no output for minutes, that is only known afterwards. So such time is held back:

    a unit that is asked to move gets nearer to its target     the time held back was followed
    the plant matches the advice again                         the same
    neither happens within ACT_S, plus a start's `start_s`     it was not, nor is the time after it
"""

from collections.abc import Sequence

from advisor.dispatch.advice import Advice
from advisor.plant.model import Plant
from advisor.service.web.accounts.totals import Totals

ACT_S = 120.0


def allowed_gap_mw(plant: Plant) -> float:
    """How far the plant's output may be from a total and still be said to make it."""
    return max(plant.setpoint_tolerance_mw, sum(unit.noise_mw for unit in plant.units))


class Following:
    def __init__(self) -> None:
        self._held_back_s = 0.0
        self._is_late = False
        # The outputs when the plant last matched the advice or came nearer to it.
        self._marks_mw: dict[str, float] = {}

    def count(
        self,
        plant: Plant,
        advice: Advice,
        outputs_mw: Sequence[float],
        elapsed_s: float,
        is_declined: bool,
    ) -> Totals:
        """Time during which an instruction is declined counts as not followed."""
        outputs = dict(zip(plant.unit_ids, outputs_mw, strict=True))
        self._marks_mw = outputs | self._marks_mw
        self._held_back_s += elapsed_s
        gap_mw = abs(sum(outputs_mw) - (advice.total_mw or 0.0))
        matches = advice.instruction is None and gap_mw <= allowed_gap_mw(plant)
        is_followed = not is_declined and (matches or self._came_nearer(plant, advice, outputs))
        if is_followed:
            self._marks_mw, self._is_late = outputs, False
        elif is_declined or self._held_back_s > _patience_s(plant, advice):
            self._is_late = True
        elif not self._is_late:
            return Totals()
        judged_s, self._held_back_s = self._held_back_s, 0.0
        return Totals(advised_s=judged_s, followed_s=judged_s if is_followed else 0.0)

    def _came_nearer(self, plant: Plant, advice: Advice, outputs: dict[str, float]) -> bool:
        ready = (
            [move for move in advice.instruction.moves if move.ready] if advice.instruction else []
        )
        for move in ready or advice.units:
            mark_mw = self._marks_mw[move.id]
            gain_mw = abs(move.target_mw - mark_mw) - abs(move.target_mw - outputs[move.id])
            if gain_mw > plant.unit(move.id).noise_mw:
                return True
        return False


def _patience_s(plant: Plant, advice: Advice) -> float:
    moves = advice.instruction.moves if advice.instruction else ()
    starts_s = [plant.unit(move.id).start_s for move in moves if move.action == "start"]
    return ACT_S + max(starts_s, default=0.0)
