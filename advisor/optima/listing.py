"""Dispatches one at a time, best first, and once each up to swapping identical units.

Identical units take falling outputs, so each puts a cap on the next. The table gives the exact
cost of finishing a path without that cap, which makes a best-first search walk straight down.
Under a cap it is only a bound, and a path can reach a dead end. The better bound that this gives is
kept on its edges, so no dead end is entered twice and the work stays polynomial.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, count

import numpy as np

from advisor.arrays import Flags, Ints
from advisor.optima.graph import Graph

_KEPT_EDGES = 4_000_000
_NEVER = 2**61


@dataclass(slots=True)
class _Node:
    """Edges by rising slack, then falling output. `bound` is slack plus what the cap costs."""

    outputs: Ints
    slack: Ints
    bound: Ints
    is_exact: Flags


def paths(graph: Graph, allowance: int) -> Iterator[tuple[int, ...]]:
    """Each layer's steps, for every path that wastes at most `allowance` ticks."""
    if graph.top == 0:
        return iter([(graph.load,)])
    return _Walk(graph, allowance).paths()


class _Walk:
    def __init__(self, graph: Graph, allowance: int) -> None:
        self._graph, self._allowance = graph, allowance
        tops = [len(kind.water) - 1 for kind in graph.layers]
        self._capacity = [0, *accumulate(tops)]
        self._node = lru_cache(max(_KEPT_EDGES // (max(tops) + 50), 256))(self._make_node)

    def paths(self) -> Iterator[tuple[int, ...]]:
        graph = self._graph
        # Among equals the latest entry comes first, so a plateau of ties is walked depth first.
        age = count(0, -1)
        # (bound, age, load, wasted, path so far, open edges, place among them, is first visit)
        heap: list[tuple[int, int, int, int, tuple[int, ...], Ints, int, bool]] = []
        heap.append((0, 0, graph.load, 0, (), self._open(graph.top, graph.load, ()), 0, True))
        while heap:
            bound, _, load, wasted, path, edges, place, is_new = heapq.heappop(heap)
            k = graph.top - len(path)
            node, edge = self._node(k, load), int(edges[place])
            if is_new and place + 1 < len(edges):
                sibling = wasted + int(node.slack[edges[place + 1]])
                if sibling <= self._allowance:
                    entry = (load, wasted, path, edges, place + 1, True)
                    heapq.heappush(heap, (max(sibling, bound), next(age), *entry))
            least = wasted + self._refine(k, load, node, edge, bound - wasted)
            output = int(node.outputs[edge])
            if least > bound:
                if least <= self._allowance:
                    heapq.heappush(
                        heap, (least, next(age), load, wasted, path, edges, place, False)
                    )
            elif k == 1:
                yield (load - output, output, *path)
            else:
                load, wasted, path = load - output, wasted + int(node.slack[edge]), (output, *path)
                entry = (load, wasted, path, self._open(k - 1, load, path), 0, True)
                heapq.heappush(heap, (bound, next(age), *entry))

    def _make_node(self, k: int, load: int) -> _Node:
        outputs, slack = self._graph.edges(k, load, self._allowance)
        identical = self._graph.layers[:k].count(self._graph.layers[k])
        fits = load - outputs <= identical * outputs + self._capacity[k - identical]
        outputs, slack = outputs[fits], slack[fits]
        order = np.argsort(slack, kind="stable")
        is_exact = np.full(len(order), k == 1 or not identical)
        return _Node(outputs[order], slack[order], slack[order], is_exact)

    def _open(self, k: int, load: int, path: tuple[int, ...]) -> Ints:
        node = self._node(k, load)
        is_open = node.bound <= self._allowance
        if path and self._graph.has_identical_below(k + 1):
            is_open &= node.outputs <= path[0]
        return np.flatnonzero(is_open).astype(np.int32)

    def _refine(self, k: int, load: int, node: _Node, edge: int, wanted: int) -> int:
        """The least waste from an edge onward if that is at most `wanted`, or a bound above it."""
        if node.is_exact[edge] or node.bound[edge] > wanted:
            return int(node.bound[edge])
        cap, slack = int(node.outputs[edge]), int(node.slack[edge])
        below = self._node(k - 1, load - cap)
        bounds = np.where(below.outputs <= cap, below.bound, _NEVER)
        least = _NEVER
        while len(bounds):
            best = int(bounds.argmin())
            least = int(bounds[best])
            if least > wanted - slack or below.is_exact[best]:
                break
            bounds[best] = self._refine(k - 1, load - cap, below, best, wanted - slack)
        least = min(slack + least, _NEVER)
        node.bound[edge], node.is_exact[edge] = least, least <= wanted
        return least
