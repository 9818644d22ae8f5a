"""The result of platooning."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.errors import InputError
from geovrp.model.trips import PlatoonCase, PlatoonSolution
from geovrp.planning.arguments import PathLike
from geovrp.writers.geojson import data_frame
from geovrp.writers.outputs import (
    platoon_files_for,
    require_positions,
    require_writable,
    write_files,
)
from geovrp.writers.picture import plotted
from geovrp.writers.platoon_geojson import platoon_geojson
from geovrp.writers.platoons import PlatoonRecords
from geovrp.writers.scenes import platoon_scene

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes


class PlatoonPlan:
    """Trips that have passed the checker. Costs are in metres, or in a graph's own unit.

    Example:
        >>> platoons.lower_bound <= platoons.cost <= platoons.solo_cost
        True
    """

    def __init__(
        self,
        case: PlatoonCase,
        found: PlatoonSolution,
        seconds: Mapping[str, float],
        inputs: list[Path],
        interrupted: bool,
    ) -> None:
        self._records = PlatoonRecords(case, found)
        self._seconds, self._inputs, self._interrupted = seconds, inputs, interrupted

    def summary(self) -> dict[str, Any]:
        """The plan as a dict.

        Returns:
            What `summary.json` holds: the totals, the trips and the unserved trips.

        Example:
            >>> platoons.summary()["cost"] == platoons.cost
            True
        """
        return self._records.summary(self._seconds)

    def to_geojson(self) -> dict[str, Any]:
        """The plan as GeoJSON, without a file.

        Returns:
            The FeatureCollection that a `.geojson` output holds.

        Example:
            >>> platoons.to_geojson()["type"]
            'FeatureCollection'
        """
        return json.loads("".join(platoon_geojson(self._records)))

    @property
    def status(self) -> str:
        """`feasible`; `optimal` if that is proved; or `partial` if some trips are unserved."""
        return self._records.totals["status"]

    @property
    def cost(self) -> float:
        """Of all trips together, with the platoons' savings taken off and the delays priced."""
        return self._records.totals["cost"]

    @property
    def solo_cost(self) -> float:
        """If every truck drove its shortest path alone."""
        return self._records.totals["solo_cost"]

    @property
    def saving(self) -> float:
        """`solo_cost` less `cost`. The summary has the fuel saved in litres, money and CO2."""
        return self._records.totals["saving"]

    @property
    def overlap_cost(self) -> float:
        """If trucks kept to their shortest paths, and drove together where those coincide."""
        return self._records.totals["overlap_cost"]

    @property
    def distance(self) -> float:
        """Of all trucks together."""
        return self._records.totals["distance"]

    @property
    def lower_bound(self) -> float:
        """No plan for the served trips costs less."""
        return self._records.totals["lower_bound"]

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C or `cancel` ended the search early."""
        return self._interrupted

    @cached_property
    def paths(self) -> dict[str, list[Any]]:
        """On a graph: each trip's nodes, by its id."""
        instance, runs = self._records.instance, self._records.found.runs
        if (names := instance.net.names) is None:
            raise InputError("`paths` is for trips between nodes. On a map, use `trips.geometry`.")
        return {
            trip.id: [names[v] for v in (trip.origin, *instance.net.head[runs[index].edges])]
            for index, trip in enumerate(instance.trips)
            if index in runs
        }

    @cached_property
    def trips(self) -> "GeoDataFrame":
        """One line for each truck, with its share of the cost and its times."""
        return self._frame("trip", ["id", "cost"])

    @cached_property
    def platoons(self) -> "GeoDataFrame":
        """Each stretch that the same trucks drive together."""
        return self._frame("platoon", ["members", "size"])

    @cached_property
    def hubs(self) -> "GeoDataFrame":
        """Where a platoon forms, and where it splits."""
        return self._frame("hub", ["event", "members", "size"])

    @cached_property
    def meetings(self) -> "GeoDataFrame":
        """The timetable: who meets whom, where and when."""
        records = self._records
        return data_frame(records.meetings(), ["meeting", "members"], records.setting.real_units)

    @cached_property
    def waits(self) -> "GeoDataFrame":
        """Where a truck stands still on its way, for others to come."""
        return self._frame("wait", ["id", "wait_s"])

    @cached_property
    def region(self) -> "GeoDataFrame":
        """The polygon in which meeting points were sought."""
        return self._frame("region", [])

    @cached_property
    def unserved(self) -> "GeoDataFrame":
        """The trips that cannot be made, each with its `reason`."""
        return self._frame("unserved", ["id", "reason", "reason_code"])

    def _frame(self, kind: str, columns_if_empty: list[str]) -> Any:
        records = self._records
        return data_frame(records.of_kind(kind), columns_if_empty, records.setting.real_units)

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the trips and platoons over the roads.

        Args:
            ax: The matplotlib axes to draw on. By default those of a new figure.

        Returns:
            The axes.

        Raises:
            InputError: The graph's nodes have no positions.

        Example:
            >>> platoons.plot().figure.savefig("platoons.png")
        """
        return plotted(platoon_scene(self._records), ax)

    def write(self, path: PathLike) -> None:
        """Write a folder, or a file in the format of its suffix.

        Args:
            path: A folder, or a `.geojson`, `.gpkg`, `.html`, `.png`, `.gpx` or `.json` file;
                or a `.csv` file for the meetings.

        Raises:
            InputError: The format does not suit the plan, or the path is an input or unwritable.

        Example:
            >>> platoons.write("platoons.geojson")
        """
        files = platoon_files_for(path)
        require_positions(self._records.setting, path)
        require_writable(files, self._inputs)
        write_files(files, self._records, self._seconds)

    def __repr__(self) -> str:
        return f"<PlatoonPlan {self.status} cost={self.cost} solo_cost={self.solo_cost}>"
