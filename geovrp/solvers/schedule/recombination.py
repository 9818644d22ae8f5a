"""Combine two plans, by taking the cheaper version of each group of routes that can be swapped."""

from collections import Counter

from geovrp.model.instance import Instance, connected_groups
from geovrp.model.ranking import Rank
from geovrp.model.solution import Tour

TIE = 1e-9
"""Costs that differ by less than this share are equal, and the older plan stays."""


def is_better(new: Rank, old: Rank) -> bool:
    return new._replace(cost=new.cost + TIE * abs(new.cost)) < old


def recombined(
    instance: Instance, new: dict[Tour, float], old: dict[Tour, float]
) -> dict[Tour, float]:
    """`new`, with the tours of `old` wherever they serve the same stops at no greater cost."""
    tours = [*new, *old]
    firsts, ties = dict[int | str | None, int](), []
    for number, tour in enumerate(tours):
        for key in (tour.vehicle, *(stop for stop in tour.stops if stop >= 0)):
            ties.append((number, firsts.setdefault(key, number)))
    plan = dict(new)
    for group in connected_groups(len(tours), ties):
        own = [tours[number] for number in group if number < len(new)]
        others = {tours[number]: old[tours[number]] for number in group if number >= len(new)}
        is_no_dearer = sum(others.values()) <= sum(new[tour] for tour in own) * (1 + TIE)
        if is_no_dearer and _served(own) == _served(list(others)):
            changed = {tour: cost for tour, cost in plan.items() if tour not in own} | others
            plan = changed if _fits_fleet(instance, list(changed)) else plan
    return plan


def _served(tours: list[Tour]) -> list[int]:
    return sorted(stop for tour in tours for stop in tour.stops if stop >= 0)


def _fits_fleet(instance: Instance, tours: list[Tour]) -> bool:
    used = Counter(tour.vehicle_type for tour in tours)
    return all(
        (most := instance.fleet[kind].count) is None or n <= most for kind, n in used.items()
    )
