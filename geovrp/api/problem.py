"""Problems: from tables on roads or on a matrix, from a dict, or from a benchmark or VROOM file."""

import copy
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.errors import InputError, did_you_mean, option
from geovrp.model.linear import Constraint
from geovrp.model.setting import Case
from geovrp.model.travel import Rounding
from geovrp.planning import problems
from geovrp.planning.arguments import (
    MAX_SNAP_M,
    Date,
    Depots,
    Minimize,
    PathLike,
    TableLike,
    plain_json,
)
from geovrp.readers.tables.sources import files_read

if TYPE_CHECKING:
    from pandas import DataFrame

    from geovrp.api.roads import RoadNetwork

TABLE_KEYS = ("stops", "fleet", "depots", "matrix")
DICT_KEYS = (*TABLE_KEYS, "capacity", "vehicles", "depot")


class Problem:
    """Stops, a fleet and the costs of travel. Make one with a class method below."""

    def __init__(
        self, case: Case, minimize: str | None, sources: Sequence[Any], read_s: float
    ) -> None:
        self._case = case._replace(
            instance=replace(case.instance, fewest_vehicles=minimize == "vehicles")
        )
        self._files = files_read(*sources)
        self._read_s = read_s

    @classmethod
    def on_roads(
        cls,
        roads: "RoadNetwork",
        stops: TableLike,
        *,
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
    ) -> "Problem":
        """Serve a table of stops along the roads.

        Args:
            roads: From `read_map` or `download_map`.
            stops: A (Geo)DataFrame in any CRS, a list of dicts, a file in any table format, or a
                `TableSource`. A row without a position is looked up by its address.
            fleet: A table of vehicle types, in place of `capacity` and `vehicles`.
            depots: A table of depots, beside those in `stops`.
            capacity: Of every vehicle; unlimited by default.
            vehicles: At each depot; as many as needed by default.
            depot: A (lat, lon) pair or an address, or several, beside the depots in `stops`.
            minimize: "time" (the default), "distance", or "vehicles" and then time. It also
                chooses between fastest and shortest paths.
            curbside: Arrive with each stop on the driving side, and drive on from there.
            max_snap_m: A stop farther than this from any road is an error.
            map_chargers: Vehicles may also charge at the map's public charging stations.
            addresses: A register of addresses with their positions, beside those of the map.
            traffic: A table of speeds by the hour, such as `fit_traffic` makes.
            date: The day that is planned, such as "2026-03-02". It gives `traffic` its weekday,
                and makes the map's rules by the clock apply.

        Returns:
            The problem, with every stop placed on a road. One whose address is not found will be
            unserved.

        Raises:
            InputError: A table or an option cannot be used, or a stop is far from any road.

        Example:
            >>> geovrp.Problem.on_roads(roads, "data/cafes.csv", capacity=40)
            <Problem stops=... depots=1>
        """
        clock = _Stopwatch(roads)
        draft = problems.read_tables(
            stops, fleet, depots, capacity, vehicles, depot, minimize, need_points=True
        )
        case = problems.on_roads(
            roads,
            draft,
            minimize,
            curbside,
            max_snap_m,
            map_chargers,
            addresses,
            traffic=traffic,
            date=date,
        )
        return cls(
            case,
            minimize,
            [stops, fleet, depots, addresses, traffic, *roads._files],
            clock.seconds(),
        )

    @classmethod
    def on_matrix(
        cls,
        matrix: "PathLike | DataFrame",
        stops: TableLike,
        *,
        fleet: "TableLike | None" = None,
        depots: "TableLike | None" = None,
        capacity: float | None = None,
        vehicles: int | None = None,
        depot: Depots | None = None,
        minimize: Minimize | None = None,
        traffic: "PathLike | DataFrame | None" = None,
        date: Date | None = None,
    ) -> "Problem":
        """Serve a table of stops, with travel costs that are given. Routes are drawn straight.

        Args:
            matrix: A CSV file, a DataFrame or a list of dicts, with the columns `from`, `to`,
                `duration_s` and `distance_m`. Blank costs mean that there is no road. With a
                `depart` column, a pair has a row for each of several times of day.
            stops: A table as for `on_roads`. It needs no positions.
            fleet: A table of vehicle types, in place of `capacity` and `vehicles`.
            depots: A table of depots, beside those in `stops`.
            capacity: Of every vehicle; unlimited by default.
            vehicles: At each depot; as many as needed by default.
            depot: A (lat, lon) pair or several, beside the depots in `stops`.
            minimize: "time" (the default), "distance", or "vehicles" and then time.
            traffic: A table of speed factors by the hour, for all roads.
            date: The day that is planned, for the `days` of `traffic` or a dated `depart`.

        Returns:
            The problem.

        Raises:
            InputError: A table or an option cannot be used, or the matrix lacks a pair of stops.

        Example:
            >>> geovrp.travel_matrix(roads, "data/cafes.csv").write("matrix.csv")
            >>> geovrp.Problem.on_matrix("matrix.csv", "data/cafes.csv", capacity=40)
            <Problem stops=... depots=1>
        """
        clock = _Stopwatch(None)
        draft = problems.read_tables(
            stops, fleet, depots, capacity, vehicles, depot, minimize, need_points=False
        )
        case = problems.on_matrix(matrix, draft, traffic=traffic, date=date)
        return cls(case, minimize, [matrix, stops, fleet, depots, traffic], clock.seconds())

    @classmethod
    def read(
        cls,
        path: PathLike,
        *,
        roads: "RoadNetwork | None" = None,
        minimize: Minimize | None = None,
        vehicles: int | None = None,
        rounding: Rounding | None = None,
        curbside: bool = False,
        max_snap_m: float = MAX_SNAP_M,
        traffic: "PathLike | DataFrame | None" = None,
        date: Date | None = None,
    ) -> "Problem":
        """Read a benchmark file, such as VRPLIB, Solomon or Li & Lim, or a VROOM file.

        Args:
            path: The file. Its content tells the format.
            roads: For a VROOM file without matrices.
            minimize: By default distance for a benchmark, and a VROOM file's own costs.
            vehicles: For a benchmark with one kind of vehicle: how many at each depot.
            rounding: Of a benchmark's distances: "nearest" (VRPLIB's default), "none" (the other
                formats' default) or "dimacs" (down to one decimal).
            curbside: With `roads`: arrive with each stop on the driving side.
            max_snap_m: With `roads`: a stop farther than this from any road is an error.
            traffic: For a VROOM file, as for `on_roads`.
            date: For a VROOM file, as for `on_roads`.

        Returns:
            The problem. A benchmark keeps its own units.

        Raises:
            InputError: The file is in none of these formats or is damaged, or an option does not
                apply to it.

        Example:
            >>> import json, pathlib
            >>> request = {
            ...     "vehicles": [{"id": 1, "start_index": 0, "end_index": 0}],
            ...     "jobs": [{"id": 7, "location_index": 1}],
            ...     "matrices": {"car": {"durations": [[0, 60], [90, 0]]}},
            ... }
            >>> _ = pathlib.Path("request.json").write_text(json.dumps(request))
            >>> geovrp.Problem.read("request.json")
            <Problem stops=1 depots=1>
        """
        path, clock = Path(path), _Stopwatch(roads)
        case = problems.from_file(
            path,
            roads,
            minimize,
            vehicles,
            rounding,
            curbside,
            max_snap_m,
            traffic=traffic,
            date=date,
        )
        return cls(
            case, minimize, [path, traffic, *(roads._files if roads else ())], clock.seconds()
        )

    @classmethod
    def from_dict(
        cls,
        data: Mapping[str, Any],
        *,
        roads: "RoadNetwork | None" = None,
        minimize: Minimize | None = None,
        curbside: bool = False,
        max_snap_m: float = MAX_SNAP_M,
        traffic: "PathLike | DataFrame | None" = None,
        date: Date | None = None,
    ) -> "Problem":
        """Make a problem from plain data, such as a parsed JSON request. It can name no file.

        Args:
            data: Either a VROOM request, or a dict with `stops`. The latter may also have `fleet`,
                `depots`, `matrix`, `capacity`, `vehicles` and `depot`, as `on_matrix` describes
                them. Each table is a list of dicts, one for each row.
            roads: The source of travel costs, if `data` has no matrix.
            minimize: "time", "distance" or "vehicles". By default time, or VROOM's own costs.
            curbside: With `roads`: arrive with each stop on the driving side.
            max_snap_m: With `roads`: a stop farther than this from any road is an error.
            traffic: As for `on_roads`. It is the caller's option, so it may name a file.
            date: As for `on_roads`.

        Returns:
            The problem.

        Raises:
            InputError: A key is unknown, a value cannot be used, or there is not exactly one of
                `roads` and a matrix.

        Example:
            >>> problem = geovrp.Problem.from_dict({
            ...     "stops": [{"id": "hub", "type": "depot"}, {"id": "shop"}],
            ...     "matrix": [
            ...         {"from": "hub", "to": "shop", "duration_s": 60, "distance_m": 500},
            ...         {"from": "shop", "to": "hub", "duration_s": 90, "distance_m": 700},
            ...     ],
            ... })
            >>> geovrp.solve(problem, iterations=10).distance
            1200
        """
        hours: dict[str, Any] = {"traffic": traffic, "date": date}
        if not isinstance(data, Mapping) or "stops" not in data:
            clock, name = _Stopwatch(roads), Path("The request")
            request = plain_json(str(name), data)
            case = problems.from_vroom(
                name, request, roads, minimize, curbside, max_snap_m, **hours
            )
            return cls(case, minimize, [traffic, *(roads._files if roads else ())], clock.seconds())
        for key, value in data.items():
            if key not in DICT_KEYS:
                hint = did_you_mean(str(key), DICT_KEYS) or f" Use: {', '.join(DICT_KEYS)}."
                raise InputError(f"The problem has the unknown key '{key}'.{hint}")
            if key in TABLE_KEYS and not isinstance(value, list | None):
                raise InputError(f"The problem's `{key}` must be a list with a dict for each row.")
        given = {key: value for key, value in data.items() if value is not None or key == "stops"}
        if ("matrix" in given) == (roads is not None):
            raise InputError(f"The problem needs either a `matrix` or {option('roads')}. Give one.")
        if roads is None:
            problems.refuse_snapping("The problem", curbside, max_snap_m)
            return cls.on_matrix(**given, **hours, minimize=minimize)
        return cls.on_roads(
            roads, **given, **hours, minimize=minimize, curbside=curbside, max_snap_m=max_snap_m
        )

    def with_constraint(self, constraint: Constraint) -> "Problem":
        """Add linear inequalities of your own that every route must keep.

        Args:
            constraint: A function that yields the inequalities for any route that is tried.
                `route.vehicle_type` is an id of the fleet. `route.visits` runs from the start to
                the end; each has an `id`, a `kind` (start, stop, charger, reload, end) and the
                unknowns `begin_s`, `departure_s`, `charging_s`, `battery_kwh`,
                `battery_after_kwh` and `temperature_after`. Unknowns can be added, multiplied by
                numbers, and compared by `<=` and `>=`.

        Returns:
            A copy of the problem with the constraint.

        Raises:
            InputError: `constraint` is not a function.

        Example:
            >>> def home_within_an_hour(route):
            ...     yield route.visits[-1].begin_s - route.visits[0].departure_s <= 3600
            >>> stricter = problem.with_constraint(home_within_an_hour)
        """
        if not callable(constraint):
            raise InputError(
                "A constraint is a function that takes a route and yields inequalities."
            )
        problem, instance = copy.copy(self), self._case.instance
        instance = replace(instance, constraints=(*instance.constraints, constraint))
        problem._case = self._case._replace(instance=instance)
        return problem

    def __repr__(self) -> str:
        instance = self._case.instance
        return f"<Problem stops={len(instance.stops)} depots={len(instance.depots)}>"


class _Stopwatch:
    """Times the making of a problem, and adds the reading of its map if that came before."""

    def __init__(self, roads: "RoadNetwork | None") -> None:
        self.began = time.perf_counter() - getattr(roads, "_read_s", 0.0)

    def seconds(self) -> float:
        return time.perf_counter() - self.began
