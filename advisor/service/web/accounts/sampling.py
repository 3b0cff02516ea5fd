"""Turns samples of the plant into entries in the accounts."""

from advisor.service.web.accounts.following import Following
from advisor.service.web.accounts.totals import Accounts, Totals
from advisor.service.web.accounts.wear import UnitWear, is_in_zone
from advisor.service.web.measured import Measured

# A longer time between two samples is a daemon that was frozen, and is not accounted for.
LONGEST_STEP_S = 30.0


class Sampler:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._wear: dict[str, UnitWear] = {}
        self._following = Following()
        self._sampled_s: float | None = None

    def sample(self, now: Measured) -> None:
        """Only time in which every output and the head are known is counted."""
        live, last_s = now.live, self._sampled_s
        outputs_mw = [mw for mw in now.outputs_mw if mw is not None]
        if now.band is None or len(outputs_mw) < len(now.outputs_mw):
            self._sampled_s = None
            return
        self._sampled_s, plant = now.now_s, live.plant
        elapsed_s = 0.0 if last_s is None else now.now_s - last_s
        elapsed_s = elapsed_s if elapsed_s <= LONGEST_STEP_S else 0.0
        totals, settle_s = Totals(measured_s=elapsed_s), plant.file.inputs.settle_s
        for unit, limits, mw in zip(plant.units, now.limits, outputs_mw, strict=True):
            wear = self._wear.setdefault(unit.id, UnitWear(mw))
            if counted := wear.count(unit, limits, mw, now.now_s, settle_s):
                totals += counted
            if is_in_zone(unit, limits, mw):
                totals += Totals(zone_s=elapsed_s)
        if now.decision:
            advice = now.decision.advice
            is_declined = any(e.kind == "held" for e in live.restrictions.in_force(now.now_s))
            totals += self._following.count(plant, advice, outputs_mw, elapsed_s, is_declined)
        self._accounts.add(totals, now.now_s + live.to_wall_s)
