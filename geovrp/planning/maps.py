"""Load a map when it is first needed: from a file, from an OSMnx graph, or by download."""

import os
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from geovrp.errors import InputError, did_you_mean, excerpt, option, require_choice, warn
from geovrp.model.setting import Streets
from geovrp.model.travel import Floats
from geovrp.planning.arguments import require_number
from geovrp.readers.geojson import read_zones
from geovrp.readers.text import require_file
from geovrp.roads import cache, graphs
from geovrp.roads.backdrop import streets_in
from geovrp.roads.boxes import box_round, extent_m
from geovrp.roads.download import download
from geovrp.roads.network import Network
from geovrp.roads.profiles import Profile
from geovrp.roads.records import Record
from geovrp.roads.road_classes import ROAD_CLASSES
from geovrp.roads.store import RoadStore
from geovrp.roads.store.from_osm import read_roads
from geovrp.roads.vehicle import EXCLUDABLE, LARGEST, PROFILES, RoadVehicle, parse_exclusions
from geovrp.runtime.memory import require_memory

Loaded = tuple[str, RoadStore, str | None]
Source = Callable[[Floats, bool], Loaded]
"""From the points to be served, and whether footways are wanted: a name, roads and a cache key."""

WIDEST_DOWNLOAD_M = 200_000
GRAPHML_MEMORY = 15
"""Roughly the memory that OSMnx takes for each byte of a GraphML file."""


class LazyMap:
    """A map and the user's options for it. The options are checked at once.

    The map is read at first use, so that the command line finds faults in the tables before that.
    """

    def __init__(
        self,
        source: Source,
        vehicle: RoadVehicle,
        speeds: Mapping[str, float] | None = None,
        avoid: Any = None,
        driving_side: str | None = None,
        file: Any = None,
    ) -> None:
        self.profile = Profile(_checked_vehicle(vehicle), _checked_speeds(speeds or {}))
        require_choice(option("driving_side"), driving_side, ["left", "right"])
        self.files = [Path(path) for path in (file, avoid) if isinstance(path, str | os.PathLike)]
        self.path = Path(file) if isinstance(file, str | os.PathLike) else None
        self.read_s = 0.0
        self._source, self._driving_side = source, driving_side
        self._zones = None if avoid is None else read_zones(avoid)
        self._points = np.zeros((0, 2))
        self._networks: dict[bool, Network] = {}

    def network(self, points: Floats | None = None, profile: Profile | None = None) -> Network:
        """The roads for a profile, by default the map's own. Only `foot` gets the footways.

        The `points` of the first call decide which area is downloaded.
        """
        walking = (profile or self.profile).name == "foot"
        if walking not in self._networks:
            if points is not None and not self._networks:
                self._points = points
            began = time.perf_counter()
            self._networks[walking] = self._load(walking)
            self.read_s += time.perf_counter() - began
        return self._networks[walking]

    def streets(self) -> Streets:
        """The lines to draw routes on."""
        return partial(streets_in, self.network())

    def _load(self, walking: bool) -> Network:
        name, store, key = self._source(self._points, walking)
        if not store.way_count:
            raise InputError(
                f"{name} has no roads. Use an extract that includes `highway` ways and their nodes."
            )
        side = self._driving_side
        keeps_left = store.keeps_left if side is None else side == "left"
        network = Network(name, store, key, self.profile, keeps_left, self._zones)
        if not store.knows_restrictions and not walking:
            warn(
                f"{name} has no turn restrictions, so a route may make a forbidden turn. "
                "An .osm.pbf extract has them."
            )
        if self._zones is not None and not self._networks and not network.avoids_any_road():
            warn("The zones to avoid touch no road. Check that they are in lon, lat order.")
        return network


def lazy_map(roads: Any) -> LazyMap:
    """What a public `RoadNetwork` wraps."""
    if not is_map(roads):
        raise InputError(
            f"`roads` should come from geovrp.read_map, not be a {type(roads).__name__}."
        )
    return roads._map


def is_map(roads: Any) -> bool:
    return isinstance(getattr(roads, "_map", None), LazyMap)


def map_source(source: Any) -> Source:
    """For a file or an OSMnx graph. A problem holds its source, so this can be pickled."""
    if hasattr(source, "is_directed"):
        return partial(_from_graph, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The map should be a path or an OSMnx graph, not {type(source).__name__}."
        )
    require_file(path := Path(source))
    return partial(_from_file, path)


def download_source(place: str | None) -> Source:
    """For a named place, or with None for the area round the stops."""
    return partial(_from_download, place)


def _from_graph(graph: Any, _: Floats, walking: bool) -> Loaded:
    return "The graph", graphs.from_graph(graph, "The graph", walking), None


def _from_file(path: Path, _: Floats, walking: bool) -> Loaded:
    key = cache.key_of(cache.file_key(path), walking)
    records = cache.cached_records("store", key, partial(_read_file, path, walking))
    return str(path), RoadStore(records), key


def _read_file(path: Path, walking: bool) -> Iterable[Record]:
    with path.open("rb") as file:
        is_graphml = b"<graphml" in file.read(1000)
    if not is_graphml:
        return read_roads(path, walking)
    remedy = "Use an .osm.pbf extract of the area, which takes far less."
    require_memory(f"Reading {path}", GRAPHML_MEMORY * path.stat().st_size, remedy)
    return graphs.read_graphml(path, walking).records


def _from_download(place: str | None, points: Floats, walking: bool) -> Loaded:
    if place is None and extent_m(points) > WIDEST_DOWNLOAD_M:
        raise InputError(
            f"The stops span {extent_m(points) / 1000:,.0f} km, too much to download. "
            f"Check them for a stray position, or pass an extract with {option('roads')}."
        )
    area = box_round(points, max(2000, extent_m(points) / 5)) if place is None else place
    name = "the area round the stops" if place is None else f"'{place}'"
    _, roads, key = map_source(download(area, name))(points, walking)
    return f"The download of {name}", roads, key


def _checked_vehicle(vehicle: RoadVehicle) -> RoadVehicle:
    """The vehicle as the user gave it, with `exclude` in its normal form."""
    require_choice(option("profile"), vehicle.profile, PROFILES)
    for name, most in LARGEST._asdict().items():
        require_number(name, getattr(vehicle, name), above_zero=True, most=most)
    if not isinstance(vehicle.hazmat, bool | np.bool_ | None):
        raise InputError(f"{option('hazmat')} is {vehicle.hazmat!r}. Give True or False.")
    listed: Any = vehicle.exclude or ()
    words = listed if isinstance(listed, Iterable) and not isinstance(listed, str) else [listed]
    exclude, unknown = parse_exclusions(map(str, words))
    if unknown:
        raise InputError(
            f"{option('exclude')} has '{excerpt(unknown[0])}'."
            f"{did_you_mean(unknown[0], EXCLUDABLE)} Use any of: {', '.join(EXCLUDABLE)}."
        )
    if vehicle.name == "foot":
        for name in set(vehicle.given()).intersection(LARGEST._fields):
            raise InputError(f"{option(name)} does not apply to the profile foot. Leave it out.")
    return replace(vehicle, exclude=exclude).with_defaults(RoadVehicle())


def _checked_speeds(speeds: Mapping[str, float]) -> tuple[tuple[str, float], ...]:
    for name, kph in speeds.items():
        if name not in ROAD_CLASSES:
            hint = did_you_mean(name, ROAD_CLASSES) or f" Use one of: {', '.join(ROAD_CLASSES)}."
            raise InputError(f"The speeds name '{name}', which is no road class.{hint}")
        require_number(f"the speed of {name}", kph, above_zero=True, most=300)
    return tuple(sorted(speeds.items()))
