"""The options that several commands share, each declared once."""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from geovrp.cli.flags import option
from geovrp.errors import InputError
from geovrp.roads.vehicle import ProfileName, RoadVehicle

if TYPE_CHECKING:
    from geovrp import Problem, RoadNetwork
    from geovrp.cli.table_options import TableOptions


road = functools.partial(option, "Roads")
job = functools.partial(option, "Problem")
platooning = functools.partial(option, "Platoons")

Json = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
Depots = Annotated[
    list[str] | None,
    job("--depot", "LAT,LON", "A depot that is not in the table, or its address. May repeat."),
]
Register = Annotated[
    Path | None, job("--addresses", "FILE", "A register of addresses, beside those of the map.")
]
TrafficFile = Annotated[
    Path | None, job("--traffic", "FILE", "Speeds by the hour, as `geovrp traffic` writes them.")
]
DepotTable = Annotated[Path | None, job("--depots", "FILE", "A table of depots.")]
Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A table of stops, a benchmark file, or a VROOM file.",
        show_default=False,
    ),
]


def given(options: Any, *names: str) -> list[str]:
    """The flags, of those named or of all, that the user set."""
    fields = [field for field in dataclasses.fields(options) if not names or field.name in names]
    return [
        f"--{f.name.replace('_', '-')}" for f in fields if getattr(options, f.name) is not f.default
    ]


def refuse(flags: list[str], reason: str) -> None:
    if flags:
        raise InputError(f"{', '.join(flags)} cannot be used here: {reason}")


def parse_depots(texts: list[str] | None) -> list[tuple[float, float] | str]:
    depots: list[tuple[float, float] | str] = []
    for text in texts or ():
        try:
            lat, lon = map(float, text.split(","))
            depots.append((lat, lon))
        except ValueError:
            if sum(map(str.isalpha, text)) < 3:
                raise InputError(
                    f"--depot is '{text}'. Write LAT,LON, such as 60.17,24.94, or an address."
                ) from None
            depots.append(text)
    return depots


def open_register(path: Path | None, table_options: "TableOptions") -> Any:
    """Of the options for tables, only the CRS applies to it, if it states none itself."""
    if path is None or table_options.crs is None:
        return path
    from geovrp.readers.tables.positions import known_crs
    from geovrp.readers.tables.sources import as_table

    table = as_table(path, "depots")
    return dataclasses.replace(table, crs=table.crs or known_crs(table_options.crs, "--crs"))


@dataclass(frozen=True)
class RoadOptions:
    map: Annotated[
        Path | None,
        road(
            "--map",
            "FILE",
            "An OpenStreetMap extract (.osm.pbf, .osm, .gz, .bz2) or OSMnx GraphML.",
        ),
    ] = None
    place: Annotated[
        str | None, road("--place", "NAME", "Download the roads of a place instead.")
    ] = None
    download: Annotated[
        bool, road("--download", None, "Download the roads round the stops instead.")
    ] = False
    profile: Annotated[
        ProfileName | None,
        road("--profile", None, "The vehicle. Default: car."),
    ] = None
    height: Annotated[float | None, road("--height", "M", "The vehicle's height in metres.")] = None
    weight: Annotated[float | None, road("--weight", "T", "The vehicle's weight in tonnes.")] = None
    length: Annotated[float | None, road("--length", "M", "The vehicle's length in metres.")] = None
    width: Annotated[float | None, road("--width", "M", "The vehicle's width in metres.")] = None
    axle_load: Annotated[
        float | None, road("--axle-load", "T", "The load on its heaviest axle in tonnes.")
    ] = None
    hazmat: Annotated[bool, road("--hazmat", None, "It carries dangerous goods.")] = False
    exclude: Annotated[
        list[str] | None,
        road("--exclude", "KIND", "Roads not to use: toll, ferry or motorway. May repeat."),
    ] = None
    speed: Annotated[
        list[str] | None,
        road(
            "--speed", "CLASS=KPH", "The speed on a road class, such as residential=20. May repeat."
        ),
    ] = None
    avoid: Annotated[
        Path | None, road("--avoid", "FILE", "GeoJSON polygons in which roads are closed.")
    ] = None
    curbside: Annotated[
        bool, road("--curbside", None, "Arrive with the stop on the driving side, and drive on.")
    ] = False
    driving_side: Annotated[
        Literal["left", "right"] | None,
        road("--driving-side", None, "Default: as the map's roundabouts turn."),
    ] = None
    max_snap: Annotated[
        float | None, road("--max-snap", "M", "How far a stop may be from a road. Default: 500.")
    ] = None

    def files(self) -> list[Path]:
        return [path for path in (self.map, self.avoid) if path is not None]

    def snapping(self) -> dict[str, Any]:
        return {"curbside": self.curbside} | (
            {} if self.max_snap is None else {"max_snap_m": self.max_snap}
        )

    def roads(self) -> "RoadNetwork | None":
        sources = given(self, "map", "place", "download")
        if not sources:
            refuse(given(self), "there is no map. Pass --map, or leave it out.")
            return None
        refuse(sources[1:], f"{sources[0]} already gives the roads. Keep one.")
        from geovrp.api.roads import RoadNetwork
        from geovrp.planning.maps import LazyMap, download_source, map_source

        source = download_source(self.place) if self.map is None else map_source(self.map)
        vehicle, speeds = self._vehicle(), self._speeds()
        lazy_map = LazyMap(source, vehicle, speeds, self.avoid, self.driving_side, self.map)
        return RoadNetwork(lazy_map)

    def _vehicle(self) -> RoadVehicle:
        """A flag has the name of its option, without the unit."""
        names = [field.name for field in dataclasses.fields(RoadVehicle)]
        return RoadVehicle(**{name: getattr(self, re.sub("_[mt]$", "", name)) for name in names})

    def needed_roads(self, job: str) -> "RoadNetwork":
        if (roads := self.roads()) is None:
            raise InputError(f"{job} needs roads. Pass --map, --place or --download.")
        return roads

    def _speeds(self) -> dict[str, float]:
        speeds = {}
        for text in (part for listed in self.speed or () for part in listed.split(",")):
            name, _, kph = text.partition("=")
            try:
                speeds[name.strip()] = float(kph)
            except ValueError:
                raise InputError(
                    f"--speed is '{text}'. Write CLASS=KPH, such as residential=20."
                ) from None
        return speeds


@dataclass(frozen=True)
class ProblemOptions:
    fleet: Annotated[Path | None, job("--fleet", "FILE", "A table of vehicle types.")] = None
    capacity: Annotated[
        float | None, job("--capacity", "N", "Of every vehicle, if there is no fleet table.")
    ] = None
    vehicles: Annotated[
        int | None, job("--vehicles", "N", "At each depot. Default: as many as needed.")
    ] = None
    depot: Depots = None
    depots: DepotTable = None
    addresses: Register = None
    minimize: Annotated[
        Literal["time", "distance", "vehicles"] | None,
        job("--minimize", None, "Default: time on maps, distance on benchmark files."),
    ] = None
    matrix: Annotated[
        Path | None,
        job("--matrix", "FILE", "Travel costs as `geovrp matrix` writes them, in place of a map."),
    ] = None
    traffic: TrafficFile = None
    date: Annotated[
        str | None,
        job("--date", "YYYY-MM-DD", "The day planned: for its traffic, and roads that close."),
    ] = None
    map_chargers: Annotated[
        bool, job("--map-chargers", None, "Also charge at the map's charging stations.")
    ] = False
    round: Annotated[
        Literal["nearest", "none", "dimacs"] | None,
        job("--round", None, "Of a benchmark file's distances."),
    ] = None

    def files(self) -> list[Path]:
        paths = self.fleet, self.depots, self.matrix, self.addresses, self.traffic
        return [path for path in paths if path]

    def problem(
        self, path: Path, kind: str, road_options: RoadOptions, table_options: "TableOptions"
    ) -> "Problem":
        from geovrp import Problem

        roads, snapping = road_options.roads(), road_options.snapping()
        if kind != "table":
            refuse(
                given(self, "fleet", "capacity", "depot", "depots", "matrix", "map_chargers")
                + given(self, "addresses")
                + given(table_options),
                f"{path} defines the whole problem. Leave it out.",
            )
            return Problem.read(
                path,
                roads=roads,
                minimize=self.minimize,
                vehicles=self.vehicles,
                rounding=self.round,
                traffic=self.traffic,
                date=self.date,
                **snapping,
            )
        refuse(given(self, "round"), "it is for benchmark files. Leave it out.")
        tables = table_options.open(stops=path, depots=self.depots, fleet=self.fleet)
        fleet: dict[str, Any] = {
            **tables,
            "capacity": self.capacity,
            "vehicles": self.vehicles,
            "traffic": self.traffic,
            "date": self.date,
        }
        fleet |= {"depot": parse_depots(self.depot), "minimize": self.minimize}
        if roads is not None:
            refuse(given(self, "matrix"), "the costs come from the map. Keep one of the two.")
            return Problem.on_roads(
                roads,
                **fleet,
                **snapping,
                map_chargers=self.map_chargers,
                addresses=open_register(self.addresses, table_options),
            )
        refuse(
            given(self, "map_chargers", "addresses"),
            "there is no map. Pass --map, or leave it out.",
        )
        if self.matrix is None:
            raise InputError(
                f"{path} is read as a table of stops, which needs roads. "
                "Pass --map, --place, --download or --matrix."
            )
        return Problem.on_matrix(self.matrix, **fleet)


def with_shared_options(command: Callable[..., int]) -> Callable[..., int]:
    """Show typer the fields of each dataclass parameter as options of their own."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def run(**options: Any) -> int:
        for name, group in groups.items():
            options[name] = group(
                **{f.name: options.pop(f.name) for f in dataclasses.fields(group)}
            )
        return command(**options)

    flat = [
        inner.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for p in parameters
        for inner in (
            inspect.signature(p.annotation).parameters.values() if p.name in groups else [p]
        )
    ]
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
