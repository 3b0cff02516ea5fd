"""The best dispatch of identical units, for which a reserve only rules out some counts.

`best_first` is the quickest, but needs the rows of `counts`, and equal costs to mean equal water.
`narrowing` serves every other case. Both first name the counts that may cost least, which often
shows without a search that the best dispatch of all would fall short of the reserve.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol, TypeVar

from advisor.dispatch.costs.pricing import Pricing
from advisor.dispatch.search.labels import DeclinedError
from advisor.dispatch.search.many.best_first import BestFirst
from advisor.dispatch.search.many.counts import Counts
from advisor.dispatch.search.many.narrowing import Narrowing
from advisor.dispatch.search.many.order import Order
from advisor.dispatch.search.member import Member, capacity


class _Case(Protocol):
    @property
    def capacity(self) -> int: ...


C = TypeVar("C", bound=_Case)


class _Search(Protocol[C]):
    def cheapest(self, capacity: int) -> list[C]:
        """The counts that may cost least among those with a capacity, or the most that any has."""

    def best(self, cases: Sequence[C]) -> list[int]:
        """The best targets with some counts. Units past the end of the list are stopped."""


class Choice(NamedTuple):
    steps: list[int]
    reserve_binds: bool


def choose(
    order: Order,
    counts: Counts | None,
    members: Sequence[Member],
    pricing: Pricing,
    load: int,
    needed: int,
) -> Choice | None:
    """The best dispatch with the `needed` capacity, or None if counts do not suit."""
    if pricing.most_move_price == math.inf:
        return None
    with suppress(DeclinedError):
        places = order.places(members)
        ordered, found = [members[place] for place in places], None
        if counts:
            with suppress(DeclinedError):
                found = _choose(BestFirst(counts, ordered, load), ordered, needed)
        found = found or _choose(Narrowing(order.kinds, ordered, pricing, load), ordered, needed)
        steps = [0] * len(members)
        for place, x in zip(places, found.steps, strict=False):
            steps[place] = x
        return Choice(steps, found.reserve_binds)
    return None


def _choose(search: _Search[C], members: Sequence[Member], needed: int) -> Choice:
    cases = search.cheapest(0)
    if not needed:
        return Choice(search.best(cases), False)
    may_suffice = any(case.capacity >= needed for case in cases)
    if may_suffice and capacity(members, steps := search.best(cases)) >= needed:
        return Choice(steps, False)
    return Choice(search.best(search.cheapest(needed)), True)
