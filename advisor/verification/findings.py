"""What a check can conclude."""

from typing import Literal

from advisor.dispatch.advice import Advice
from advisor.dispatch.operating.steadiness import is_steadied
from advisor.plant.model import Plant

Verdict = Literal["agrees", "unproved", "disagrees"]
Finding = tuple[Verdict, str]


def should_be_cheapest(plant: Plant, advice: Advice) -> bool:
    """The references know no tolerance, reserve or room for regulation, which all cost water."""
    has_active_reserve = any(bind.limit == "reserve" for bind in advice.binds)
    return not (advice.status == "near" or has_active_reserve or is_steadied(plant, advice.policy))
