"""The partial dispatches of the general second pass, and how the better of two is told."""

from dataclasses import dataclass

import numpy as np

from advisor.arrays import Flags, Floats, Ints
from advisor.dispatch.costs.pricing import EQUAL_M3S

# Differences below this share of the tolerance are rounding error.
_NOISE = 1 / 32
SAME_M3S = EQUAL_M3S * _NOISE
_LAST = np.iinfo(np.int64).max
# Past this many possible states for each label, the states are numbered anew.
_SPARSE = 40


class DeclinedError(Exception):
    """A faster pass does not suit this decision, and leaves it to the next."""


def tolerance(total: float) -> float:
    """What counts as equal: 1e-6 m³/s, unless prices are so large that doubles cannot tell."""
    return max(EQUAL_M3S, abs(total) * 1e-14)


@dataclass(slots=True)
class Labels:
    """Label i extends label `parent[i]` of the unit before by the target `x[i]`.

    `between` says that one of its units is between breakpoints. Labels compare by `cost`, then
    by each of `later`, then by `rank`.
    """

    parent: Ints
    x: Ints
    remaining: Ints
    cost: Floats
    later: list[Floats]
    rank: Ints
    between: Flags
    carried: Ints | None

    def merged(self, equal: float) -> "Labels":
        """The best label of each state. Labels in one state have the same future."""
        keep = self._best_of_each_state(equal)
        return Labels(
            self.parent[keep],
            self.x[keep],
            self.remaining[keep],
            self.cost[keep],
            [total[keep] for total in self.later],
            self.rank[keep],
            self.between[keep],
            None if self.carried is None else self.carried[keep],
        )

    def best(self, equal: float) -> int:
        keep = (self.cost <= self.cost.min() + equal).nonzero()[0]
        for total in self.later:
            total = total[keep]
            keep = keep[total <= total.min() + tolerance(total.min())]
        return int(keep[self.rank[keep].argmin()])

    def _best_of_each_state(self, equal: float) -> Ints:
        state = self.remaining - self.remaining[self.remaining.argmin()]
        state += state + self.between
        if self.carried is not None:
            state = _numbered(state * (_most(self.carried) + 1) + self.carried)
        elif _most(state) > _SPARSE * len(state) + 4000:
            state = _numbered(state)
        keep, count = np.arange(len(state)), _most(state) + 1
        for total in (self.cost, *self.later):
            total, least = total[keep], np.full(count, np.inf)
            np.minimum.at(least, state, total)
            excess = total - least[state]
            if excess[excess.argmax()] > equal * _NOISE:
                tied = (excess <= equal).nonzero()[0]
                keep, state, excess = keep[tied], state[tied], excess[tied]
                # A label that has used up part of the tolerance has a different future.
                if excess[excess.argmax()] > equal * _NOISE:
                    used = (excess / (equal * _NOISE)).astype(np.int64)
                    state = _numbered(state * (_most(used) + 1) + used)
                    count = _most(state) + 1
        rank, best = self.rank[keep], np.full(count, _LAST)
        np.minimum.at(best, state, rank)
        tied = (rank == best[state]).nonzero()[0]
        best.fill(_LAST)
        np.minimum.at(best, state[tied], keep[tied])
        return best[best < _LAST]


def _most(values: Ints) -> int:
    """For a short array, this takes half as long as `max`."""
    return values.item(values.argmax())


def _numbered(states: Ints) -> Ints:
    """States numbered from 0 in the same order, without gaps."""
    return np.unique(states, return_inverse=True)[1]
