"""What the map page and the PNG show of a route's walks."""

from itertools import pairwise
from typing import Any

import numpy as np

from geovrp.model.travel import Floats
from geovrp.writers.records import tidy
from geovrp.writers.scene import Marker, Track, labelled_lines
from geovrp.writers.walks import RouteWalks


def walk_tracks(own: RouteWalks, number: int, colour: str) -> list[Track]:
    """One for each walk of the `number`th route. Further trips take the same way."""
    text = own.case.setting.time_text
    return [
        Track(
            [*_each_stretch_once(own.line(walk)), *own.doorsteps(walk)],
            colour,
            [],
            details=f"{own.route.vehicle}, walk {own.number_of[walk]}: {walk.distance:,.0f} m, "
            f"{text(walk.departure)} to {text(walk.arrival)}, carrying {tidy(walk.load):,}",
            members=(number,),
            is_dotted=True,
        )
        for walk in own.walks
        if walk.trip == 1
    ]


def _each_stretch_once(line: Floats) -> list[Floats]:
    """The dots of the way back would fill the gaps of the way there."""
    points, seen, parts = [*map(tuple, line.round(7).tolist())], set(), list[list[Any]]()
    for start, end in pairwise(points):
        if start != end and (stretch := frozenset((start, end))) not in seen:
            seen.add(stretch)
            if not parts or parts[-1][-1] != start:
                parts.append([start])
            parts[-1].append(end)
    return [np.array(part) for part in parts]


def parking_marks(own: RouteWalks) -> list[Marker]:
    text = own.case.setting.time_text
    return [
        Marker(
            own.point(stay.parking),
            "parking",
            "P",
            f"{own.route.vehicle} parks",
            labelled_lines(
                [
                    ("Arrives", text(stay.arrival)),
                    ("Stops", len(stay.steps)),
                    ("On foot", f"{sum(walk.distance for walk in stay.walks):,.0f} m"),
                    ("Leaves", text(stay.departure)),
                ]
            ),
        )
        for stay in own.stays
        if stay.walks
    ]
