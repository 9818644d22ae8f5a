"""Small maps for tests, drawn in metres east and north of one point."""

from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pandas
from pyproj import Geod, Transformer

import geovrp

SAMPLE = Path(__file__).parent.parent / "data"
TO_DEGREES = Transformer.from_crs(
    "+proj=tmerc +lat_0=45 +lon_0=7 +ellps=WGS84", 4326, always_xy=True
)


def lon_lat(point):
    return TO_DEGREES.transform(*point)


def metres(coordinates):
    return [TO_DEGREES.transform(*point, direction="INVERSE") for point in coordinates]


def length_m(coordinates):
    return Geod(ellps="WGS84").line_length(*zip(*coordinates, strict=True))


def stops_at(*points, **columns):
    """Stops with the ids a, b, c, ..."""
    lon, lat = zip(*map(lon_lat, points), strict=True)
    ids = [chr(97 + n) if n < 26 else f"s{n}" for n in range(len(points))]
    return pandas.DataFrame({"id": ids, "lat": lat, "lon": lon, **columns})


def _tags(tags):
    pairs = ((key.rstrip("_").replace("__", ":"), value) for key, value in tags.items() if value)
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)


class Town:
    """Ways meet where they share a point. In a tag's keyword, `__` stands for a colon."""

    def __init__(self, path):
        self.path, self.nodes, self.node_tags = path, {}, {}
        self.ways, self.relations, self.missing = [], [], set()

    def _id(self, point):
        return self.nodes.setdefault(point, len(self.nodes) + 1)

    def way(self, *points, highway="residential", **tags):
        refs = "".join(f'<nd ref="{self._id(point)}"/>' for point in points)
        self.ways.append(
            f'<way id="{len(self.ways) + 1}">{refs}{_tags({"highway": highway} | tags)}</way>'
        )
        return len(self.ways)

    def node(self, point, **tags):
        self.node_tags[point] = tags

    def grid(self, size, step=200):
        """Each block's side is a way of its own; returns their ids by their two ends."""
        marks, ways = range(0, size * step, step), {}
        for fixed in marks:
            for low, high in pairwise(marks):
                for ends in (((low, fixed), (high, fixed)), ((fixed, low), (fixed, high))):
                    ways[ends] = ways[ends[::-1]] = self.way(*ends)
        return ways

    def restrict(self, kind, origin, via, target, **tags):
        """`via` is a point, or a list of ways."""
        middle = (
            [("way", w, "via") for w in via]
            if isinstance(via, list)
            else [("node", self._id(via), "via")]
        )
        members = [("way", origin, "from"), *middle, ("way", target, "to")]
        text = "".join(
            f'<member type="{t}" ref="{ref}" role="{role}"/>' for t, ref, role in members
        )
        text += _tags({"type": "restriction", "restriction": kind} | tags)
        self.relations.append(f'<relation id="{len(self.relations) + 1}">{text}</relation>')

    def write(self, *, backwards=False):
        nodes = [
            '<node id="{}" lon="{:.7f}" lat="{:.7f}">{}</node>'.format(
                number, *lon_lat(point), _tags(self.node_tags.get(point, {}))
            )
            for point, number in self.nodes.items()
            if point not in self.missing
        ]
        items = (nodes + self.ways + self.relations)[:: -1 if backwards else 1]
        self.path.write_text(
            '<?xml version="1.0"?>\n<osm version="0.6">\n' + "\n".join(items) + "\n</osm>\n"
        )
        return self.path

    def roads(self, **options):
        return geovrp.read_map(self.write(), **options)

    def matrix(self, *points, minimize="distance", curbside=False, **options):
        return geovrp.travel_matrix(
            self.roads(**options), stops_at(*points), minimize=minimize, curbside=curbside
        )

    def distance(self, origin, destination, **options):
        return self.matrix(origin, destination, **options).distance_m.loc["a", "b"]

    def duration(self, origin, destination, **options):
        return self.matrix(origin, destination, minimize="time", **options).duration_s.loc["a", "b"]
