"""What the person who starts the server decides. No request can change any of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geovrp import RoadNetwork


def no_roads() -> None:
    return None


@dataclass(frozen=True)
class Limits:
    """`queue` counts the jobs that wait for a worker, and `job_s` is a job's longest search."""

    body_bytes: int = 32_000_000
    stops: int = 10_000
    job_s: float = 300.0
    queue: int = 64
    workers: int = 2


@dataclass(frozen=True)
class Settings:
    """Each worker process calls `open_roads` once, so it must be picklable.

    `road_options` are keywords of `Problem.from_dict` for the requests that are planned on the map.
    `host_names` may stand in a `Host` header, besides those that the address itself implies.
    """

    host: str = "127.0.0.1"
    port: int = 3000
    token: str | None = field(default=None, repr=False)
    host_names: tuple[str, ...] = ()
    limits: Limits = Limits()
    open_roads: Callable[[], "RoadNetwork | None"] = no_roads
    road_options: Mapping[str, Any] = field(default_factory=dict)
