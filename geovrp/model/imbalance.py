"""The second objective of a front, and which plans a front keeps.

A plan's *imbalance* is a tuple that is compared element by element, and lower is better: its
variance, its workloads from the longest down, or its overlap.
"""

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from geovrp.model.instance import Against, Balance
from geovrp.model.ranking import knee_of
from geovrp.model.solution import Solution
from geovrp.model.travel import Floats

Imbalance = tuple[float, ...]
DECIMALS = 6
"""Plans are compared by the figures that the output shows."""
KNEE_OVERLAP = 0.25
"""A knee has at most this share of the overlap that its front can remove. The first gains are
nearly free and make a sharp bend, at which the routes still look tangled."""


def overlap(points: Floats, routes: Sequence[Collection[int]]) -> float:
    """The share of the served stops that lie strictly inside the convex hull of another route.

    A hull is that of a route's stops, without its depots. `routes` hold indices into `points`.
    """
    import shapely

    visits = np.fromiter(itertools.chain(*routes), np.int64)
    routes = [own for own in routes if len(own)]
    if len(routes) < 2:
        return 0.0
    numbers = np.repeat(np.arange(len(routes)), [len(own) for own in routes])
    hulls = shapely.convex_hull(shapely.multipoints(points[visits], indices=numbers))
    hulls[shapely.get_dimensions(hulls) < 2] = None
    served = np.unique(visits)
    number, index = shapely.STRtree(shapely.points(points[served])).query(hulls, "contains")
    is_own = np.isin(number * len(points) + served[index], numbers * len(points) + visits)
    return len(np.unique(index[~is_own])) / len(served)


def longest_first(workloads: Sequence[float]) -> Imbalance:
    return tuple(sorted(workloads, reverse=True))


def imbalance_of(solution: Solution, balance: Balance) -> Imbalance:
    if balance.against == "overlap":
        assert balance.points is not None
        routes = [r.steps for r in solution.routes]
        places = [[s.place for s in r if s.kind == "stop" and s.place is not None] for r in routes]
        return (overlap(balance.points, places),)
    if balance.against == "longest":
        return longest_first(solution.workloads(balance._replace(min_workloads=0)))
    return (solution.variance(balance),)


def figures_of(solution: Solution, balance: Balance) -> dict[str, float]:
    """What a plan of a front states about itself."""
    workloads, routes = solution.workloads(balance), len(solution.routes)
    figures = {
        "variance": solution.variance(balance),
        "longest": max(workloads[:routes], default=0),
        "shortest": min(workloads[:routes], default=0),
        "idle_vehicles": len(workloads) - routes,
    }
    if balance.against == "overlap":
        figures["overlap"] = imbalance_of(solution, balance)[0]
    return figures


def as_rows(imbalances: Sequence[Imbalance]) -> Floats:
    """A row for each. A plan with fewer routes than another has workloads of 0 in their place."""
    rows = np.zeros((len(imbalances), max(1, *map(len, imbalances))))
    for row, imbalance in zip(rows, imbalances, strict=True):
        row[: len(imbalance)] = imbalance
    return rows


def telling_column(rows: Floats) -> Floats:
    """Of a front's imbalances, the first figure in which its two ends differ."""
    return rows[:, np.argmax(rows[0] != rows[-1])]


def knee_among(
    costs: Sequence[float], imbalances: Sequence[Imbalance], against: Against | None = None
) -> int:
    """The index of the knee, on a front that begins with the cheapest plan."""
    figures = telling_column(as_rows(imbalances).round(DECIMALS))
    points = list(zip(costs, figures.tolist(), strict=True))
    if against == "overlap":
        most = figures[-1] + KNEE_OVERLAP * (figures[0] - figures[-1])
        if skipped := max(0, int(np.argmax(figures <= most)) - 1):
            return skipped + knee_of([points[0], *points[skipped + 1 :]])
    return knee_of(points)


def front_of(solutions: Sequence[Solution], balance: Balance) -> list[int]:
    """The indices of the solutions that no other beats, from the cheapest on.

    By default, a plan must also give some driver a shorter day than each cheaper plan does.
    """
    costs = [round(solution.cost, DECIMALS) for solution in solutions]
    figures = as_rows([imbalance_of(solution, balance) for solution in solutions])
    rows, kept = figures.round(DECIMALS).tolist(), list[int]()
    for index in sorted(range(len(solutions)), key=lambda n: (costs[n], rows[n])):
        if not kept or rows[index] < rows[kept[-1]]:
            kept.append(index)
    if balance.against is not None:
        return kept
    return [kept[n] for n in shortening_a_day([solutions[n].workloads(balance) for n in kept])]


def shortening_a_day(workloads: Sequence[Sequence[float]]) -> list[int]:
    """Of plans from the cheapest on, those with a shorter day than each cheaper plan has."""
    days = as_rows([*map(longest_first, workloads)]).round(DECIMALS)
    return [n for n in range(len(days)) if (days[n] < days[:n]).any(axis=1).all()]
