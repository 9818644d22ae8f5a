"""Group stops into clusters, and rank those for release (Sato, Watanabe and Sakakibara)."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.travel import Floats

Cluster = tuple[int, ...]
"""Stops along the inner path, from the entry to the exit."""

NEIGHBOURS = 12


class Spread(NamedTuple):
    """Stops as clustering sees them. `near[stop]` lists the stop itself, then its nearest."""

    lengths: NDArray[Any]
    near: NDArray[Any]
    remoteness: Floats
    loads: Floats

    def gaps(self, stops: Sequence[int], others: Any) -> Floats:
        """The mean of the lengths there and back."""
        rows = np.asarray(stops)[:, None]
        return (self.lengths[rows, others].astype(float) + self.lengths[others, rows]) / 2


def form_clusters(
    spread: Spread,
    free: Sequence[int],
    fits: Callable[[Cluster], bool],
    *,
    count: int,
    reach: float,
    size: int,
) -> list[Cluster]:
    """Merge the `free` stops into as few as `count` clusters, those farthest from a depot first.

    Two clusters merge if they are at most `reach` typical gaps between neighbours apart, if a
    vehicle `fits` the result, and if it is no larger than a cap that grows to `size` with its
    distance from the depot.
    """
    cluster_of: dict[int, Cluster] = {stop: (stop,) for stop in free}
    if len(cluster_of) < 2:
        return list(cluster_of.values())
    near = spread.near[:, 1 : NEIGHBOURS + 1]
    gaps = spread.gaps(range(len(near)), near)
    typical = np.where(gaps > 0, gaps, np.inf).min(axis=1)[free]
    limit = reach * np.median(typical[np.isfinite(typical)]) if np.isfinite(typical).any() else 0
    caps = 1 + np.ceil((size - 1) * spread.remoteness / (spread.remoteness[free].max() or 1))

    def merged(cluster: Cluster) -> Cluster | None:
        links = sorted(
            link for s in cluster for link in zip(gaps[s], near[s].tolist(), strict=True)
        )
        others = dict.fromkeys(cluster_of.get(stop) for gap, stop in links if gap <= limit)
        for other in others:
            if other and other != cluster and len(cluster + other) <= caps[[*cluster]].min():
                paths = [a + b for a in (cluster, cluster[::-1]) for b in (other, other[::-1])]
                paths += [path[::-1] for path in paths]
                paths.sort(key=lambda path: sum(int(spread.lengths[leg]) for leg in pairwise(path)))
                if path := next(filter(fits, dict.fromkeys(paths[:4])), None):
                    return path
        return None

    left = len(cluster_of)
    for stop in sorted(free, key=lambda stop: -spread.remoteness[stop]):
        while left > count and (cluster := merged(cluster_of[stop])):
            cluster_of.update(dict.fromkeys(cluster, cluster))
            left -= 1
    return list(dict.fromkeys(cluster_of.values()))


def _spacing(spread: Spread, cluster: Cluster, clusters: Sequence[Cluster]) -> float:
    others = [other[0] for other in clusters if other != cluster]
    return float(spread.gaps(cluster, others).min(axis=0).var()) if others else 0.0


CRITERIA: dict[str, Callable[[Spread, Cluster, Sequence[Cluster]], float]] = {
    "diameter": lambda spread, cluster, _: spread.gaps(cluster, cluster).max(),
    # In a plane, this is the mean squared distance from the centroid.
    "variance": lambda spread, cluster, _: np.square(spread.gaps(cluster, cluster)).mean() / 2,
    "load": lambda spread, cluster, _: spread.loads[[*cluster]].sum(),
    "heaviest": lambda spread, cluster, _: spread.loads[[*cluster]].max(),
    "spacing": _spacing,
}


def release_order(
    spread: Spread, clusters: Sequence[Cluster], criteria: Sequence[str]
) -> list[Cluster]:
    """The clusters of several stops, the first to open first. Criteria combine by summed ranks."""
    closed = [cluster for cluster in clusters if len(cluster) > 1]
    ranks = np.zeros(len(closed))
    for name in criteria:
        values = [CRITERIA[name](spread, cluster, clusters) for cluster in closed]
        ranks += np.searchsorted(np.sort(values), values)
    return [closed[index] for index in np.argsort(-ranks, kind="stable")]


def hulls(clusters: Sequence[Cluster], points: Floats) -> list[Any]:
    """Each cluster's convex hull, a little wider, so that two stops or one spot make a polygon."""
    import shapely

    margin = (
        0.002 * float(np.hypot(*(np.nanmax(points, axis=0) - np.nanmin(points, axis=0)))) or 1.0
    )
    return [
        shapely.multipoints(points[[*cluster]]).convex_hull.buffer(margin, quad_segs=3)
        for cluster in clusters
    ]
