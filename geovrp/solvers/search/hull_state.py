"""The arrays with which the search counts the stops that lie in another route's convex hull."""

import math
from typing import NamedTuple

import numpy as np

from geovrp.solvers.search.state import Array, record

GRID_BITS = 24
"""Points are whole numbers below 2 to this power, so that cross products are exact."""
COUNTED, RUINED = range(2)
"""Each route has two hulls: as its stops were last counted, and as the last ruin left it."""

# corners: how many the hull has. size, length, load: those of the route when it was drawn.
# first, last: the ranks in `Hulls.by_x` between which the hull lies. south, north: its range of y.
OUTLINE = record(i8="corners size length load first last south north")
# In this iteration, `stop` lies in so many RUINED hulls, one of which is that of `route`.
LAST_STOP = record(i8="iteration stop hulls route")


class Hulls(NamedTuple):
    """One thread's state. Without points, all arrays are empty."""

    addresses: Array
    points: Array  # [stop, (x, y)]
    by_x: Array  # [rank]: the stops, from west to east
    rank: Array  # [stop]
    outlines: Array  # [(COUNTED, RUINED), route]
    corners: Array  # [(COUNTED, RUINED), route, corner]: stops, anticlockwise
    inside: Array  # [route, stop]: strictly inside its COUNTED hull
    covers: Array  # [stop]: the sum of `inside` over the routes
    drawn: Array  # scratch, [corner]
    last_stop: Array


def new_hulls(points: Array, routes: int, visits: int) -> Hulls:
    """For stops at `points`, and up to so many routes with so many visits."""
    if len(points):
        points = points - points.min(axis=0)
        # A power of two keeps the whole coordinates of a benchmark file in line.
        points = np.rint(np.ldexp(points, GRID_BITS - math.frexp(points.max())[1]))
    by_x = np.lexsort(points.T[::-1]).astype(np.int32)
    return Hulls(
        addresses=np.zeros(3, np.int64),
        points=np.ascontiguousarray(points, np.int64),
        by_x=by_x,
        rank=np.argsort(by_x).astype(np.int32),
        outlines=np.zeros((2, routes), OUTLINE),
        corners=np.zeros((2, routes, visits), np.int32),
        inside=np.zeros((routes, len(points)), np.bool_),
        covers=np.zeros(len(points), np.int32),
        drawn=np.zeros(visits, np.int32),
        last_stop=np.zeros(1, LAST_STOP),
    )


NO_HULLS = new_hulls(np.zeros((0, 2)), 0, 0)
