"""What the map page and the PNG both draw: lines and markers over the roads."""

import colorsys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.setting import Setting
from geovrp.model.streets import StreetLines
from geovrp.model.travel import Floats

CREDIT = "© OpenStreetMap contributors"
COLOURS = (
    *("#1f6fb4", "#e07000", "#1e8a3c", "#8a4fbf", "#00929e"),
    *("#8c564b", "#d1499f", "#7d7d00", "#2b3a8f", "#55616b"),
)


def colour(number: int) -> str:
    """Dark enough for white figures. Red is kept for what is unserved."""
    if number < len(COLOURS):
        return COLOURS[number]
    hue, light = 0.07 + 0.83 * (number * 0.618034 % 1), 0.3 + 0.07 * (number % 3)
    return "#" + "".join(f"{round(255 * c):02x}" for c in colorsys.hls_to_rgb(hue, light, 0.75))


class Marker(NamedTuple):
    """`kind` is stop, charger, parking, depot, reload, unserved, left out, hub or end.

    Before there is a plan, it is unplanned or doubtful. `label` is drawn on it.
    """

    point: Floats
    kind: str
    label: str
    title: str
    details: str = ""
    id: str = ""


@dataclass
class Track:
    """A route, a trip or a platoon, as lines with markers. `cells` is its row in the table.

    A platoon has no row. It is shown whenever one of its `members`, which index the tracks, is.
    So is a walk, which `is_dotted` and lies on top of the routes.
    A route has a line for each leg, and makes its `day` for the timeline on demand.
    """

    lines: list[Floats]
    colour: str
    cells: list[str]
    marks: list[Marker] = field(default_factory=list)
    width: float = 3.0
    details: str = ""
    members: tuple[int, ...] = ()
    is_dotted: bool = False
    day: Callable[[], dict[str, Any]] | None = None


class ZoneShape(NamedTuple):
    """Outer `rings` run anticlockwise, and those of holes clockwise. `label` is at `point`."""

    rings: list[Floats]
    colour: str
    label: str
    point: Floats


@dataclass
class View:
    """One plan. For a plan of a front, `front_point` is its point in the front's plot.

    `now` is when it was made, if that was during the day.
    """

    headline: str
    tracks: list[Track]
    marks: list[Marker]
    front_point: dict[str, Any] | None = None
    now: float | None = None


@dataclass
class Scene:
    title: str
    setting: Setting
    columns: list[str]
    views: list[View]
    first_view: int = 0
    note: str = ""

    @cached_property
    def corners(self) -> Floats | None:
        """The lower left and upper right corners of the bounding box of all that is drawn."""
        parts = [m.point[None] for view in self.views[:1] for m in view.marks]
        for track in (track for view in self.views for track in view.tracks):
            parts += track.lines
        parts += [m.point[None] for v in self.views[:1] for t in v.tracks for m in t.marks]
        points = np.concatenate([np.zeros((0, 2)), *parts])
        points = points[np.isfinite(points).all(axis=1)]
        return np.array([points.min(axis=0), points.max(axis=0)]) if len(points) else None

    def zones(self) -> list[ZoneShape]:
        """Each is labelled far from its borders, and within the bounding box if it reaches that."""
        if not self.setting.zones or self.corners is None:
            return []
        import shapely

        shapes, box = [], shapely.box(*self.corners.ravel())
        for number, (name, polygon) in enumerate(self.setting.zones):
            rings = [*map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(polygon)))]
            seen = shapely.intersection(polygon, box).buffer(0) if box.area else box
            seen = seen if seen.area else polygon
            circle = shapely.maximum_inscribed_circle(seen, seen.area**0.5 / 30)
            shapes.append(ZoneShape(rings, colour(number), name, np.array(circle.coords[0])))
        return shapes

    def streets(self, margin: float) -> list[StreetLines]:
        """The roads in the bounding box, widened by `margin` times its size."""
        if self.setting.streets is None or self.corners is None:
            return []
        reach = max(margin * np.ptp(self.corners, axis=0).max(), 0.01)
        return self.setting.streets(self.corners + np.array([[-reach], [reach]]))


def labelled_lines(pairs: Iterable[tuple[str, Any]]) -> str:
    """One line 'name: value' for each pair that has a value."""
    return "\n".join(f"{name}: {value}" for name, value in pairs if value not in (None, ""))
