"""Candidates for branching: numbers of entries into sets of stops that are not whole.

For two stops that number says whether they are neighbours on a route. If it is whole for each stop
and each two, and no route has a cycle, then the LP's vertex is a plan.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing.fleet import FleetLimits, all_stops
from geovrp.solvers.exact.pricing.labels import Array
from geovrp.solvers.exact.pricing.rows import ANY_TYPE, Entries

WHOLE = 1e-6
Branches = tuple[Entries, Entries]


def _split(model: Model, members: bytes, low: int, network: int = ANY_TYPE) -> Branches:
    return Entries(members, 0, low, network), Entries(members, low + 1, model.size, network)


def on_fixed_costs(model: Model, fleet: FleetLimits, flows: Floats) -> Branches | None:
    """Where the LP uses a vehicle whose huge fixed cost the bound lacks: with it, or without."""
    counts, least = flows[:, 0].sum(axis=1), fleet.excesses.min()
    if least and counts.sum() > fleet.fewest_routes + WHOLE:
        return _split(model, all_stops(model), math.ceil(counts.sum() - WHOLE) - 1)
    for index in np.argsort(-fleet.excesses).tolist():
        if fleet.excesses[index] > least and counts[index] > fleet.fewest[index] + WHOLE:
            return _split(model, all_stops(model), math.ceil(counts[index] - WHOLE) - 1, index)
    return None


def candidates(
    model: Model, flows: Floats, costs: Floats, sets: Sequence[Array], most: int
) -> list[Branches]:
    """Up to about `most`, of each kind. `flows[network, tail, head]` is the LP's solution."""
    total, everything = flows.sum(axis=0), np.arange(model.size) > 0
    by_network = list(enumerate(flows)) if len(flows) > 1 else []

    def fractional(kind: Iterator[tuple[Array, int]], count: int) -> Iterator[Branches]:
        found = (
            _split(model, members.tobytes(), math.floor(entries), network)
            for members, network in kind
            for own in [total if network == ANY_TYPE else flows[network]]
            if WHOLE < (entries := own[np.ix_(~members, members)].sum()) % 1 < 1 - WHOLE
        )
        return islice(found, max(1, count))

    fleets = ((everything, network) for network in [ANY_TYPE, *dict(by_network)])
    visits = np.array([own.sum(axis=0) for _, own in by_network] + [total.sum(axis=0)]) * everything
    singles = (
        (_mask(model, stop), ANY_TYPE if network == len(by_network) else network)
        for network, stop in _most_fractional(visits, 1.0)
    )
    lengths = np.sqrt(
        np.nan_to_num(np.minimum(costs, costs.T), posinf=0) + 1e-3 * model.precision.leg
    )
    edges = np.triu(total + total.T) * everything[:, None]
    pairs = ((_mask(model, *ends), ANY_TYPE) for ends in _most_fractional(edges, lengths))
    found = [
        *fractional(fleets, most // 2),
        *fractional(singles, most // 4),
        *fractional(((members, ANY_TYPE) for members in sets), most // 2),
        *fractional(pairs, most // 2),
    ]
    return list(dict.fromkeys(found))


def _mask(model: Model, *stops: int) -> Array:
    members = np.zeros(model.size, bool)
    members[list(stops)] = True
    return members


def _most_fractional(values: Floats, weights: Floats | float) -> list[list[int]]:
    """The indices of the entries that are not whole, by their weighted distance from that."""
    fractions = np.abs(values - np.rint(values))
    is_fractional = fractions > WHOLE
    return np.argwhere(is_fractional)[np.argsort(-(fractions * weights)[is_fractional])].tolist()
