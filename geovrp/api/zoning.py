"""Cut stops into zones of equal work."""

import json
import threading
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.api.roads import RoadNetwork
from geovrp.planning import problems
from geovrp.planning.arguments import MAX_SNAP_M, Date, Depots, Minimize, PathLike, TableLike
from geovrp.planning.options import Options
from geovrp.planning.progress import ProgressOption
from geovrp.planning.zoning import Zoning, cut_zones
from geovrp.readers.tables.sources import files_read
from geovrp.writers.geojson import data_frame
from geovrp.writers.outputs import require_writable, write_contents
from geovrp.writers.picture import plotted
from geovrp.writers.records import Records
from geovrp.writers.zoning import FORMATS, zoning_format, zoning_scene, zoning_summary

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from pandas import DataFrame


class Zones:
    """Polygons that divide an area, for the `zones` of `solve`, `pareto` and `check`.

    Example:
        >>> zones = geovrp.zones(roads, "data/cafes.csv", count=2, capacity=40, iterations=500)
        >>> list(zones.polygons["id"])
        ['1', '2']
    """

    def __init__(self, zoning: Zoning, inputs: list[Path]) -> None:
        self._records = Records(zoning.case, zoning.solution)
        self._inputs, self._interrupted = inputs, zoning.interrupted

    @cached_property
    def polygons(self) -> "GeoDataFrame":
        """One row for each zone, with its `id`, its number of `stops` and its `work_s`."""
        return data_frame(self._records.zones(), [], in_degrees=True)

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or `cancel` ended the search early."""
        return self._interrupted

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return json.loads(FORMATS[".geojson"](self._records))

    def summary(self) -> dict[str, Any]:
        """The zones' figures as a dict.

        Returns:
            The totals of the `zones`; the `work_spread`, which is the largest share by which one's
            work differs from the mean; and the stops that were `unserved` when it was measured.

        Example:
            >>> zones = geovrp.zones(roads, "data/cafes.csv", count=1, capacity=40, iterations=100)
            >>> zones.summary()["work_spread"]
            0
        """
        return zoning_summary(self._records)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the zones and their stops over the roads.

        Args:
            ax: The matplotlib axes to draw on. By default those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: The stops have no positions.

        Example:
            >>> zones = geovrp.zones(roads, "data/cafes.csv", count=2, capacity=40, iterations=100)
            >>> zones.plot().figure.savefig("zones.png")
        """
        return plotted(zoning_scene(self._records), ax)

    def write(self, path: PathLike) -> None:
        """Write a file in the format of its suffix.

        Args:
            path: Ends in `.geojson` or `.gpkg` for the polygons, `.html` or `.png` for a map, or
                `.json` for the summary.

        Raises:
            InputError: The suffix is none of these, or the path is an input or unwritable.

        Example:
            >>> zones = geovrp.zones(roads, "data/cafes.csv", count=2, capacity=40, iterations=100)
            >>> zones.write("zones.geojson")
        """
        content = partial(zoning_format(path), self._records)
        require_writable([Path(path)], self._inputs)
        write_contents({Path(path): content})

    def __repr__(self) -> str:
        summary = self.summary()
        return f"<Zones count={len(summary['zones'])} work_spread={summary['work_spread']:.3f}>"


def zones(
    roads: RoadNetwork,
    stops: TableLike,
    *,
    count: int,
    fleet: "TableLike | None" = None,
    depots: "TableLike | None" = None,
    capacity: float | None = None,
    vehicles: int | None = None,
    depot: Depots | None = None,
    minimize: Minimize | None = None,
    curbside: bool = False,
    max_snap_m: float = MAX_SNAP_M,
    map_chargers: bool = False,
    addresses: "TableLike | None" = None,
    traffic: "PathLike | DataFrame | None" = None,
    date: Date | None = None,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: ProgressOption = False,
    cancel: threading.Event | None = None,
) -> Zones:
    """Cut a typical day's stops into zones of equal work, each in one piece and connected by road.

    A zone's work is the driving and service time of routes that are planned in it, so give the
    fleet that will drive them. Ctrl-C ends the search, and the best zones so far are returned.

    Args:
        roads: From `read_map` or `download_map`.
        stops: A table as for `Problem.on_roads`. It needs no depot; the ways to and from the
            zones then count for nothing.
        count: How many zones.
        fleet: A table of vehicle types. Its `zone` is not used here.
        depots: A table of depots, beside those in `stops`.
        capacity: Of every vehicle; unlimited by default.
        vehicles: At each depot. There is a warning if the zones need more.
        depot: A (lat, lon) pair or an address, or several, beside the depots in `stops`.
        minimize: What the routes minimise: "time" (the default), "distance" or "vehicles".
        curbside: Arrive with each stop on the driving side, and drive on from there.
        max_snap_m: A stop farther than this from any road is an error.
        map_chargers: Vehicles may also charge at the map's public charging stations.
        addresses: A register of addresses with their positions, beside those of the map.
        traffic: A table of speeds by the hour.
        date: The day whose traffic and closed roads apply.
        time_limit: Seconds at the most; by default 8 for 100 stops and 60 for 2,000. It ends
            sooner once every zone is within 1% of the mean.
        iterations: Of all route searches together, for each thread. The same seed, iterations and
            threads give the same zones.
        seed: Of the random choices.
        threads: How many to search on; all cores by default.
        progress: True shows a progress bar on standard error. A function is called with a
            `Progress` instead.
        cancel: Set this event, from any thread, to end the search as Ctrl-C does.

    Returns:
        Zones that do not overlap, and that leave no gap in a box round the stops and their roads.

    Raises:
        InputError: A table or an option cannot be used, or `count` exceeds the number of places.

    Example:
        >>> zones = geovrp.zones(roads, "data/cafes.csv", count=3, capacity=40, iterations=500)
        >>> plan = geovrp.solve(problem, zones=zones, iterations=500)
        >>> sorted(set(plan.routes["zone"]))
        ['1', '2', '3']
    """
    draft = problems.read_tables(
        stops,
        fleet,
        depots,
        capacity,
        vehicles,
        depot,
        minimize,
        need_points=True,
        need_depot=False,
    )
    placing = minimize, curbside, max_snap_m, map_chargers, addresses
    case = problems.on_roads(roads, draft, *placing, traffic=traffic, date=date)
    case = case._replace(instance=replace(case.instance, fewest_vehicles=minimize == "vehicles"))
    options = Options(
        time_limit=time_limit,
        iterations=iterations,
        seed=seed,
        threads=threads,
        progress=progress,
        cancel=cancel,
    )
    inputs = files_read(stops, fleet, depots, addresses, traffic, *roads._files)
    return Zones(cut_zones(case, count, options), inputs)
