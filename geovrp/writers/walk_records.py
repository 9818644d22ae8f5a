"""Walks and parking places as features, as rows of the itinerary, and in the summary."""

from collections.abc import Iterator
from typing import Any

from geovrp.model.solution import Route
from geovrp.writers.records import Properties, Record, Records, clean_line, tidy, timestamp
from geovrp.writers.walks import RouteWalks, limits


def _all_walks(records: Records) -> list[RouteWalks]:
    return [own for route in records.solution.routes if (own := records.on_foot(route))]


def _times(records: Records, **times: float) -> Properties:
    setting = records.case.setting
    return {k: v for name, time in times.items() for k, v in timestamp(setting, name, time).items()}


def walk_records(records: Records) -> Iterator[Record]:
    for own in _all_walks(records):
        for walk, number in own.number_of.items():
            properties = {
                "kind": "walk",
                "vehicle": own.route.vehicle,
                "walk": number,
                "parking": own.walking.ids[walk.parking],
                "stops": len(ids := own.stop_ids(walk)),
                "stop_ids": ";".join(ids),
                "distance_m": tidy(walk.distance),
                "duration_s": tidy(walk.arrival - walk.departure),
                "walking_s": tidy(walk.walking),
                "carried": tidy(walk.load),
                **_times(records, departure=walk.departure, arrival=walk.arrival),
            }
            yield Record(properties, clean_line(own.line(walk)))


def parking_records(records: Records) -> Iterator[Record]:
    """Where the driver leaves the vehicle for a walk."""
    for own in _all_walks(records):
        for stay in (stay for stay in own.stays if stay.walks):
            properties = {
                "kind": "parking",
                "vehicle": own.route.vehicle,
                "parking": own.walking.ids[stay.parking],
                "stops": len(stay.steps),
                "walks": len(stay.walks),
                **_times(records, arrival=stay.arrival, departure=stay.departure),
                **limits(own.walking),
            }
            yield Record(properties, own.point(stay.parking)[None])


def listed_walks(records: Records, route: Route) -> dict[str, Any]:
    """For a route of the summary."""
    if (own := records.on_foot(route)) is None:
        return {}
    offset = records.case.setting.time_offset
    walks = [
        {
            "parking": own.walking.ids[walk.parking],
            "stops": own.stop_ids(walk),
            "distance": tidy(walk.distance),
            "departure": tidy(walk.departure + offset),
            "arrival": tidy(walk.arrival + offset),
            "carried": tidy(walk.load),
        }
        for walk in own.walks
    ]
    return records.walked(route) | {"walks": walks}


def with_walk_rows(records: Records, route: Route, rows: list[Properties]) -> list[Properties]:
    """A route's rows of the itinerary, one for each step, with `park`, `walk` and `return` added.

    The `walk_m` of a stop or a `return` is the way from the row before.
    """
    if (own := records.on_foot(route)) is None:
        return rows
    placed = [((number, 0, 0.0), row) for number, row in enumerate(rows)]

    def add(kind: str, step: int, side: int, time: float, parking: int, **fields: Any) -> None:
        """Before a step or after it, and on the right side of the breaks next to it."""
        steps, (lon, lat) = route.steps, own.point(parking).tolist()
        row = dict.fromkeys(rows[step]) | {"vehicle": route.vehicle, "kind": kind}
        row |= {"lat": lat, "lon": lon, "parking": own.walking.ids[parking], **fields}
        row |= {"distance_m": rows[step]["distance_m"]}
        row |= _times(records, arrival=time, departure=time)
        row |= {"done": rows[step]["done"]} if records.is_under_way else {}
        while (
            0 <= step + side < len(steps)
            and (pause := steps[step + side]).kind == "break"
            and side * (time - (pause.arrival + pause.departure) / 2) > 0
        ):
            step += side
        placed.append(((step, side, time), row))

    for stay in own.stays:
        if stay.walks:
            add("park", stay.steps[0], -1, stay.arrival, stay.parking)
        for walk in stay.walks:
            number, side = own.number_of[walk], -1 if walk.trip == 1 else 1
            fields = {"walk": number, "carried": tidy(walk.load)}
            add("walk", walk.steps[0], side, walk.departure, walk.parking, **fields)
            way_m = walk.legs[-1].distance if walk.trip == 1 else walk.distance
            add("return", walk.steps[-1], 1, walk.arrival, walk.parking, walk=number, walk_m=way_m)
    ordered = (row for _, row in sorted(placed, key=lambda pair: pair[0]))
    return [row | {"step": number} for number, row in enumerate(ordered)]
