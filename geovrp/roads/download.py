"""Fetch an area from an Overpass server, and keep it as an extract in the cache folder."""

import atexit
import hashlib
import logging
import math
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import shapely

from geovrp.errors import InputError, option
from geovrp.roads.boxes import Box
from geovrp.roads.road_classes import ROAD_CLASSES
from geovrp.roads.selection import OBSTACLES
from geovrp.runtime.folders import cache_folder, replacing

PAUSES_S = (1.0, 4.0)
"""The waits before the second and the third attempt."""
TIMEOUT_S = 180
TILE_DEGREES = 0.5
"""A larger area is fetched in several queries, which a public server can answer in time."""
MARGIN_DEGREES = 0.005
OFFLINE_REMEDY = f"Check the connection, or download an extract and pass it with {option('roads')}."
ROADS = {"highway": ROAD_CLASSES, "route": ("ferry", "shuttle_train")}
OTHER_WAYS = {key: OBSTACLES[key] for key in ("railway", "waterway", "barrier")}

T = TypeVar("T")
Elements = dict[tuple[str, int], dict[str, Any]]
log = logging.getLogger("geovrp")
_SETTINGS_LOCK = threading.Lock()


def download(area: str | Box, name: str) -> Path:
    """The extract of a named place or of a box. It is fetched only if it is not in the cache."""
    digest = hashlib.sha256(repr((area, _query((0, 0, 0, 0)))).encode()).hexdigest()
    path = cache_folder() / "downloads" / f"{digest[:32]}.osm.pbf"
    if not _is_whole(path):
        log.info("Downloading the roads of %s.", name)
        outline = shapely.box(*area) if isinstance(area, tuple) else _outline(area, name)
        elements: Elements = {}
        for box in _tiles(outline):
            elements |= _with_retries(partial(_fetch, box), name)
        if not any(kind == "way" for kind, _ in elements):
            raise InputError(f"The server gave no roads for {name}. {OFFLINE_REMEDY}")
        path = _save(_as_pbf(elements, outline.bounds, name), path)
    return path


def _is_whole(path: Path) -> bool:
    """Whether the extract exists, and has the checksum that was stored with it."""
    try:
        checksum = hashlib.sha256(path.read_bytes()).hexdigest().encode()
        return checksum == path.with_suffix(".sha256").read_bytes()
    except OSError:
        return False


def _query(box: Box) -> str:
    """Roads with their nodes and turn restrictions, obstacles, chargers and rest areas."""
    west, south, east, north = box

    def ways(wanted: dict[str, Any]) -> str:
        return "".join(
            f'way["{key}"~"^({"|".join(values)})$"]({south},{west},{north},{east});'
            for key, values in wanted.items()
        )

    chargers = f'nwr["amenity"="charging_station"]({south},{west},{north},{east});'
    rest_areas = f'nwr["highway"~"^(rest_area|services)$"]({south},{west},{north},{east});'
    return (
        f"[out:json][timeout:{TIMEOUT_S}];({ways(ROADS)})->.roads;"
        f"(.roads;{ways(OTHER_WAYS)}{chargers}{rest_areas})->.found;"
        '(.found;node(w.found);relation(bw.roads)["type"~"^restriction"];);out;'
    )


def _tiles(outline: Any) -> Iterator[Box]:
    west, south, east, north = outline.bounds
    cuts = (
        pairwise(np.linspace(low, high, 1 + max(1, math.ceil((high - low) / TILE_DEGREES))))
        for low, high in ((west, east), (south, north))
    )
    for (left, right), (bottom, top) in product(*cuts):
        if outline.intersects(tile := shapely.box(left, bottom, right, top)):
            yield tile.bounds


def _with_retries(request: Callable[[], T], name: str) -> T:
    import requests

    pauses = list(PAUSES_S)
    while True:
        try:
            return request()
        except requests.RequestException as error:
            cause = (
                str(error) if isinstance(error, requests.HTTPError) else "no answer from the server"
            )
            if not pauses:
                raise InputError(
                    f"The roads of {name} could not be downloaded in {len(PAUSES_S) + 1} attempts "
                    f"({cause}). {OFFLINE_REMEDY}"
                ) from None
            time.sleep(pauses.pop(0))


def _fetch(box: Box) -> Elements:
    """OSMnx's settings choose the server and any proxy, as they do for OSMnx's own requests."""
    import requests
    from osmnx import settings

    server = os.environ.get("GEOVRP_OVERPASS_URL", settings.overpass_url)
    arguments: dict[str, Any] = {
        "data": {"data": _query(box)},
        "headers": {"User-Agent": "geovrp"},
        "timeout": min(TIMEOUT_S, settings.requests_timeout),
    }
    response = requests.post(
        f"{server.rstrip('/')}/interpreter", **(arguments | settings.requests_kwargs)
    )
    response.raise_for_status()
    try:
        answer = response.json()
        elements = {(item["type"], int(item["id"])): item for item in answer["elements"]}
    except (ValueError, KeyError, TypeError):
        raise requests.HTTPError("the answer is not in the Overpass format") from None
    if "error" in str(answer.get("remark", "")):  # A query that timed out has a partial answer.
        raise requests.HTTPError("the server gave up on the query")
    return elements


def _outline(place: str, name: str) -> Any:
    def geocode() -> Any:
        with _geocoder() as osmnx:
            try:
                return osmnx.geocode_to_gdf(place).union_all()
            except (ValueError, TypeError, KeyError):
                raise InputError(
                    f"No area called {name} was found. Add the region or the country."
                ) from None

    return _with_retries(geocode, name).buffer(MARGIN_DEGREES)


@contextmanager
def _geocoder() -> Iterator[Any]:
    """OSMnx with our settings; the user's own are back afterwards."""
    import osmnx

    settings = osmnx.settings
    # Without this hook OSMnx would retry a busy server for ever.
    hooks = {"response": lambda response, **_: response.raise_for_status()}
    ours = {
        "use_cache": False,
        "doh_url_template": None,
        "requests_timeout": min(TIMEOUT_S, settings.requests_timeout),
        "requests_kwargs": settings.requests_kwargs | {"hooks": hooks},
        "nominatim_url": os.environ.get("GEOVRP_NOMINATIM_URL", settings.nominatim_url),
    }
    with _SETTINGS_LOCK:
        theirs = {name: getattr(settings, name) for name in ours}
        vars(settings).update(ours)
        try:
            yield osmnx
        finally:
            vars(settings).update(theirs)


def _as_pbf(elements: Elements, bounds: Box, name: str) -> bytes:
    import osmium
    from osmium.osm import mutable

    header = osmium.io.Header()
    header.add_box(osmium.osm.Box(*np.clip(bounds, (-180, -90) * 2, (180, 90) * 2)))
    order = {"node": 0, "way": 1, "relation": 2}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "download.osm.pbf"
        try:
            with osmium.SimpleWriter(str(path), header=header) as writer:
                for kind, number in sorted(elements, key=lambda k: (order.get(k[0], 3), k[1])):
                    element = elements[kind, number]
                    common = {"id": number, "tags": element.get("tags", {})}
                    if kind == "node":
                        location = element["lon"], element["lat"]
                        writer.add_node(mutable.Node(location=location, **common))
                    elif kind == "way":
                        writer.add_way(mutable.Way(nodes=element["nodes"], **common))
                    elif kind == "relation":
                        members = [(m["type"][0], m["ref"], m["role"]) for m in element["members"]]
                        writer.add_relation(mutable.Relation(members=members, **common))
        except (KeyError, IndexError, TypeError, ValueError, RuntimeError, AttributeError):
            raise InputError(
                f"The server's answer for {name} is not in the Overpass format. {OFFLINE_REMEDY}"
            ) from None
        return path.read_bytes()


def _save(content: bytes, path: Path) -> Path:
    """If the cache folder cannot be written, the extract lasts until the program ends."""
    try:
        with replacing(path) as file:
            file.write(content)
        with replacing(path.with_suffix(".sha256")) as file:
            file.write(hashlib.sha256(content).hexdigest().encode())
    except OSError:
        folder = tempfile.mkdtemp(prefix="geovrp-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        path = Path(folder) / path.name
        path.write_bytes(content)
    return path
