"""GPX 1.1: for each vehicle a route through its stops, and a track along the roads."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import NamedTuple

from geovrp.model.travel import Floats
from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.records import Records
from geovrp.writers.walk_records import walk_records
from geovrp.writers.walks import RouteWalks

NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="geovrp" xmlns="http://www.topografix.com/GPX/1/1">\n'
    '<metadata><copyright author="OpenStreetMap contributors"/></metadata>'
)


class Waypoint(NamedTuple):
    point: Sequence[float]
    name: str
    description: str


def _text(tag: str, text: str) -> str:
    return f"<{tag}>{escape(NOT_IN_XML.sub(' ', text), quote=False)}</{tag}>"


def _point(tag: str, point: Sequence[float], inner: str = "") -> str:
    return f'<{tag} lat="{point[1]:.7f}" lon="{point[0]:.7f}">{inner}</{tag}>'


def _named(tag: str, waypoint: Waypoint) -> str:
    point, name, description = waypoint
    return _point(tag, point, _text("name", name) + _text("desc", description))


def _document(
    waypoints: Iterable[Waypoint],
    routes: Iterable[tuple[str, list[Waypoint]]],
    tracks: Iterable[tuple[str, Floats | None]],
) -> str:
    lines = [HEAD, *(_named("wpt", waypoint) for waypoint in waypoints)]
    for name, visits in routes:
        lines += ["<rte>", _text("name", name), *(_named("rtept", w) for w in visits), "</rte>"]
    for name, line in tracks:
        if line is not None:
            points = "".join(_point("trkpt", point) for point in line.tolist())
            lines.append(f"<trk>{_text('name', name)}<trkseg>{points}</trkseg></trk>")
    return "\n".join([*lines, "</gpx>\n"])


def plan_gpx(records: Records) -> str:
    setting, routes, waypoints = records.case.setting, [], []
    for route in records.solution.routes:
        points: list[Waypoint] = []
        # A driver's device should lead on from the last stop that is done.
        ahead = [*enumerate(route.steps)][max(records.past_steps(route) - 1, 0) :]
        on_foot = records.on_foot(route)
        for number, step in (pair for pair in ahead if pair[1].place is not None):
            name = setting.attributes[step.place or 0].get("name") or records.step_id(step)
            about = f"{route.vehicle}, {step.kind} {records.step_id(step)}, "
            about += setting.time_text(step.departure if step.kind == "start" else step.arrival)
            point = Waypoint(setting.points[step.place].tolist(), str(name), about)
            waypoints += [point] * (step.kind in ("stop", "charger"))
            # A device should lead the vehicle to the parking place, and not to each door.
            if parking := on_foot and _parking(on_foot, number):
                points += [parking] * (points[-1:] != [parking])
            else:
                points.append(point)
        routes.append((route.vehicle, points))
    tracks = [*zip((name for name, _ in routes), records.lines, strict=True)]
    tracks += [
        ("{vehicle} walk {walk}".format(**w.properties), w.points) for w in walk_records(records)
    ]
    return _document(waypoints, routes, tracks)


def _parking(on_foot: RouteWalks, step: int) -> Waypoint | None:
    """Where the vehicle stands for a step, if the driver walks from there."""
    stay = next((stay for stay in on_foot.stays if stay.walks and step in stay.steps), None)
    if stay is None:
        return None
    name, time = on_foot.walking.ids[stay.parking], on_foot.case.setting.time_text(stay.arrival)
    about = f"{on_foot.route.vehicle}, parking {name}, {time}"
    return Waypoint(on_foot.point(stay.parking).tolist(), f"Park at {name}", about)


def platoon_gpx(records: PlatoonRecords) -> str:
    def hubs() -> Iterator[Waypoint]:
        for fields, points, _ in records.of_kind("hub"):
            if points is not None:
                yield Waypoint(
                    points[0].tolist(), f"{fields['event']} {fields['platoon']}", fields["members"]
                )

    return _document(hubs(), [], ((r.properties["id"], r.points) for r in records.of_kind("trip")))
