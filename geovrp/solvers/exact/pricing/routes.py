"""Many routes as arrays: the columns of the master LP, or the pool of enumerated routes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model, Route
from geovrp.solvers.exact.pricing.labels import Array


@dataclass(frozen=True, eq=False)
class Routes:
    """Each row of `stops` ends with at least one 0. `costs` are without the networks' `excess`."""

    stops: Array
    types: Array
    costs: Floats

    def __len__(self) -> int:
        return len(self.costs)

    def __getitem__(self, chosen: Array) -> "Routes":
        return Routes(self.stops[chosen], self.types[chosen], self.costs[chosen])

    def __iter__(self) -> Iterator[Route]:
        for index, stops in zip(self.types.tolist(), self.stops.tolist(), strict=True):
            yield index, tuple(stops[: stops.index(0)])

    @property
    def tails(self) -> Array:
        """The node before each entry of `stops`. The padding makes arcs from 0 to 0."""
        return np.roll(self.stops, 1, axis=1)

    def flows(self, values: Floats, model: Model) -> Floats:
        """[type, tail, head]: the use of each arc, if each route is driven `values` times."""
        flows = np.zeros((len(model.networks), model.size, model.size))
        np.add.at(flows, (self.types[:, None], self.tails, self.stops), values[:, None])
        flows[:, 0, 0] = 0
        return flows

    def visits(self, size: int) -> Floats:
        """[route, node]: how often it is there; 0 for the depot."""
        cells = np.arange(len(self))[:, None] * size + self.stops
        visits = np.bincount(cells.ravel(), minlength=len(self) * size).reshape(-1, size)
        visits[:, 0] = 0
        return visits.astype(float)


def no_routes() -> Routes:
    return Routes(np.zeros((0, 1), np.int16), np.zeros(0, np.int64), np.zeros(0))


def together(parts: Sequence[Routes]) -> Routes:
    width = max(part.stops.shape[1] for part in parts)
    stops, first = np.zeros((sum(map(len, parts)), width), np.int16), 0
    for part in parts:
        stops[first : first + len(part), : part.stops.shape[1]] = part.stops
        first += len(part)
    types, costs = [part.types for part in parts], [part.costs for part in parts]
    return Routes(stops, np.concatenate(types), np.concatenate(costs))


def arc_sums(matrix: Floats, stops: Array) -> Floats:
    tails = np.roll(stops, 1, axis=1)
    return np.where(tails | stops, matrix[tails, stops], 0.0).sum(axis=1)


def routes_in(model: Model, index: int, stops: Array) -> Routes:
    """The routes of one network with these rows of stops, and their costs."""
    network = model.networks[index]
    routes = Routes(stops, np.full(len(stops), index), arc_sums(network.costs, stops))
    if (clock := network.clock) and clock.waiting_cost:
        routes.costs[:] += [clock.waiting_cost * clock.least_waiting(path) for _, path in routes]
    return routes


def routes_of(model: Model, plan: Sequence[Route]) -> Routes:
    parts = [routes_in(model, index, np.array([(*path, 0)], np.int16)) for index, path in plan]
    return together([no_routes(), *parts])


def traced(nodes: Array, parents: Array, ends: Array) -> Array:
    """[path, position]: the stops of the paths that end with these labels, the last one first."""
    columns = [nodes[ends]]
    while columns[-1].any():
        ends = np.maximum(parents[ends], 0)  # Label 0 is at the depot.
        columns.append(nodes[ends])
    return np.column_stack(columns).astype(np.int16)


def packed(stops: Array) -> Array:
    """The same rows with their zeros moved to the end, and no more of those than needed."""
    stops = np.take_along_axis(stops, np.argsort(stops == 0, axis=1, kind="stable"), axis=1)
    return np.ascontiguousarray(stops[:, : 1 + np.count_nonzero(stops.any(axis=0))])
