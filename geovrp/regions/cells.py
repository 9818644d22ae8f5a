"""Convex cells round the centres of routes, each with a given number of points."""

import numpy as np

from geovrp.model.travel import Floats, Ints

ROUNDS = 40


def distances_to_cells(points: Floats, centres: Floats, sizes: Ints) -> Floats:
    """[point, cell]: 0 for a point's own cell; for another, how far the border with it is.

    The cells form a power diagram, whose weights are tuned until cell `n` holds about `sizes[n]`
    points. Distances are in radii of the point's own cell.
    """
    squares = np.square(points[:, None] - centres).sum(axis=2)
    rows, cells = np.arange(len(points)), np.arange(len(centres))
    wanted = np.clip(np.rint(sizes * len(points) / sizes.sum()), 1, len(points) - 1).astype(int)
    powers = squares.copy()
    for _ in range(ROUNDS):
        first, second = np.partition(powers, 1, axis=1)[:, :2].T
        rival = np.where(powers == first[:, None], second[:, None], first[:, None])
        # With this much more weight, a cell would win each point from its best rival.
        needed = np.sort(powers - rival, axis=0)
        powers -= 0.25 * (needed[wanted - 1, cells] + needed[wanted, cells])
    own = powers.argmin(axis=1)
    counts = np.bincount(own, minlength=len(cells))
    radii = np.sqrt(np.bincount(own, squares[rows, own], len(cells)) / np.maximum(counts, 1))
    spans = np.linalg.norm(centres[own][:, None] - centres, axis=2) * radii[own, None]
    return (powers - powers[rows, own, None]) / (2 * spans + 1e-9)
