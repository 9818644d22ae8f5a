"""The dense integer matrices that the search reads, and each stop's nearest neighbours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geovrp.model.travel import Floats, Ints, Travel
from geovrp.solvers.search.state import LONGEST_LEG, NEVER, NO_ROAD, Array, Clock

ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class Matrices:
    profiles: list[str]
    length: Array
    length_in: Array
    clock: Clock | None
    length_scale: float
    time_scale: float
    longest_length: int
    longest_time: int


def scaled_up(values: ArrayLike, scale: float) -> Array:
    return np.minimum(np.ceil(np.multiply(values, scale) * (1 - 1e-14)), NEVER).astype(np.int64)


def scaled_down(values: ArrayLike, scale: float) -> Array:
    return np.minimum(np.floor(np.multiply(values, scale) * (1 + 1e-14)), NEVER).astype(np.int64)


def fetch_matrices(
    travel: dict[str, Travel], places: list[int | None], *, by_distance: bool, timed: bool
) -> Matrices:
    """One block per profile. Travel to and from a node without a place is free."""
    known = np.array([node for node, place in enumerate(places) if place is not None])
    wanted = np.array([place for place in places if place is not None], np.int64)
    blocks = [source.block(wanted, wanted) for source in travel.values()]
    durations = [block.duration for block in blocks]
    lengths = [block.distance for block in blocks] if by_distance else durations
    length, length_in, length_scale, longest_length = _stack(lengths, known, len(places))
    if not timed:
        return Matrices(list(travel), length, length_in, None, length_scale, 1.0, longest_length, 0)
    time, time_in, time_scale, longest_time = length, length_in, length_scale, longest_length
    if any(ours is not theirs for ours, theirs in zip(durations, lengths, strict=True)):
        time, time_in, time_scale, longest_time = _stack(durations, known, len(places))
    clock = Clock(time, time_in)
    return Matrices(
        list(travel),
        length,
        length_in,
        clock,
        length_scale,
        time_scale,
        longest_length,
        longest_time,
    )


def _stack(blocks: list[Floats], known: Ints, size: int) -> tuple[Array, Array, float, int]:
    """The blocks as int32, their transposes, the scale, and the longest scaled leg.

    The scale is a power of ten, so that numbers with few decimals stay exact.
    """
    longest = max(float(block.max(where=np.isfinite(block), initial=0)) for block in blocks)
    scale = min(1e5, 10.0 ** np.floor(np.log10(LONGEST_LEG / max(longest, 1e-9))))
    stack = np.zeros((len(blocks), size, size), np.int32)
    for matrix, block in zip(stack, blocks, strict=True):
        for first in range(0, len(known), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            matrix[known[rows, None], known] = np.minimum(scaled_up(block[rows], scale), NO_ROAD)
    transposed = stack.transpose(0, 2, 1)
    inward = stack if np.array_equal(stack, transposed) else np.ascontiguousarray(transposed)
    return stack, inward, scale, int(longest * scale) + 1


def nearest_stops(length: Array, count: int, kept: int) -> Array:
    """For each of the first `count` nodes: itself, then others by round trip, `kept` in all."""
    kept = min(kept, count)
    near = np.empty((count, kept), np.int32)
    for first in range(0, count, ROWS_AT_ONCE):
        last = min(first + ROWS_AT_ONCE, count)
        outward = length[:, first:last, :count].astype(np.int64)
        round_trip = (outward + length[:, :count, first:last].transpose(0, 2, 1)).min(axis=0)
        # Distinct keys make the order the same on every machine. Ties go round from the stop
        # itself.
        keys = round_trip * count + (np.arange(count) - np.arange(first, last)[:, None]) % count
        keys[np.arange(last - first), np.arange(first, last)] = 0
        nearest = np.sort(np.partition(keys, kept - 1, axis=1)[:, :kept], axis=1)
        near[first:last] = (nearest + np.arange(first, last)[:, None]) % count
    return near
