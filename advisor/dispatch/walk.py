"""The second pass while few labels survive, as in most decisions.

It is the pass of `search`, with the same result under the rule, but it keeps its labels in a
dictionary: for a handful of them, array calls cost far more than the arithmetic.

Twins on one slope can trade load in hundreds of ways. But at most one of them need be between
corners, and a row does not care which twins it stands for. So they are assigned to corners in
any order, each label keeping one twin waiting, and the one left at the end takes what remains.
"""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from advisor.dispatch.grid import Ints
from advisor.dispatch.member import Member
from advisor.dispatch.pricing import EQUAL_M3S
from advisor.dispatch.search import SAME_M3S, Found, tolerance
from advisor.dispatch.tables import totals
from advisor.plant.curves import Floats

MOST_TARGETS = 8
MOST_LABELS = 48

# The load that remains, the member that waits, and cost and water in units of `SAME_M3S`.
_State = tuple[int, int, int, int]
# Cost, water, rank, and the targets so far as a linked list of (member, x, rest).
_Label = tuple[float, float, int, Any]
# A target with its cost, water and rank.
_Target = tuple[int, float, float, int]


def walk(
    members: Sequence[Member],
    costs: Sequence[Floats],
    bounds: Sequence[Floats],
    load: int,
    limit: float | None = None,
) -> Found | None:
    """The best dispatch, or None if there are too many labels. No limit means exact bounds.

    Members are twins if their `costs` are the same array.
    """
    k = len(members) - 1
    low, total = totals(bounds[k], costs[k], load)
    least = total.item(total.argmin()) if limit is None else limit
    equal = tolerance(least)
    most = least + equal
    labels: dict[_State, _Label] = {(load, k, 0, 0): (0.0, 0.0, 0, None)}
    fitting = {(load, 0): (total <= most).nonzero()[0] + low}
    while k > 0:
        cost, first = costs[k], k
        while first and costs[first - 1] is cost:
            first -= 1
        for (remaining, _, spent, _), label in labels.items():
            if (remaining, spent) not in fitting:
                low, total = totals(bounds[k], cost, remaining)
                fitting[remaining, spent] = (total <= most - label[0]).nonzero()[0] + low
        if first == k:
            if max(map(len, fitting.values()), default=0) > MOST_TARGETS:
                return None
            labels = _settle(members, cost, labels, fitting, k - 1)
            k -= 1
        elif targets := _twin_targets(members, cost, range(first, k + 1), list(fitting.values())):
            while k > first and len(labels) <= MOST_LABELS:
                labels = _pair(labels, targets, k - 1, bounds[k], most)
                k -= 1
        else:
            return None
        if not 0 < len(labels) <= MOST_LABELS:
            return None
        fitting = {}
    return _finish(members, costs[0], labels, equal)


def _keep(labels: dict[_State, _Label], remaining: int, waiting: int, label: _Label) -> None:
    state = (remaining, waiting, round(label[0] / SAME_M3S), round(label[1] / SAME_M3S))
    if state not in labels or label[2] < labels[state][2]:
        labels[state] = label


def _settle(
    members: Sequence[Member],
    cost: Floats,
    labels: dict[_State, _Label],
    fitting: dict[tuple[int, int], Ints],
    following: int,
) -> dict[_State, _Label]:
    """The waiting member takes each target that fits, and the next one waits."""
    settled: dict[_State, _Label] = {}
    for (remaining, k, spent, _), (total, water, rank, path) in labels.items():
        member = members[k]
        for x in fitting[remaining, spent].tolist():
            label = (
                total + cost.item(x),
                water + member.options.water.item(x),
                rank + member.rank_at(x),
                (k, x, path),
            )
            _keep(settled, remaining - x, following, label)
    return settled


def _twin_targets(
    members: Sequence[Member], cost: Floats, twins: range, fitting: list[Ints]
) -> dict[int, list[_Target]] | None:
    """For each twin, its corners among the targets that fit. What fits one twin fits them all."""
    is_corner = members[twins[0]].options.is_corner
    steps = fitting[0] if len(fitting) == 1 else np.unique(np.concatenate(fitting))
    shared = steps[is_corner[steps]].tolist()
    if len(shared) > MOST_TARGETS:
        return None
    targets = {}
    for k in twins:
        member = members[k]
        own = []
        if len(shared) < len(steps):
            own = [x for x in member.beside() if _has(steps, x) and x not in shared]
        targets[k] = [
            (x, cost.item(x), member.options.water.item(x), member.rank_at(x)) for x in shared + own
        ]
    return targets


def _has(steps: Ints, x: int) -> bool:
    return bool(steps.item(0) <= x <= steps.item(-1) and steps.item(steps.searchsorted(x)) == x)


def _pair(
    labels: dict[_State, _Label],
    targets: dict[int, list[_Target]],
    arriving: int,
    bound: Floats,
    limit: float,
) -> dict[_State, _Label]:
    """Of the waiting twin and the next, one takes a corner and the other waits."""
    paired: dict[_State, _Label] = {}
    bound_at, top = bound.item, len(bound) - 3
    for (remaining, waiting, _, _), (total, water, rank, path) in labels.items():
        room = limit - total
        for k, other in ((waiting, arriving), (arriving, waiting)):
            for x, cost, own_water, own_rank in targets[k]:
                left = remaining - x
                if 0 <= left <= top and cost + bound_at(left + 1) <= room:
                    label = (total + cost, water + own_water, rank + own_rank, (k, x, path))
                    _keep(paired, left, other, label)
    return paired


def _finish(
    members: Sequence[Member], cost: Floats, labels: dict[_State, _Label], equal: float
) -> Found:
    """The last member takes what remains, and the rule picks among the whole dispatches."""
    whole = [
        (
            total + cost.item(x),
            water + members[k].options.water.item(x),
            rank + members[k].rank_at(x),
            (k, x, path),
        )
        for (x, k, _, _), (total, water, rank, path) in labels.items()
    ]
    least = min([label[0] for label in whole])
    whole = [label for label in whole if label[0] <= least + equal]
    least = min([label[1] for label in whole])
    whole = [label for label in whole if label[1] <= least + EQUAL_M3S]
    total, _, _, path = min(whole, key=itemgetter(2))
    steps = [0] * len(members)
    while path:
        k, steps[k], path = path
    return Found(steps, total)
