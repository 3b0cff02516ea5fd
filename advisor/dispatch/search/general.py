"""The second pass: the best dispatch among those that a table shows can still be best.

Units are assigned from the last to the first. A label is a partial dispatch: the load that
remains, its cost so far and its rank. It is extended by target x of unit k only if

    cost so far + cost[x] + bounds[k][remaining - x] <= limit,

where bounds[k] never overstates what the first k units will cost. Labels that leave the same
load have the same future, so only the best goes on, and no optimum is ever listed.

Example. Units a, b and c each take 4, 6, 7 and 9 m³/s at 1, 2, 3 and 4 MW. They run at 3, 1 and
4 MW, and are to make 10 MW. The table says that this takes 23 m³/s, which is the limit.

    unit  target  remaining  cost + bound  movement
    c     3       7          7 + 16        1
    c     4       6          9 + 14        0
    b     3       4          14 + 9        3    after c at 3
    b     4       3          16 + 7        4    after c at 3; dropped for the label below
    b     3       3          16 + 7        2    after c at 4

Every other target is over the limit. Unit a takes what remains: 4 MW, which makes the movement 4,
or 3 MW, which leaves it at 2. So the advice is 3, 3 and 4 MW.

Every cost is linear between breakpoints. If two units were both between breakpoints, they could
trade load at a constant rate, in a direction that is no worse, until one reached a breakpoint. So
some best dispatch has at most one unit between breakpoints, and a label that has one tries only
breakpoints.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.search.labels import Labels, tolerance

# Larger arrays take fresh pages, which cost more than the arithmetic.
_CHUNK = 12_000
_NO_EDGES = np.zeros((2, 0), dtype=np.int64)
# So few labels, so near the end, are quicker to carry than to merge.
_FEW = 1000


class OverworkError(Exception):
    """A search met its limit of work."""


@dataclass(slots=True, eq=False)
class Layer:
    """One unit in one decision. Dispatches compare by `cost`, each of `later`, then `rank`.

    `steps` are the allowed targets. Layers with the same `identity` have the same `cost`, and the
    bounds do not tell them apart. With `taken`, targets are only numbered, and that is what each
    takes from a label's place in the bounds.
    """

    steps: Ints
    breakpoints: Ints
    is_breakpoint: Flags
    cost: Floats
    later: tuple[Floats, ...]
    rank: Ints
    identity: bytes | None
    taken: Ints | None = None


class Constraint(Protocol):
    """A rule across units, followed by an integer that each label carries."""

    @property
    def start(self) -> int: ...

    def after(self, k: int, carried: Ints, x: Ints) -> Ints:
        """What labels carry once unit k takes x."""

    def bound(self, k: int, remaining: Ints, carried: Ints) -> Floats:
        """At most what the first k units will cost; infinite if the rule cannot hold."""


class Found(NamedTuple):
    steps: list[int]
    cost: float


@dataclass
class Search:
    """Finds the best dispatch that costs at most `limit`, if there is one.

    Up to `unmerged` labels are carried on as they are.
    """

    layers: Sequence[Layer]
    bounds: Sequence[Floats]
    limit: float
    constraint: Constraint | None = None
    work_left: float = np.inf
    unmerged: int = 0

    def run(self, load: int) -> Found | None:
        self._equal = tolerance(self.limit)
        self._useful: dict[bytes, Flags] = {}
        zero, nothing = np.zeros(1, dtype=np.int64), np.zeros(1)
        later = [nothing] * len(self.layers[0].later)
        carried = None if self.constraint is None else zero + self.constraint.start
        labels = Labels(zero, zero, zero + load, nothing, later, zero, zero > 0, carried)
        trail = []
        for k in reversed(range(len(self.layers))):
            parent, x = self._edges(k, labels)
            if not len(x):
                return None
            merges = k > 1 and len(labels.x) > 1 and (len(x) > _FEW or k > 2)
            labels = self._extended(k, labels, parent, x)
            if merges and len(x) > self.unmerged:
                labels = labels.merged(self._equal)
            trail.append((labels.parent, labels.x))
        index = labels.best(self._equal)
        cost, steps = labels.cost.item(index), []
        for parent, x in reversed(trail):
            steps.append(x.item(index))
            index = parent.item(index)
        return Found(steps, cost)

    def _extended(self, k: int, labels: Labels, parent: Ints, x: Ints) -> Labels:
        layer = self.layers[k]
        carried = None
        if self.constraint is not None and labels.carried is not None:
            carried = self.constraint.after(k, labels.carried[parent], x)
        return Labels(
            parent,
            x,
            labels.remaining[parent] - (x if layer.taken is None else layer.taken[x]),
            labels.cost[parent] + layer.cost[x],
            [total[parent] + own[x] for total, own in zip(labels.later, layer.later, strict=True)],
            labels.rank[parent] + layer.rank[x],
            labels.between[parent] | ~layer.is_breakpoint[x],
            carried,
        )

    def _edges(self, k: int, labels: Labels) -> tuple[Ints, Ints]:
        """The labels and targets that can still lead to a dispatch within the limit."""
        layer, room = self.layers[k], (self.limit + self._equal) - labels.cost
        if k == 0 and layer.taken is None:
            x = np.minimum(labels.remaining, len(layer.cost) - 1)
            parent = ((x == labels.remaining) & (layer.cost[x] <= room)).nonzero()[0]
            return self._constrained(k, labels, parent, x[parent])
        anywhere, breakpoints = layer.steps, layer.breakpoints
        if layer.identity in self._useful:
            # A unit's own output is a breakpoint that the identical one may not have tried.
            anywhere = (self._useful[layer.identity] | layer.is_breakpoint).nonzero()[0]
        found, index, between = [], labels.remaining + 1, labels.between.nonzero()[0]
        others = (~labels.between).nonzero()[0]
        for members, steps in ((between, breakpoints), (others, anywhere)):
            if not len(members) or not len(steps):
                continue
            taken, cost = steps if layer.taken is None else layer.taken[steps], layer.cost[steps]
            rows = _CHUNK // len(steps) + 1
            for first in range(0, len(members), rows):
                chunk = members[first : first + rows]
                self.work_left -= len(chunk) * len(steps)
                if self.work_left < 0:
                    raise OverworkError
                total = self.bounds[k].take(index[chunk][:, None] - taken, mode="clip")
                total += cost
                fits = (total <= room[chunk][:, None]).ravel().nonzero()[0]
                row, column = np.divmod(fits, len(steps))
                found.append(self._constrained(k, labels, chunk[row], steps[column]))
        parent, x = found[0] if len(found) == 1 else np.concatenate([_NO_EDGES, *found], axis=1)
        if k > 1 and layer.identity is not None and layer.identity not in self._useful:
            # Identical units can swap targets, so a target of no use to one is of no use to any.
            self._useful[layer.identity] = np.bincount(x, minlength=len(layer.cost)) > 0
        return parent, x

    def _constrained(self, k: int, labels: Labels, parent: Ints, x: Ints) -> tuple[Ints, Ints]:
        self.work_left -= 10 * len(x)
        if self.constraint is None or labels.carried is None:
            return parent, x
        carried = self.constraint.after(k, labels.carried[parent], x)
        promise = self.constraint.bound(k, labels.remaining[parent] - x, carried)
        promise += labels.cost[parent] + self.layers[k].cost[x]
        keep = promise <= self.limit + self._equal
        return parent[keep], x[keep]
