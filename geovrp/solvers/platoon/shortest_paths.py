"""Dijkstra's algorithm from one or many sources, with a cache of shortest-path trees."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.travel import Floats, Ints
from geovrp.runtime.jit import entry, inlined

Array = Any
Record = Any
"""In kernels: a NumPy array, and one row of a structured array."""

NO_EDGE = -1
REMEMBERED_VERTICES = 100_000_000


class Adjacency(NamedTuple):
    """The edges at vertex `v` are `edge[first[v]:first[v + 1]]`, and lead to `other`."""

    first: Array
    edge: Array
    other: Array


class Heap(NamedTuple):
    keys: Array
    items: Array


@inlined
def push(keys: Array, items: Array, count: int, key: float, item: int) -> None:
    """Insert an item into a binary heap that has `count` entries."""
    parent = (count - 1) >> 1
    while count and keys[parent] > key:
        keys[count], items[count] = keys[parent], items[parent]
        count, parent = parent, (parent - 1) >> 1
    keys[count], items[count] = key, item


@inlined
def pop(keys: Array, items: Array, left: int) -> None:
    """Remove the least entry of a binary heap, which then has `left` entries."""
    key, item, at = keys[left], items[left], 0
    while 2 * at + 1 < left:
        child = 2 * at + 1
        child += child + 1 < left and keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], items[at], at = keys[child], items[child], child
    keys[at], items[at] = key, item


class Goal(NamedTuple):
    """A search ends at `stretch` times the cost of the farthest of the `vertices`, if any."""

    vertices: Array
    stretch: float = 1 + 1e-9


NO_GOAL = Goal(np.zeros(0, np.int64))


@entry
def dijkstra(
    adjacency: Adjacency,
    heap: Heap,
    weights: Array,
    factor: float,
    limits: Array,
    goal: Goal,
    tree: "Tree",
) -> None:
    """Search from every vertex with a finite `tree.cost`. Costs at or above `limits` are pruned."""
    keys, items, cost, count = heap.keys, heap.items, tree.cost, 0
    reached, radius = 0, math.inf
    for vertex in range(len(cost)):
        if cost[vertex] < limits[vertex]:
            push(keys, items, count, cost[vertex], vertex)
            count += 1
    while count and keys[0] <= radius:
        here, vertex, count = keys[0], items[0], count - 1
        pop(keys, items, count)
        if here > cost[vertex]:
            continue
        while reached < len(goal.vertices) and cost[goal.vertices[reached]] <= here:
            reached += 1
            if reached == len(goal.vertices):
                radius = here * goal.stretch
        for slot in range(adjacency.first[vertex], adjacency.first[vertex + 1]):
            edge, other = adjacency.edge[slot], adjacency.other[slot]
            there = here + factor * weights[edge]
            if there < cost[other] and there < limits[other]:
                cost[other], tree.via[other] = there, edge
                push(keys, items, count, there, other)
                count += 1


class Tree(NamedTuple):
    """`via` is the edge by which each vertex was reached."""

    cost: Array
    via: Array


class ShortestPaths:
    """Searches on one graph with vertices from 0. It is not thread-safe."""

    def __init__(self, tail: Ints, head: Ints, size: int, length: Floats) -> None:
        self.tail, self.head, self.size, self.length = tail, head, size, length
        self.forward = _adjacency(tail, head, size)
        self.heap = Heap(np.empty(size + len(tail) + 1), np.empty(size + len(tail) + 1, np.int32))
        self.unlimited = np.full(size, math.inf)
        remembering = functools.lru_cache(max(8, REMEMBERED_VERTICES // (2 * size + 500)))
        self.out_of = remembering(lambda vertex: self.tree(vertex))
        self.into = remembering(lambda vertex: self.tree(vertex, backward=True))

    @functools.cached_property
    def backward(self) -> Adjacency:
        return _adjacency(self.head, self.tail, self.size)

    def tree(
        self,
        roots: int | Floats,
        *,
        backward: bool = False,
        weights: Floats | None = None,
        factor: float = 1.0,
        limits: Floats | None = None,
        goal: Goal = NO_GOAL,
    ) -> Tree:
        """The shortest-path tree from one vertex, or from an array of initial costs.

        Such an array is overwritten.
        """
        if isinstance(roots, np.ndarray):
            cost = roots
        else:
            cost = self.unlimited.copy()
            cost[roots] = 0.0
        tree = Tree(cost, np.full(self.size, NO_EDGE, np.int32))
        weights = self.length if weights is None else weights
        limits = self.unlimited if limits is None else limits
        adjacency = self.backward if backward else self.forward
        dijkstra(adjacency, self.heap, weights, float(factor), limits, goal, tree)
        return tree

    def trace(self, tree: Tree, vertex: int, *, backward: bool = False) -> tuple[list[int], int]:
        """The edges between a vertex and its root, in the order driven; and that root."""
        edges, onward, via = [], self.head if backward else self.tail, tree.via
        while (edge := via.item(vertex)) != NO_EDGE:
            edges.append(edge)
            vertex = onward.item(edge)
        return edges if backward else edges[::-1], vertex

    def without_loops(self, edges: list[int]) -> Ints:
        """The walk with its cycles removed, which never raises a plan's cost."""
        last_exit = dict(zip(self.tail[edges].tolist(), range(len(edges)), strict=True))
        kept, index = [], 0
        if edges:
            last_exit[self.head.item(edges[-1])] = len(edges)
        while index < len(edges) and (index := last_exit[self.tail.item(edges[index])]) < len(
            edges
        ):
            kept.append(edges[index])
            index += 1
        return np.array(kept, np.int64)


def _adjacency(here: Ints, there: Ints, size: int) -> Adjacency:
    order = np.argsort(here, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(here, minlength=size)))
    return Adjacency(*(array.astype(np.int32) for array in (first, order, there[order])))
