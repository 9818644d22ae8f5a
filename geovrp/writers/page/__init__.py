"""A scene as one HTML file that needs no network. Users' text reaches it only as JSON."""

import base64
import hashlib
import json
import re
from importlib import resources
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from geovrp.model.streets import StreetLines
from geovrp.model.travel import Floats
from geovrp.writers.scene import Marker, Scene, Track
from geovrp.writers.timeline import KINDS

TILES = "https://tile.openstreetmap.org"
PLANE_SIZE, UNITS_PER_DEGREE = 1e6, 1e6
SIMPLIFY_FROM_POINTS, TOLERANCE = 200_000, 15
SCRIPTS = (
    *("drawing.js", "street_names.js", "days.js", "spotlight.js"),
    *("timeline_chart.js", "timeline.js", "panel.js"),
)


class Extension(NamedTuple):
    """Markup below the page's title, with its style and script. It may call its own server."""

    markup: str
    style: str
    script: str


class _Encoder:
    """Encodes positions as integers, and lines as differences. A shared line is stored once."""

    def __init__(self, scene: Scene) -> None:
        self.origin, self.scale = np.zeros(2), UNITS_PER_DEGREE
        if not scene.setting.real_units and scene.corners is not None:
            self.origin = scene.corners[0]
            self.scale = PLANE_SIZE / (np.ptp(scene.corners, axis=0).max() or 1)
        self.lines: list[Floats] = []
        self._numbers: dict[int, int] = {}

    def point(self, point: Floats) -> list[int] | None:
        scaled = ((point - self.origin) * self.scale).tolist()
        return [round(value) for value in scaled] if np.isfinite(point.sum()) else None

    def mark(self, mark: Marker) -> list[Any]:
        return [self.point(mark.point), *mark[1:]]

    def track(self, track: Track) -> dict[str, Any]:
        for line in track.lines:
            if self._numbers.setdefault(id(line), len(self.lines)) == len(self.lines):
                self.lines.append(line)
        return vars(track) | {
            "lines": [self._numbers[id(line)] for line in track.lines],
            "marks": [*map(self.mark, track.marks)],
            "day": track.day and track.day(),
        }

    def streets(self, streets: StreetLines) -> list[list[Any]]:
        """For each name: that, and then its lines."""
        pairs = zip(streets.names, self.deltas(streets.lines), strict=True)
        return [[name, *(line for _, line in own)] for name, own in groupby(pairs, itemgetter(0))]

    def deltas(self, lines: list[Floats]) -> list[list[int]]:
        """A line that lacks a position, or has only one, becomes empty."""
        sizes = np.array([len(line) for line in lines], np.int64)
        points = (np.concatenate([np.zeros((0, 2)), *lines]) - self.origin) * self.scale
        owners, is_drawn = np.repeat(np.arange(len(lines)), sizes), sizes > 1
        is_drawn[owners[~np.isfinite(points.sum(axis=1))]] = False
        points, owners = points[is_drawn[owners]], owners[is_drawn[owners]]
        if len(points) > SIMPLIFY_FROM_POINTS:
            import shapely

            drawn, indices = np.unique(owners, return_inverse=True)
            shapes = shapely.linestrings(points, indices=indices)
            shapes = shapely.simplify(shapes, TOLERANCE, preserve_topology=False)
            points, indices = shapely.get_coordinates(shapes, return_index=True)
            owners = drawn[indices]
        whole, is_first = np.rint(points).astype(np.int64), np.diff(owners, prepend=-1) > 0
        steps = np.where(is_first[:, None], whole, whole - np.roll(whole, 1, axis=0))
        is_kept = is_first | steps.any(axis=1)
        numbers = steps[is_kept].ravel().tolist()
        bounds = 2 * np.searchsorted(owners[is_kept], np.arange(len(lines) + 1))
        return [numbers[start:end] for start, end in pairwise(bounds.tolist())]


def scene_data(scene: Scene, *, with_roads: bool = True) -> dict[str, Any]:
    """What the page's `load` takes. Without roads, it keeps those that it has."""
    encoder = _Encoder(scene)
    views = [
        vars(view)
        | {"tracks": [*map(encoder.track, view.tracks)], "marks": [*map(encoder.mark, view.marks)]}
        for view in scene.views
    ]
    return {
        "title": scene.title,
        "note": scene.note,
        "isGeographic": scene.setting.real_units,
        "corners": None if scene.corners is None else [*map(encoder.point, scene.corners)],
        "origin": scene.setting.origin and scene.setting.origin.date().isoformat(),
        "activities": KINDS,
        "tiles": TILES,
        "columns": scene.columns,
        "firstView": scene.first_view,
        "views": views,
        "lines": encoder.deltas(encoder.lines),
        "zones": [
            [encoder.deltas(rings), colour, label, encoder.point(point)]
            for rings, colour, label, point in scene.zones()
        ],
        "roads": [*map(encoder.streets, scene.streets(0.5))] if with_roads else None,
    }


def scene_html(scene: Scene, extension: Extension | None = None) -> str:
    leaflet, package = resources.files("xstatic.pkg.leaflet") / "data", resources.files(__package__)

    def text(folder: Any, *names: str) -> str:
        return "\n".join((folder / name).read_text(encoding="utf-8") for name in names)

    script = re.sub(r"//# sourceMappingURL=.*", "", text(leaflet, "leaflet.js"))
    script += "\n" + text(package, *SCRIPTS)
    markup, style, more_script = extension or ("", "", "")
    script += more_script
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    data = json.dumps(scene_data(scene), ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    parts = {
        "TITLE": scene.title,
        "POLICY": f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        f"img-src data: {TILES}" + "; connect-src 'self'" * bool(extension),
        "EXTENSION": markup,
        "STYLE": re.sub(r"url\([^)]*\)", "none", text(leaflet, "leaflet.css"))
        + text(package, "page.css")
        + style,
        "DATA": data.replace("<", "\\u003c"),
        "SCRIPT": script,
    }
    return re.sub(r"@([A-Z]+)@", lambda found: parts[found[1]], text(package, "page.html"))
