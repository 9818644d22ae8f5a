"""Rank each stop's nearest stops by how well they can precede or follow it, windows included."""

from typing import NamedTuple

import numpy as np

from geovrp.solvers.search.state import Array, Data, Times


class Neighbours(NamedTuple):
    """Each is [stop, rank], the likeliest first."""

    predecessors: Array
    successors: Array
    related: Array  # either of them, after the stop itself


def neighbours_of(
    data: Data, times: Times | None, wait_weight: float, lateness_weight: float
) -> Neighbours:
    """The weights are those of unavoidable waiting and lateness, against driving."""
    own, others = np.arange(len(data.near))[:, None], data.near[:, 1:]

    def remoteness(origin: Array, goal: Array) -> Array:
        length = data.length[0][origin, goal].astype(float)
        if times is None:
            return length
        nodes, drive = data.nodes, times.drive[0][origin, goal]
        gap = nodes["service"][origin] + drive
        wait = (nodes["open"][goal] - nodes["close"][origin] - gap).clip(0)
        lateness = (nodes["open"][origin] + gap - nodes["close"][goal]).clip(0)
        length_per_time = length.sum() / max(1.0, drive.sum(dtype=float))
        return length + length_per_time * (wait_weight * wait + lateness_weight * lateness)

    def ranked(keys: Array) -> Array:
        return np.take_along_axis(others, keys.argsort(axis=1, kind="stable"), axis=1)

    inward, outward = remoteness(others, own), remoteness(own, others)
    related = np.hstack([data.near[:, :1], ranked(np.minimum(inward, outward))])
    return Neighbours(ranked(inward), ranked(outward), related)
