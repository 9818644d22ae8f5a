"""The options of a search, which `solve` and `pareto` share."""

import functools
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from geovrp.cli.flags import AREA_FIELDS, CLUSTER_FIELDS, option
from geovrp.cli.options import given, refuse
from geovrp.model.decomposition import Areas, Clusters

search = functools.partial(option, "Search")
on_foot = functools.partial(option, "Park and walk")
of_areas = functools.partial(option, "With --decompose areas")
of_clusters = functools.partial(option, "With --decompose clusters")

BalanceBy = Annotated[
    Literal["time", "distance", "cost"] | None,
    search("--balance-by", None, "What to share evenly. Default: time; cost on benchmark files."),
]
Against = Annotated[
    Literal["variance", "longest", "overlap"] | None,
    search(
        "--against",
        None,
        "What to trade cost against. Default: variance, among plans that shorten somebody's day.",
    ),
]
Walk = Annotated[
    float | None,
    on_foot("--walk", "METRES", "Serve stops on foot up to this far from the vehicle."),
]
Carry = Annotated[
    float | None, on_foot("--carry", "N", "The most `demand` that a driver carries. Default: any.")
]


@dataclass(frozen=True)
class SearchOptions:
    time_limit: Annotated[
        float | None,
        search("--time-limit", "S", "Default: until no better plans come, or a limit by size."),
    ] = None
    iterations: Annotated[
        int | None, search("--iterations", "N", "For each thread. Makes a run repeatable.")
    ] = None
    seed: Annotated[int, search("--seed", "N", "Default: 0.")] = 0
    threads: Annotated[int | None, search("--threads", "N", "Default: all cores.")] = None
    exact_vehicles: Annotated[
        int | None, search("--exact-vehicles", "K", "Use exactly this many vehicles in all.")
    ] = None
    walk: Walk = None
    carry: Carry = None
    decompose: Annotated[
        Literal["auto", "none", "areas", "clusters"], search("--decompose", None, "Default: auto.")
    ] = "auto"
    areas: Annotated[
        int | None, of_areas("--areas", "P", "How many at first. Default: 2 a depot, at least 4.")
    ] = None
    merge_after: Annotated[
        float | None,
        of_areas(
            "--merge-after",
            "SHARE",
            "Of the budget; doubles at each merge. Default: 0.02.",
        ),
    ] = None
    clusters: Annotated[
        int | None,
        of_clusters("--clusters", "N", "Merge down to so many. Default: half the stops."),
    ] = None
    cluster_reach: Annotated[
        float | None,
        of_clusters("--cluster-reach", "X", "In gaps between neighbouring stops. Default: 4."),
    ] = None
    cluster_size: Annotated[
        int | None,
        of_clusters("--cluster-size", "N", "The most stops, far from the depot. Default: 6."),
    ] = None
    release_by: Annotated[
        str | None,
        of_clusters(
            "--release-by",
            "NAMES",
            "diameter (default), variance, load, heaviest or spacing; several with commas.",
        ),
    ] = None
    release_count: Annotated[
        int | None,
        of_clusters("--release-count", "R", "Open R to 2R at a time. Default: a twentieth."),
    ] = None
    release_patience: Annotated[
        int | None,
        of_clusters("--release-patience", "N", "Generations without a gain. Default: 3."),
    ] = None
    release_interval: Annotated[
        int | None,
        of_clusters("--release-interval", "N", "The fewest generations between. Default: 3."),
    ] = None
    release_all_at: Annotated[
        float | None, of_clusters("--release-all-at", "SHARE", "Of the annealing. Default: 0.8.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """For `solve` or `pareto`."""
        decompose: Any = self.decompose
        for name, kind, fields in (
            ("areas", Areas, AREA_FIELDS),
            ("clusters", Clusters, CLUSTER_FIELDS),
        ):
            if self.decompose != name:
                refuse(given(self, *fields), f"it goes with --decompose {name}. Add that.")
                continue
            settings = {field: getattr(self, flag) for flag, field in fields.items()}
            if settings.get("criteria") is not None:
                settings["criteria"] = tuple(map(str.strip, settings["criteria"].split(",")))
            decompose = kind(
                **{name: value for name, value in settings.items() if value is not None}
            )
        shared = ("time_limit", "iterations", "seed", "threads", "exact_vehicles", "walk", "carry")
        return {name: getattr(self, name) for name in shared} | {"decompose": decompose}
