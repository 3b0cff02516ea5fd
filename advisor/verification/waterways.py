"""Advice for a plant with shared penstocks or a tailwater curve, against exhaustive search."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from advisor.dispatch.advice import Advice
from advisor.plant.bands import Band
from advisor.plant.model import Plant
from advisor.verification.findings import Finding, should_be_cheapest
from advisor.verification.references.exhaustive import MOST_DISPATCHES, Exhaustive
from advisor.verification.references.polylines import charges_of

MOST_LOSS_SHARE = 5e-4
_ROUNDING_M3S = 1e-4


class Judgement(NamedTuple):
    """`search_m3s` is the flow of the dispatch that the search found, if it was asked."""

    findings: list[Finding]
    search_m3s: float = math.inf


def _search(plant: Plant, band: Band) -> Exhaustive:
    # With a tailwater each advice has a head of its own, and so a search of its own.
    return Exhaustive(plant, band, MOST_DISPATCHES // 8 if plant.tailwater else MOST_DISPATCHES)


def is_complete(plant: Plant, head_m: float) -> bool:
    """Whether the search tries every dispatch."""
    return _search(plant, plant.bands.at(head_m)).is_complete


class WaterwayJudge:
    def __init__(self, plant: Plant, head_m: float) -> None:
        self._plant, self._head_m = plant, head_m
        self._search = lru_cache(1)(lambda band: _search(plant, band))

    def judge(self, advice: Advice, load_mw: float, present_mw: Sequence[float]) -> Judgement:
        plant, name = self._plant, f"the {advice.policy} advice"
        targets_mw = list(advice.targets_mw.values())
        after_m = float(plant.head_after_m(present_mw, self._head_m, targets_mw))
        span_m = min(self._head_m, after_m), max(self._head_m, after_m)
        band = Band(advice.band_head_m or 0, *span_m, span_m)
        water_m3s = Exhaustive(plant, band).cost(targets_mw)
        if water_m3s == math.inf:
            return Judgement([("disagrees", f"{name} {targets_mw} breaks a limit")])
        if abs(water_m3s - (advice.flow_m3s or 0.0)) > _ROUNDING_M3S:
            reason = f"{name} takes {water_m3s:.6f}, not {advice.flow_m3s}"
            return Judgement([("disagrees", reason)])
        allowed_mw = plant.setpoint_tolerance_mw * (advice.status == "near") + 1e-6
        if advice.status != "unreachable" and abs(sum(targets_mw) - load_mw) > allowed_mw:
            return Judgement([("disagrees", f"{name} {targets_mw} misses the load")])
        charges = charges_of(plant, present_mw, advice.policy)
        search = self._search(self._band(after_m))
        if charges is None or (best := search.best([load_mw], charges)[0]) is None:
            return Judgement([])
        if advice.status == "unreachable":
            return self._judge_shortfall(name, best, present_mw)
        least_m3s = search.cost(best)
        excess_m3s = search.cost(targets_mw, charges) - search.cost(best, charges)
        # An infinite excess is an advice in a zone that only the search's wider band keeps.
        if (
            should_be_cheapest(plant, advice)
            and MOST_LOSS_SHARE * least_m3s < excess_m3s < math.inf
        ):
            reason = f"{name} {targets_mw} costs {excess_m3s:.3f} more than {best}"
            return Judgement([("disagrees", reason)], least_m3s)
        return Judgement([], least_m3s)

    def _judge_shortfall(
        self, name: str, best: list[float], present_mw: Sequence[float]
    ) -> Judgement:
        """More load than was advised lowers the head further, so the search is tried there too."""
        after_m = float(self._plant.head_after_m(present_mw, self._head_m, best))
        if Exhaustive(self._plant, self._band(after_m)).cost(best) == math.inf:
            return Judgement([])
        return Judgement([("disagrees", f"{name} calls the load unreachable, but {best} makes it")])

    def _band(self, after_m: float) -> Band:
        """Ceilings at the two heads, and every zone that a band near either may keep."""
        bands = self._plant.bands
        band = bands.at(self._head_m)
        if self._plant.tailwater:
            for near in bands.around(bands.at(after_m)):
                band = band.joined(near)
        return replace(band.with_ceiling_at(self._head_m, after_m), head_m=after_m)
