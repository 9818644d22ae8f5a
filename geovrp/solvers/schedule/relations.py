"""What the LP does not state: the order of stops, shared vehicles, goods and alternatives."""

from collections.abc import Collection, Iterator, Sequence

from geovrp.model.instance import Instance
from geovrp.model.solution import RELOAD, Tour, is_reload


class Relations:
    """`rivals` has, for each stop, the stops of the other alternatives of its order."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.stops = instance, instance.stops
        self.are_used = any(
            stop.visit or stop.not_with or stop.after is not None or stop.same_vehicle is not None
            for stop in self.stops
        )
        self.members: dict[str, set[int]] = {}
        for index, stop in enumerate(self.stops):
            if stop.same_vehicle is not None:
                self.members.setdefault(stop.same_vehicle, set()).add(index)
        self.rivals: dict[int, set[int]] = {}
        for order in (order for order in instance.orders if len(order.requests) > 1):
            requests = [instance.requests[number] for number in order.requests]
            everyone = {stop for request in requests for stop in request}
            self.rivals |= {stop: everyone - {*request} for request in requests for stop in request}

    def hold_on(self, codes: Sequence[int]) -> bool:
        """Whether one route keeps `after`, `visit` and `not_with`."""
        served, seen = [code for code in codes if code >= 0], set[int | None]([None])
        ends = {"first": served[:1], "last": served[-1:]}
        for index in served:
            stop = self.stops[index]
            if stop.after not in seen or (stop.visit and ends[stop.visit] != [index]):
                return False
            seen.add(index)
        return not any(self.stops[index].not_with for index in served) or not any(
            self.stops[other].goods in self.stops[own].not_with
            for on_board in self._cargoes(codes)
            for own in on_board
            for other in (on_board - {own} if self.stops[own].not_with else ())
        )

    def _cargoes(self, codes: Sequence[int]) -> Iterator[set[int]]:
        """For each leg, the stops whose goods are on board."""
        stops, picked_up = self.stops, set[int]()
        receivers = {stops[code].deliver_to for code in codes if code >= 0}
        codes = [RELOAD if is_reload(code) else code for code in codes]
        carried = {code for code in codes if code >= 0 and stops[code].on_board}
        for position, code in enumerate([*codes, RELOAD]):
            if position == 0 or codes[position - 1] == RELOAD:
                trip = [*codes[position:], RELOAD]
                for_trip = {
                    own
                    for own in trip[: trip.index(RELOAD)]
                    if own >= 0
                    and (any(stops[own].demand) or not (any(stops[own].pickup) or own in receivers))
                }
            yield for_trip | picked_up | carried
            for_trip.discard(code)
            carried.discard(code)
            goal = None if code == RELOAD else code
            picked_up = {own for own in picked_up if stops[own].deliver_to != goal}
            if code >= 0 and any(stops[code].pickup):
                picked_up.add(code)

    def left_behind(self, arrivals: Collection[int], route: Collection[int]) -> set[int]:
        """The stops off a route that must share a vehicle with those that arrive on it."""
        labels = {self.stops[stop].same_vehicle for stop in arrivals if stop >= 0}
        groups = (self.members[label] for label in labels if label is not None)
        return set[int]().union(*groups).difference(route)

    def in_conflict(self, tours: Sequence[Tour], locked: Collection[int]) -> set[int]:
        """Requests to take out, so that `one_of` and `same_vehicle` hold. Locked ones come last."""
        if not self.rivals and not self.members:
            return set()
        route_of = {stop: n for n, tour in enumerate(tours) for stop in tour.stops}
        requests = [request for request in self.instance.requests if request[0] in route_of]
        kept, removed = set[int](), set[int]()
        for request in sorted(requests, key=lambda request: request[0] not in locked):
            others = self.left_behind(request, tours[route_of[request[0]]].stops)
            is_clear = kept.isdisjoint(others | self.rivals.get(request[0], set()))
            (kept if is_clear else removed).update(request)
        return removed
