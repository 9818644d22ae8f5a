"""Separation: find inequalities that the LP's point violates, with the cheapest routines first."""

import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from geovrp.model.proof import CutStats
from geovrp.model.travel import Floats
from geovrp.solvers.exact import sets
from geovrp.solvers.exact.decomposition import Decomposition
from geovrp.solvers.exact.formulation import Formulation
from geovrp.solvers.exact.model import Path
from geovrp.solvers.exact.pool import CutPool
from geovrp.solvers.exact.rows import Columns, Cutset, Row

DEFAULT_ROUTINES = ("components", "shrinking", "contraction", "greedy", "mincut", "subset-row")
DECOMPOSITION_ROUTINES = ("decomposition", "farkas", "no-columns")
MOST_STEPS = 20_000_000
"""Limits the work of one call of a routine. On a large graph, fewer seeds are tried."""
WALKS_PER_VERTEX = 3
ENOUGH_CUTS_SHARE = 0.5
"""Once this share of a round's `most_cuts` is found, the slower routines are skipped."""


class Separator:
    """The separation routines of one thread."""

    def __init__(
        self,
        formulation: Formulation,
        routines: Collection[str],
        pool: CutPool,
        rng: np.random.Generator,
    ) -> None:
        self.formulation, self.routines, self.pool = formulation, routines, pool
        self.rng = rng
        self.most_cuts = max(25, formulation.size // 3)
        self.finder = sets.new_set_search(formulation.size - 1, self.most_cuts, rng)
        self.tallies: dict[str, CutStats] = {}

    def capacity_cuts(self, columns: Columns, point: Floats) -> list[Cutset]:
        cuts = self._counted("pool", lambda: self.pool.violated(columns, point, self.most_cuts))
        for share in self.formulation.shares.T:
            if len(cuts) >= ENOUGH_CUTS_SHARE * self.most_cuts:
                break
            self.finder.scores[:] = 0
            graph = self._support(columns, point, share)
            self._run("components", self._components, graph)
            self._run("shrinking", sets.shrink, graph, self.finder, True)
            graph = self._shrunk(graph)
            self._run("contraction", self._contraction, graph)
            self._run("greedy", self._greedy, graph)
            if np.count_nonzero(self.finder.scores) < ENOUGH_CUTS_SHARE * self.most_cuts:
                self._run("mincut", self._minimum_cut, graph)
            cuts += [self.capacity_cut(members) for members in self._found()]
        self.pool.add(cuts)
        return list(dict.fromkeys(cuts))

    def capacity_cut(self, members: np.ndarray) -> Cutset:
        return Cutset(members.tobytes(), self.formulation.vehicles_for(members))

    def decomposition_cuts(
        self, columns: Columns, point: Floats, offer: Callable[[list[Path]], None], cutoff: float
    ) -> list[Row]:
        """Cuts from the decomposition algorithm. Only its capacity cuts are valid everywhere.

        A Farkas cut holds for the plans on these `columns`. A no-columns cut holds for those of
        them that cost at most `cutoff` and beat the plan that it offers. Neither is pooled.
        """
        if set(self.routines).isdisjoint(DECOMPOSITION_ROUTINES):
            return []
        decomposer, cuts = Decomposition(columns, point), list[Row]()
        steps: dict[str, Callable[[], Sequence[Row]]] = {
            "decomposition": lambda: [self.capacity_cut(m) for m in decomposer.overloaded_routes()],
            "farkas": decomposer.farkas_cuts,
            "no-columns": lambda: decomposer.no_columns_cuts(offer, cutoff),
        }
        for name, step in steps.items():
            if name in self.routines and not cuts:
                cuts += self._counted(name, step)
        self.pool.add(cut for cut in cuts if isinstance(cut, Cutset))
        return cuts

    def integer_point_cuts(self, paths: list[Path]) -> list[Cutset]:
        """Cuts against an integer point's subtours and overloaded routes. These always run."""
        masks = np.zeros((len(paths) + 1, self.formulation.size), bool)
        for mask, path in zip(masks, paths, strict=False):
            mask[list(path)] = True
        masks[-1, 1:] = ~masks[:, 1:].any(axis=0)
        cuts = [cut for cut in map(self.capacity_cut, masks[:-1]) if cut.least > 1]
        cuts += [self.capacity_cut(masks[-1])] if masks[-1].any() else []
        return self._counted("whole points", lambda: cuts)

    def branching_sets(self, columns: Columns, point: Floats) -> list[np.ndarray]:
        self.finder.scores[:] = 0
        share = self.formulation.shares.max(axis=1)
        graph = self._shrunk(self._support(columns, point, share))
        sets.grow(graph, self.finder, self._seeds(graph, 1), True)
        return self._found()

    def _counted(self, name: str, routine: Callable[[], Sequence[Any]]) -> list[Any]:
        with self.counting(name) as cuts:
            cuts += routine()
        return cuts

    @contextmanager
    def counting(self, name: str) -> Iterator[list[Any]]:
        """Tally the block as one call of a routine, which puts its cuts into the list."""
        began, cuts = time.perf_counter(), list[Any]()
        yield cuts
        self._count(name, len(cuts), began)

    def _count(self, name: str, cuts: int, began: float) -> None:
        calls, found, seconds = self.tallies.get(name, CutStats())
        seconds += time.perf_counter() - began
        self.tallies[name] = CutStats(calls + 1, found + cuts, seconds)

    def _run(self, name: str, routine: Callable[..., None], *arguments: Any) -> None:
        if name in self.routines:
            began, before = time.perf_counter(), self.finder.hashes * (self.finder.scores > 0)
            routine(*arguments)
            is_new = (self.finder.hashes != before) & (self.finder.scores > 0)
            self._count(name, int(is_new.sum()), began)

    def _found(self) -> list[np.ndarray]:
        scores = self.finder.scores
        return list(self.finder.found[np.argsort(-scores)[: np.count_nonzero(scores)]])

    def _support(self, columns: Columns, point: Floats, share: Floats) -> sets.Graph:
        weight = np.zeros(self.formulation.costs.shape)
        weight[columns.tail, columns.head] = np.where(point > 1e-9, point, 0)
        weight += weight.T
        stops = np.arange(len(weight) - 1)
        return sets.Graph(weight[1:, 1:].copy(), weight[1:].sum(axis=1), share[1:].copy(), stops)

    def _shrunk(self, graph: sets.Graph) -> sets.Graph:
        sets.shrink(graph, self.finder, False)
        kept, group = np.unique(graph.group, return_inverse=True)
        weight = np.ascontiguousarray(graph.weight[kept][:, kept])
        return sets.Graph(weight, graph.degree[kept], graph.share[kept], group)

    def _seeds(self, graph: sets.Graph, repeats: int) -> np.ndarray:
        count = len(graph.degree)
        return self.rng.permutation(repeats * count)[: 1 + MOST_STEPS // count**2] % count

    def _components(self, graph: sets.Graph) -> None:
        import igraph

        edges = np.argwhere(np.triu(graph.weight > 0)).tolist()
        support = igraph.Graph(len(graph.degree), edges)
        sets.drop_vertices(graph, self.finder, np.array(support.connected_components().membership))
        support.delete_edges(support.bridges())
        sets.drop_vertices(graph, self.finder, np.array(support.connected_components().membership))

    def _contraction(self, graph: sets.Graph) -> None:
        if len(graph.degree) ** 3 <= 5 * MOST_STEPS:
            sets.contract(sets.Graph(*(array.copy() for array in graph)), self.finder)

    def _greedy(self, graph: sets.Graph) -> None:
        sets.grow(graph, self.finder, self._seeds(graph, 1), False)
        if (vehicles := math.ceil(graph.share.sum())) > 1:
            sets.tabu_search(graph, self.finder, self._seeds(graph, WALKS_PER_VERTEX), vehicles)

    def _minimum_cut(self, graph: sets.Graph) -> None:
        """Exact separation of the fractional capacity inequalities, by a minimum cut."""
        import igraph

        count, inner = len(graph.degree), np.argwhere(np.triu(graph.weight > 0))
        ends = [(end, vertex) for end in (count, count + 1) for vertex in range(count)]
        to_depot = np.maximum(graph.degree - graph.weight.sum(axis=1), 0)
        capacities = np.concatenate([graph.weight[*inner.T], 2 * graph.share, to_depot])
        network = igraph.Graph(count + 2, inner.tolist() + ends)
        sides = network.maxflow(count, count + 1, capacities.tolist()).membership
        labels = np.where(np.array(sides[:count]) == sides[count], 0, -1)
        sets.drop_vertices(graph, self.finder, labels)
