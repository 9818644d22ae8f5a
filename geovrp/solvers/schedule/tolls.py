"""Tell the compiled search, which does not know of plugs, where vehicles queue for them.

Each site's energy gets a toll: what the routes that want to charge there lose by sharing its plugs,
for each unit of the energy that they want. The toll only steers that search, and is no part of a
plan's cost.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from geovrp.model.instance import Charger, Depot, Instance, Stop
from geovrp.model.solution import Tour
from geovrp.solvers.schedule.routes import Routes

Site = TypeVar("Site", Stop, Depot, Charger)
LOST_SHARE = 0.15
"""A route that gets no turn counts as losing this share of its cost."""
LEAST_LOSS = 0.003
"""Smaller losses, as a share of the plan's cost, are left to the local search."""


class PlugTolls:
    def __init__(self, routes: Routes) -> None:
        self.routes, self.by_place = routes, dict[int, float]()

    def learn(self, tours: Sequence[Tour]) -> bool:
        """Raise the tolls by what these tours lose. Return whether they changed."""
        sharing, total = self.routes.plug_sharing(tours), 0.0
        found = sharing.completed({})
        losses, times = defaultdict[int, float](float), defaultdict[int, float](float)
        for number in range(len(tours)):
            if alone := sharing.alone(number):
                cost = found[number].cost if number in found else (1 + LOST_SHARE) * alone.cost
                held, total = sum(end - begin for _, begin, end in alone.plug_times), total + cost
                for place, begin, end in alone.plug_times:
                    losses[place] += (cost - alone.cost) * (end - begin) / held
                    times[place] += end - begin
        if sum(losses.values()) <= LEAST_LOSS * total:
            return False
        powers = {site.place: site.power for site in self.routes.instance.sites if site.power}
        for place, loss in losses.items():
            toll = loss / (times[place] * powers[place])
            self.by_place[place] = self.by_place.get(place, 0.0) + max(0.0, toll)
        return True

    def added_to(self, instance: Instance) -> Instance:
        def tolled(sites: tuple[Site, ...]) -> tuple[Site, ...]:
            return tuple(
                replace(site, energy_price=site.energy_price + self.by_place[site.place])
                if site.place in self.by_place
                else site
                for site in sites
            )

        stops, depots = tolled(instance.stops), tolled(instance.depots)
        return replace(instance, stops=stops, depots=depots, chargers=tolled(instance.chargers))
