"""The walks of a stored plan."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple


class StoredWalk(NamedTuple):
    """`parking` is the id of the stop at whose road the vehicle stands."""

    parking: str
    stops: list[str]


def listed_walks(route: Any) -> list[StoredWalk]:
    """From a route of a summary."""
    return [
        StoredWalk(str(walk["parking"]), [str(stop) for stop in walk["stops"]])
        for walk in route.get("walks", [])
    ]


def walks_of_visits(visits: Iterable[tuple[str, Any]]) -> Iterator[StoredWalk]:
    """From a route's visits in order: each one's id, and its `walk` and `parking` among others."""
    for number, group in groupby(visits, lambda visit: visit[1].get("walk")):
        if number is not None:
            names, fields = zip(*group, strict=True)
            yield StoredWalk(str(fields[0]["parking"]), list(names))
