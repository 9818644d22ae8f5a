"""The regions in which trucks may join a platoon, and groups of trips with similar directions."""

from typing import Any

import numpy as np

from geovrp.model.travel import Floats

LEAST_WIDTH = 1e-6
ROAD_WIDTH = 0.004


def hull_of(points: Floats) -> Any:
    """The convex hull, slightly buffered so that collinear points also give a polygon."""
    import shapely

    extent = float(np.hypot(*np.ptp(points, axis=0)))
    hull = shapely.convex_hull(shapely.multipoints(points))
    return hull.buffer(LEAST_WIDTH * (extent or 1.0), quad_segs=1)


def along_roads(lines: list[Floats], points: Floats) -> Any:
    """A narrow band round some lines and points."""
    import shapely

    width = ROAD_WIDTH * (float(np.hypot(*np.ptp(points, axis=0))) or 1.0)
    roads = shapely.line_merge(shapely.union_all([shapely.linestrings(line) for line in lines]))
    parts = [*shapely.get_parts(roads), *shapely.points(np.unique(points, axis=0))]
    return shapely.union_all(shapely.buffer(parts, width, quad_segs=2)).simplify(width / 10)


def within(shape: Any, points: Floats) -> np.ndarray:
    import shapely

    shapely.prepare(shape)
    return shapely.intersects_xy(shape, *points.T)


def far_apart(points: Floats, count: int) -> list[int]:
    """Up to `count` points, each the farthest from those before it; without positions, any."""
    if len(points) <= count or not np.isfinite(points).all():
        return list(range(0, len(points), len(points) // count or 1))[:count]
    chosen, nearest = [], np.hypot(*(points - points.mean(axis=0)).T)
    for _ in range(count):
        chosen.append(int(nearest.argmax()))
        distance = np.hypot(*(points - points[chosen[-1]]).T)
        nearest = np.minimum(nearest, distance) if len(chosen) > 1 else distance
    return chosen


def by_direction(vectors: Floats) -> list[list[int]]:
    """Group vectors greedily, the longest first, so that no two in a group differ by over 90°."""
    lengths = np.hypot(*vectors.T)
    units, groups = vectors / np.maximum(lengths, 1e-300)[:, None], list[list[int]]()
    for index in np.argsort(-lengths, kind="stable").tolist():
        cosines = [float((units[group] @ units[index]).min()) for group in groups]
        if max(cosines, default=-1) >= 0:
            groups[cosines.index(max(cosines))].append(index)
        else:
            groups.append([index])
    return groups
