"""The polygon that each point belongs to, where polygons may overlap or leave gaps."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from geovrp.model.travel import Floats, Ints

METRES_PER_DEGREE = 111_195.0
ON_BORDER_M = 0.05
"""Rounding and a change of CRS move a border by less."""


class Located(NamedTuple):
    """For each point: its polygon's index, how far it is outside, and whether polygons overlap."""

    polygon: Ints
    gap: Floats
    is_in_several: NDArray[np.bool_]


def locate_in(polygons: Sequence[Any], points: Floats, *, in_degrees: bool) -> Located:
    """A point belongs to the smallest polygon that covers it, or else to the nearest.

    Of equal ones, the first counts. For points in degrees, gaps are in metres.
    """
    scale, tolerance = np.ones(2), 0.0
    if in_degrees and len(points):
        scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(points[:, 1].mean())), 1])
        tolerance = ON_BORDER_M
    shapes = shapely.transform(np.array(polygons, object), lambda xy: xy * scale)
    spots = shapely.points(points * scale)
    tree, owner = shapely.STRtree(spots), np.full(len(points), -1)
    areas = shapely.area(shapes)
    # Rounding must not decide between polygons of one size.
    for index in np.argsort((areas / areas.max()).round(6), kind="stable")[::-1].tolist():
        owner[tree.query(shapes[index], "intersects")] = index
    inner = tree.query(shapely.buffer(shapes, -tolerance), "contains")[1]
    gap, outside = np.zeros(len(points)), np.flatnonzero(owner < 0)
    if len(outside):
        (_, owner[outside]), gap[outside] = shapely.STRtree(shapes).query_nearest(
            spots[outside], return_distance=True, all_matches=False
        )
    is_in_several = np.bincount(inner, minlength=len(points)) > 1
    return Located(owner, np.where(gap > tolerance, gap, 0.0), is_in_several)
