"""Lists of lists in flat arrays: list `i` is `values[first[i]:first[i + 1]]`."""

import numpy as np

from geovrp.model.travel import Ints


def firsts(owners: Ints, count: int) -> Ints:
    """The `first` array of `count` lists, from the owner of each value."""
    return np.concatenate([[0], np.cumsum(np.bincount(owners, minlength=count))])


def spread(starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Every index of the ranges `starts[i]:ends[i]` in turn, as (its `i`, the index)."""
    sizes = ends - starts
    owners = np.repeat(np.arange(len(starts)), sizes)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(sizes) + sizes)[owners]


def members(first: Ints, lists: Ints) -> tuple[Ints, Ints]:
    """`spread` over the given lists."""
    return spread(first[lists], first[lists + 1])
