"""Read a problem's inputs into a `Case`, and give it its sources of travel costs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geovrp.errors import InputError, option, require_choice, warn
from geovrp.model.setting import Case
from geovrp.model.travel import PacedTravel, Rounding, Travel
from geovrp.planning.arguments import MAX_SNAP_M, positions, require_number
from geovrp.planning.hours import Hours, read_hours
from geovrp.planning.locating import with_positions
from geovrp.planning.traffic import with_hours
from geovrp.readers.benchmark import benchmark_reader, read_benchmark
from geovrp.readers.dabia import is_dabia, read_dabia
from geovrp.readers.dispatch import Draft, read_dispatch
from geovrp.readers.matrix import read_matrix
from geovrp.readers.stop_rules import with_positions_by_matrix
from geovrp.readers.tables.files import binary_format
from geovrp.readers.text import parse_json, read_text
from geovrp.readers.vroom import is_vroom, read_vroom

if TYPE_CHECKING:
    from geovrp.roads.profiles import Profile

OBJECTIVES = ["time", "distance", "vehicles"]


def input_kind(path: Path) -> str:
    """`benchmark`, `vroom` or `table`, by content."""
    if binary_format(path):
        return "table"
    try:
        text = read_text(path)
    except InputError:  # The table's reader says why, unless it is told the encoding.
        return "table"
    if is_dabia(text):
        return "benchmark"
    if text.lstrip().startswith("{"):
        return "vroom" if is_vroom(parse_json(path, text)) else "table"
    return "benchmark" if benchmark_reader(text) else "table"


def read_tables(
    stops: Any,
    fleet: Any,
    depots: Any,
    capacity: float | None,
    vehicles: int | None,
    depot: Any,
    minimize: str | None,
    *,
    need_points: bool,
    need_depot: bool = True,
) -> Draft:
    require_choice(option("minimize"), minimize, OBJECTIVES)
    require_number("capacity", capacity, above_zero=True)
    require_number("vehicles", vehicles, above_zero=True, whole=True)
    return read_dispatch(
        stops,
        fleet,
        depots,
        capacity=capacity,
        vehicles=vehicles,
        depots=positions(depot),
        by_distance=minimize == "distance",
        need_points=need_points,
        need_depot=need_depot,
    )


def on_roads(
    roads: Any,
    draft: Draft,
    minimize: str | None,
    curbside: bool,
    max_snap_m: float,
    map_chargers: bool,
    register: Any = None,
    *,
    traffic: Any = None,
    date: Any = None,
) -> Case:
    hours = read_hours(traffic, date, Case(draft.instance, draft.setting))
    if draft.sites.addresses or register is not None:
        sites = with_positions(roads, register, draft.sites)
        setting = replace(
            draft.setting,
            points=sites.points,
            attributes=sites.attributes,
            unlocated=sites.unlocated,
        )
        draft = replace(draft, sites=sites, setting=setting)
    if map_chargers:
        from geovrp.planning.chargers import with_map_chargers

        draft = with_map_chargers(roads, draft, max_snap_m)
    travel = _road_travel(roads, draft, minimize, curbside, max_snap_m, hours)
    case = _with_footways(_case(draft, travel, roads), roads, curbside, max_snap_m)
    return with_hours(case, hours, _profiles(roads, draft))


def on_matrix(matrix: Any, draft: Draft, *, traffic: Any = None, date: Any = None) -> Case:
    hours = read_hours(traffic, date, Case(draft.instance, draft.setting))
    given = {name for vehicle in draft.road_vehicles.values() for name in vehicle.given()}
    if given & {"profile", "height_m", "weight_t"}:
        raise InputError(
            "The fleet's `profile`, `height_m` and `weight_t` choose roads, and a matrix has none. "
            "Remove them, or use a map."
        )
    for name in sorted(given):  # A fleet table may well list these for another purpose.
        warn(f"The fleet's `{name}` chooses roads, and a matrix has none, so it is not used.")
    travel = read_matrix(matrix, draft.sites.ids, hours.date or draft.setting.origin)
    draft = replace(draft, instance=with_positions_by_matrix(draft.instance, travel))
    return with_hours(_case(draft, dict.fromkeys(draft.road_vehicles, travel)), hours, None)


def from_file(
    path: Path,
    roads: Any,
    minimize: str | None,
    vehicles: int | None,
    rounding: Rounding | None,
    curbside: bool,
    max_snap_m: float,
    **hours: Any,
) -> Case:
    """A benchmark or a VROOM file. `hours` are the options `traffic` and `date`."""
    require_choice(option("minimize"), minimize, OBJECTIVES)
    require_choice(option("rounding"), rounding, ["nearest", "none", "dimacs"])
    require_number("vehicles", vehicles, above_zero=True, whole=True)
    if (kind := input_kind(path)) == "table":
        raise InputError(
            f"{path} is no benchmark or VROOM file. For a table of stops, use Problem.on_roads."
        )
    if kind == "vroom":
        _refuse(path, "is a VROOM file", rounding=rounding, vehicles=vehicles)
        document = parse_json(path, read_text(path))
        return from_vroom(path, document, roads, minimize, curbside, max_snap_m, **hours)
    _refuse(path, "has its own distances", roads=roads)
    _refuse(path, "has no hours of the day", **{k: v is not None for k, v in hours.items()})
    refuse_snapping(path, curbside, max_snap_m)
    if not is_dabia(text := read_text(path)):
        return _with_vehicles(path, read_benchmark(path, text, rounding), vehicles)
    _refuse(path, "is solved for the routes' durations", minimize=minimize == "distance")
    return _with_vehicles(path, read_dabia(path, text, rounding).case(path), vehicles)


def from_vroom(
    name: Path,
    document: Any,
    roads: Any,
    minimize: str | None,
    curbside: bool,
    max_snap_m: float,
    *,
    traffic: Any = None,
    date: Any = None,
) -> Case:
    require_choice(option("minimize"), minimize, OBJECTIVES)
    vroom = read_vroom(name, document, by_distance=minimize == "distance")
    hours = read_hours(traffic, date, Case(vroom.draft.instance, vroom.draft.setting))
    sources: Mapping[str, Travel] = vroom.matrix_travel
    if sources:
        _refuse(name, "has its own matrices", roads=roads)
        refuse_snapping(name, curbside, max_snap_m)
    elif roads is None:
        raise InputError(
            f"{name} has no `matrices`. Add them, or pass a map with {option('roads')}."
        )
    else:
        sources = _road_travel(roads, vroom.draft, minimize, curbside, max_snap_m, hours)
    travel = {key: PacedTravel(sources[own], speed) for key, (own, speed) in vroom.profiles.items()}
    own = _profiles(roads, vroom.draft)
    profiles = own and {key: own[name] for key, (name, _) in vroom.profiles.items()}
    case = _with_footways(_case(vroom.draft, travel, roads), roads, curbside, max_snap_m)
    return with_hours(case, hours, profiles)


def refuse_snapping(name: object, curbside: bool, max_snap_m: float) -> None:
    _refuse(name, "is not planned on a map", curbside=curbside, max_snap_m=max_snap_m != MAX_SNAP_M)


def _refuse(source: object, because: str, **options: object) -> None:
    for name, value in options.items():
        if value:
            raise InputError(f"{source} {because}, so {option(name)} does not apply. Leave it out.")


def _road_travel(
    roads: Any, draft: Draft, minimize: str | None, curbside: bool, max_snap_m: float, hours: Hours
) -> Mapping[str, Travel]:
    from geovrp.planning.placing import place_on_roads, places_of

    by_distance = minimize == "distance"
    places = places_of(draft.sites, curbside, max_snap_m, draft.instance)
    return place_on_roads(
        roads, draft.sites, places, draft.road_vehicles, by_distance=by_distance, hours=hours
    )


def _profiles(roads: Any, draft: Draft) -> "dict[str, Profile] | None":
    if roads is None:
        return None
    from geovrp.planning.maps import lazy_map

    usual = lazy_map(roads).profile
    return {key: usual.for_vehicle(vehicle) for key, vehicle in draft.road_vehicles.items()}


def _case(draft: Draft, travel: Mapping[str, Travel], roads: Any = None) -> Case:
    """Profiles that share a source get one name, so that the search fetches one matrix for them."""
    first_name = {id(source): name for name, source in reversed(list(travel.items()))}
    fleet = tuple(
        replace(v, profile=first_name[id(travel[v.profile])]) for v in draft.instance.fleet
    )
    case = Case(replace(draft.instance, fleet=fleet, travel=travel), draft.setting)
    if roads is None:
        return case
    from geovrp.planning.placing import finish_placing

    return finish_placing(roads, draft.sites, case)


def _with_footways(case: Case, roads: Any, curbside: bool, max_snap_m: float) -> Case:
    if roads is None:
        return case
    from geovrp.planning.footways import footways_for
    from geovrp.planning.maps import lazy_map

    footways = partial(footways_for, lazy_map(roads), curbside, max_snap_m)
    return case._replace(setting=replace(case.setting, footways=footways))


def _with_vehicles(path: Path, case: Case, vehicles: int | None) -> Case:
    if vehicles is None:
        return case._replace(instance=replace(case.instance, is_fleet_chosen=False))
    fleet = case.instance.fleet
    _refuse(
        path, "has a mixed fleet", vehicles=len({vehicle.start for vehicle in fleet}) < len(fleet)
    )
    return case._replace(
        instance=replace(case.instance, fleet=tuple(replace(v, count=vehicles) for v in fleet))
    )
