"""The result of a solve."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.model.replanned import Replanned
from geovrp.model.setting import Case
from geovrp.model.solution import Solution
from geovrp.planning.arguments import PathLike
from geovrp.writers.geojson import data_frame
from geovrp.writers.outputs import BY_SUFFIX, files_of, require_writable, write_files
from geovrp.writers.picture import plotted
from geovrp.writers.records import Records
from geovrp.writers.scenes import plan_scene
from geovrp.writers.summary import summary
from geovrp.writers.walk_records import parking_records, walk_records

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


class Plan:
    """Routes that have passed the checker, in metres and seconds or a benchmark's own units.

    Example:
        >>> list(plan.routes.columns[:2])
        ['kind', 'vehicle']
        >>> len(plan.unserved)
        0
    """

    def __init__(
        self,
        case: Case,
        solution: Solution,
        seconds: Mapping[str, float],
        inputs: list[Path],
        interrupted: bool,
        replanned: Replanned | None = None,
    ) -> None:
        self._records = Records(case, solution, replanned)
        self._seconds, self._inputs, self._interrupted = seconds, inputs, interrupted

    def summary(self) -> dict[str, Any]:
        """The plan as a dict, which `check` and `solve(start_from=...)` take back.

        Returns:
            What `summary.json` holds: the totals, each route's stops, and the unserved stops.

        Example:
            >>> plan.summary()["cost"] == plan.cost
            True
        """
        return summary(self._records, self._seconds)

    def to_geojson(self) -> dict[str, Any]:
        """The plan as GeoJSON, without a file.

        Returns:
            The FeatureCollection that a `.geojson` output holds: routes, depots and stops.

        Example:
            >>> sorted({f["properties"]["kind"] for f in plan.to_geojson()["features"]})
            ['depot', 'route', 'stop']
        """
        return json.loads(BY_SUFFIX[".geojson"](self._records, self._seconds))

    def to_vroom(self) -> dict[str, Any]:
        """The plan in VROOM's output format, without a file.

        Returns:
            What a `.vroom.json` output holds.

        Example:
            >>> plan.to_vroom()["summary"]["unassigned"]
            0
        """
        return json.loads(BY_SUFFIX[".vroom.json"](self._records, self._seconds))

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return self.summary()

    @property
    def status(self) -> str:
        """`feasible`; `optimal` if that is proved; or `partial` if some stops are unserved.

        An optional stop that is not worth its prize, or an alternative, does not make it partial.
        """
        return self._summary["status"]

    @property
    def cost(self) -> float:
        """What was minimised: driving time, distance, or the fleet's prices."""
        return self._summary["cost"]

    @property
    def distance(self) -> float:
        """Of all routes together."""
        return self._summary["distance"]

    @property
    def duration(self) -> float:
        """Of all routes together, with service, waits and breaks."""
        return self._summary["duration"]

    @property
    def lower_bound(self) -> float | None:
        """No plan costs less. None unless it was asked for, or if no plan serves all stops."""
        return self._summary["lower_bound"]

    @property
    def gap(self) -> float | None:
        """The cost is at most this share above the optimum."""
        return self._summary.get("gap")

    @property
    def variance(self) -> float | None:
        """Of the routes' workloads, if the plan was balanced."""
        return self._summary.get("variance")

    @property
    def overlap(self) -> float | None:
        """The share of stops inside another route's convex hull, if the plan was made compact."""
        return self._summary.get("overlap")

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or `cancel` ended the search early."""
        return self._interrupted

    @cached_property
    def routes(self) -> "GeoDataFrame":
        """One line for each vehicle that drives."""
        return self._frame(self._records.routes(), ["vehicle", "distance_m", "duration_s"])

    @cached_property
    def stops(self) -> "GeoDataFrame":
        """The stops that are served, in order, with their times and loads."""
        return self._frame(self._records.stops(), ["id", "vehicle", "sequence"])

    @cached_property
    def chargers(self) -> "GeoDataFrame":
        """Each visit to a charger. Its `sequence` counts together with that of the stops."""
        return self._frame(self._records.chargers(), ["id", "vehicle", "sequence"])

    @cached_property
    def reloads(self) -> "GeoDataFrame":
        """Each reload, if the fleet has `reload_at` or `end_empty`, or the plan has a `now`."""
        return self._frame(self._records.reloads(), ["id", "vehicle", "sequence"])

    @cached_property
    def walks(self) -> "GeoDataFrame":
        """One line for each round on foot, if the plan was made with `walk`."""
        return self._frame(walk_records(self._records), ["vehicle", "walk", "distance_m"])

    @cached_property
    def parkings(self) -> "GeoDataFrame":
        """Each place where a driver leaves the vehicle for a walk."""
        return self._frame(parking_records(self._records), ["vehicle", "parking"])

    @cached_property
    def unserved(self) -> "GeoDataFrame":
        """The other stops, each with its `reason`."""
        return self._frame(self._records.unserved(), ["id", "reason", "reason_code"])

    def _frame(self, records: Any, columns_if_empty: list[str]) -> Any:
        return data_frame(records, columns_if_empty, self._records.case.setting.real_units)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the routes over the roads.

        Args:
            ax: The matplotlib axes to draw on. By default those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: The stops have no positions.

        Example:
            >>> plan.plot().figure.savefig("monday.png")
        """
        return plotted(plan_scene(self._records), ax)

    def write(self, path: PathLike) -> None:
        """Write a folder, or a file in the format of its suffix.

        Args:
            path: A folder, or a file that ends in `.geojson`, `.gpkg`, `.html`, `.png`, `.gpx`,
                `.csv`, `.xlsx`, `.json`, `.vroom.json`, `.sol` or `.gauges.png`. The drivers'
                sheets are `.sheets.html`, or `.sheets.zip` for a file each.

        Raises:
            InputError: The format does not suit the plan, or the path is an input or unwritable.

        Example:
            >>> plan.write("monday.geojson")
        """
        files = files_of(self._records.case, path)
        require_writable(files, self._inputs)
        write_files(files, self._records, self._seconds)

    def __repr__(self) -> str:
        routes, unserved = len(self._summary["routes"]), len(self._summary["unserved"])
        return f"<Plan {self.status} cost={self.cost} routes={routes} unserved={unserved}>"
