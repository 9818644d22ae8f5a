"""A scene on matplotlib's axes, and as a PNG."""

import io
import math
from typing import Any

import numpy as np

from geovrp.errors import InputError
from geovrp.model.travel import Floats
from geovrp.writers.scene import CREDIT, Marker, Scene, Track, ZoneShape

ROADS = (("#dcdcd8", 0.6), ("#c9c9c3", 1.1), ("#b8b8b0", 1.6))
DOTS = (0, (0.1, 1.8))
MOST_NUMBERED, MOST_IN_LEGEND, MOST_WITH_ARROWS = 150, 16, 40
STYLES: dict[str, dict[str, Any]] = {
    "hub": {"marker": "o", "s": 14, "c": "white", "edgecolors": "black", "linewidths": 0.7},
    "depot": {"marker": "s", "s": 90, "c": "black", "edgecolors": "white"},
    "reload": {"marker": "^", "s": 110, "c": "black", "edgecolors": "white"},
    "left out": {"marker": "o", "s": 22, "c": "white", "edgecolors": "#666666"},
    "unserved": {"marker": "X", "s": 110, "c": "#e00000", "edgecolors": "white"},
}


def draw(scene: Scene, axes: Any) -> None:
    from matplotlib.collections import LineCollection

    if (corners := scene.corners) is None:
        raise InputError("There are no positions to draw. Add `lat` and `lon` to the stops.")
    view = scene.views[scene.first_view]
    for (lines, _), (shade, width) in zip(scene.streets(0.2), ROADS, strict=False):
        axes.add_collection(LineCollection(lines, colors=shade, linewidths=width, zorder=1))
    for zone in scene.zones():
        _zone(axes, zone)
    count = sum(mark.kind != "parking" for track in view.tracks for mark in track.marks)
    tracks = sum(not track.is_dotted for track in view.tracks)
    thin = min(1.0, max(0.15, 20 / math.sqrt(count + tracks + 1)))
    _tracks(axes, view.tracks, thin)
    is_numbered = count <= MOST_NUMBERED
    _visits(axes, _listed(view.tracks), 75 if is_numbered else 16 * thin**2, is_numbered)
    _legend(axes, view.tracks, view.marks)
    _frame(scene, axes, corners)


def _plain(text: str) -> str:
    """matplotlib takes `$` for mathematics."""
    return text[:30].replace("$", r"\$")


def _zone(axes: Any, zone: ZoneShape) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.patheffects import withStroke

    outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in zone.rings))
    axes.add_patch(PathPatch(outline, fc=f"{zone.colour}24", ec="#333333", lw=0.8, zorder=1.5))
    style = {"size": 13, "weight": "bold", "ha": "center", "va": "center", "clip_on": True}
    halo = [withStroke(linewidth=3.5, foreground="white")]
    axes.text(*zone.point, _plain(zone.label), **style, path_effects=halo, zorder=5.5)


def _tracks(axes: Any, tracks: list[Track], thin: float) -> None:
    """Platoons lie below the routes, and walks above them."""
    from matplotlib.collections import LineCollection

    def add(some: list[Track], width: float, **style: Any) -> None:
        pairs = [(line, track) for track in some for line in track.lines]
        own: dict[str, Any] = {"colors": [track.colour for _, track in pairs]} | style
        widths = [width * track.width for _, track in pairs]
        lines = [line for line, _ in pairs]
        axes.add_collection(
            LineCollection(lines, linewidths=widths, capstyle="round", joinstyle="round", **own)
        )

    listed = _listed(tracks)
    add([track for track in tracks if not track.cells and not track.is_dotted], 0.6, zorder=2)
    add(listed, 0.6 * thin, zorder=3)
    if walks := [track for track in tracks if track.is_dotted]:
        add(walks, 0.9 * thin, colors="white", zorder=3.1)
        add(walks, 0.6 * thin, linestyles=[DOTS], zorder=3.2)
    for track in listed if len(listed) <= MOST_WITH_ARROWS else ():
        _arrows(axes, track)


def _visits(axes: Any, tracks: list[Track], size: float, is_numbered: bool) -> None:
    marks = [(mark, track.colour) for track in tracks for mark in track.marks]
    stops = [pair for pair in marks if pair[0].kind != "parking"]
    axes.scatter(*_points([m for m, _ in stops]), size, [c for _, c in stops], lw=0, zorder=4)
    if parkings := [pair for pair in marks if pair[0].kind == "parking"]:
        points, edges = _points([m for m, _ in parkings]), [c for _, c in parkings]
        axes.scatter(*points, 0.6 * size, "white", "s", edgecolors=edges, lw=0.7, zorder=3.6)
    # Of the marks at one point, only the one on top gets its number.
    on_top = {(*mark.point, mark.kind == "parking"): (mark, colour) for mark, colour in marks}
    for mark, colour in on_top.values() if is_numbered else ():
        is_parking = mark.kind == "parking"
        axes.text(
            *mark.point,
            mark.label,
            size=5.5,
            color=colour if is_parking else "white",
            ha="center",
            va="center_baseline",
            zorder=3.7 if is_parking else 5,
            clip_on=True,
        )


def _legend(axes: Any, tracks: list[Track], marks: list[Marker]) -> None:
    """It also draws the `marks`, which belong to no track."""
    from matplotlib.lines import Line2D

    listed = _listed(tracks)
    shown = listed if len(listed) <= MOST_IN_LEGEND else []
    keys = [(Line2D([], [], color=track.colour, lw=2.5), track.cells[0]) for track in shown]
    if any(track.is_dotted for track in tracks):
        keys.append((Line2D([], [], color="0.3", lw=2, ls=DOTS, dash_capstyle="round"), "walk"))
    for kind, style in STYLES.items():
        if of_kind := [mark for mark in marks if mark.kind == kind]:
            keys.append(
                (axes.scatter(*_points(of_kind), **style, zorder=3.5 if kind == "hub" else 6), kind)
            )
    if keys:
        labels = [f" {_plain(label)}" for _, label in keys]  # One that begins with `_` is hidden.
        handles = [handle for handle, _ in keys]
        axes.legend(
            handles, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9
        )


def _listed(tracks: list[Track]) -> list[Track]:
    return [track for track in tracks if track.cells]


def _points(marks: list[Marker]) -> Floats:
    return np.reshape([mark.point for mark in marks], (-1, 2)).T


def _arrows(axes: Any, track: Track) -> None:
    line = np.concatenate([np.zeros((0, 2)), *track.lines])
    along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
    style = {"arrowstyle": "-|>", "color": track.colour, "lw": 0, "mutation_scale": 13}
    for at in np.array([0.15, 0.4, 0.65, 0.9]) * along[-1] if along[-1] > 0 else ():
        tail, tip = ([np.interp(at * f, along, axis) for axis in line.T] for f in (0.9999, 1))
        axes.annotate("", tip, tail, arrowprops=style | {"shrinkA": 0, "shrinkB": 0}, zorder=3)


def _frame(scene: Scene, axes: Any, corners: Floats) -> None:
    is_geographic = scene.setting.real_units
    aspect = 1 / math.cos(math.radians(min(abs(corners[:, 1].mean()), 85))) if is_geographic else 1
    margin = 0.04 * (np.ptp(corners, axis=0).max() or 0.02) * np.array([1, 1 / aspect])
    low, high = corners[0] - margin, corners[1] + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect, xticks=[], yticks=[])
    axes.set_title(scene.views[scene.first_view].headline, loc="left", fontsize=11)
    axes.spines[:].set_color("0.8")
    if scene.setting.streets:
        axes.set_xlabel(f"Roads {CREDIT}", loc="right", fontsize=7, color="0.4")


def plotted(scene: Scene, axes: Any) -> Any:
    """On a new pyplot figure if there are no `axes`."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=(10, 8), layout="constrained")[1]
    draw(scene, axes)
    return axes


def scene_png(scene: Scene) -> bytes:
    from matplotlib.figure import Figure

    figure, image = Figure(figsize=(10, 9)), io.BytesIO()
    draw(scene, figure.subplots())
    figure.savefig(image, format="png", dpi=140, bbox_inches="tight")
    return image.getvalue()
