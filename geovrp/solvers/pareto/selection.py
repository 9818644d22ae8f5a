"""Survivor selection: NSGA-II's population (Deb et al., 2002), and a bounded archive."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from geovrp.model.imbalance import Imbalance
from geovrp.model.instance import Against
from geovrp.model.ranking import Rank
from geovrp.solvers.dominance import distinct, nondominated
from geovrp.solvers.search.thread import Row


class Individual(NamedTuple):
    """A plan of the evolution.

    Attributes:
        level: Its imbalance as one number, in the unit of an `Objective`: the standard deviation,
            the longest workload that may change, or the number of stops that overlap.
        workloads: Those of the routes that may change.
    """

    rank: Rank
    imbalance: Imbalance
    level: float
    workloads: tuple[float, ...]
    rows: tuple[Row, ...]

    @property
    def cost(self) -> float:
        return self.rank.cost


def front(plans: Sequence[Individual], against: Against | None, size: int) -> list[Individual]:
    """Up to `size` non-dominated plans, the cheapest first. Hypervolume decides which stay."""
    kept = nondominated([p.rank for p in plans], [p.imbalance for p in plans], against, size)
    return [plans[index] for index in kept]


def survivors(plans: Sequence[Individual], against: Against | None, size: int) -> list[Individual]:
    """The fittest first: by non-dominated rank, then by crowding distance."""
    own = distinct([plan.rank for plan in plans], [plan.imbalance for plan in plans], against)
    ranks = moocore.pareto_rank(np.column_stack([own.costs, own.places]))
    crowding = np.full(len(ranks), np.inf)
    for rank in np.unique(ranks):
        layer = np.flatnonzero(ranks == rank)
        if len(layer) > 2:
            points = own.points(layer)
            crowding[layer[1:-1]] = (abs(points[2:] - points[:-2]) / np.ptp(points, 0)).sum(axis=1)
    return [plans[index] for index in own.indices[np.lexsort((-crowding, ranks))[:size]]]


def tournament(population: Sequence[Individual], rng: np.random.Generator) -> Individual:
    """Binary tournament, in a population that is sorted with the fittest first."""
    return population[int(rng.integers(len(population), size=2).min())]
