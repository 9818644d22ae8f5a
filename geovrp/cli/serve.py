"""`geovrp serve`."""

import functools
import importlib.util
import os
from typing import Annotated

from geovrp.cli.console import say
from geovrp.cli.flags import option
from geovrp.cli.options import RoadOptions, given, refuse
from geovrp.errors import InputError, InstallError
from geovrp.server.settings import Limits, Settings

server = functools.partial(option, "Server")
limit = functools.partial(option, "Limits")
USUAL = Limits()


def serve(
    road_options: RoadOptions,
    host: Annotated[
        str, server("--host", "ADDRESS", "Default: 127.0.0.1. Any other needs GEOVRP_TOKEN.")
    ] = Settings.host,
    port: Annotated[
        int, server("--port", "N", "Default: 3000. With 0, any that is free.")
    ] = Settings.port,
    allow_host: Annotated[
        list[str] | None,
        server("--allow-host", "NAME", "A further name by which clients call it. May repeat."),
    ] = None,
    workers: Annotated[
        int, limit("--workers", "N", f"Jobs that run at once. Default: {USUAL.workers}.")
    ] = USUAL.workers,
    max_queue: Annotated[
        int, limit("--max-queue", "N", f"Jobs that may wait. Default: {USUAL.queue}.")
    ] = USUAL.queue,
    max_time: Annotated[
        float, limit("--max-time", "SECONDS", f"A job's longest search. Default: {USUAL.job_s:g}.")
    ] = USUAL.job_s,
    max_stops: Annotated[
        int, limit("--max-stops", "N", f"In one request. Default: {USUAL.stops:,}.")
    ] = USUAL.stops,
    max_body: Annotated[
        float, limit("--max-body", "MB", f"A request's size. Default: {USUAL.body_bytes / 1e6:g}.")
    ] = USUAL.body_bytes / 1e6,
) -> int:
    """Plan in the browser, or over HTTP in place of a VROOM server."""
    if not all(map(importlib.util.find_spec, ("fastapi", "uvicorn"))):
        raise InstallError("The server needs further packages. Run: pip install 'geovrp[serve]'")
    from geovrp.planning.arguments import require_number
    from geovrp.planning.maps import lazy_map
    from geovrp.server import app

    refuse(given(road_options, "place", "download"), "a server downloads nothing. Pass --map.")
    if not host:
        raise InputError("--host is empty. Give an address, or leave it out.")
    require_number("port", port, whole=True, most=65535)
    require_number("workers", workers, above_zero=True, whole=True, most=256)
    require_number("max_queue", max_queue, whole=True)
    require_number("max_snap_m", road_options.max_snap, above_zero=True)
    for name, most in (("max_time", max_time), ("max_stops", max_stops), ("max_body", max_body)):
        require_number(name, most, above_zero=True, most=1e9)
    settings = Settings(
        host,
        port,
        os.environ.get("GEOVRP_TOKEN", "").strip() or None,
        tuple(allow_host or ()),
        Limits(int(max_body * 1e6), max_stops, max_time, max_queue, workers),
        road_options.roads,
        road_options.snapping(),
    )
    app.require_token(settings)
    if roads := road_options.roads():  # Faults of the map, and its warnings, are shown here.
        lazy_map(roads).network()
    del roads
    say("Starting the workers.")
    app.serve(settings, lambda address: say(f"Serving on {address}. Ctrl-C ends it."))
    return 0
