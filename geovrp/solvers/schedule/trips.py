"""Where reloads may stand in a tour, and the insertions that bring one along."""

import itertools
from collections.abc import Iterator, Sequence

from geovrp.model.instance import VehicleType
from geovrp.model.solution import RELOAD, is_reload, reload_code

Codes = tuple[int, ...]


def normalised(stops: Sequence[int], vehicle: VehicleType) -> Codes:
    """The stops without reloads that have no purpose, and without a charger twice in a row.

    A reload comes first only if the vehicle has not been loaded, and last only if it must tip.
    """
    served = [position for position, code in enumerate(stops) if code >= 0]
    kept, may_reload = list[int](), not vehicle.loads_at_start
    for position, code in enumerate(stops if served else ()):
        if not is_reload(code):
            kept.append(code)
            may_reload |= code >= 0
        elif may_reload and (position < served[-1] or vehicle.end_empty):
            kept.append(code)
            may_reload = False
    return tuple(code for code, _ in itertools.groupby(kept))


def reloads_of(vehicle: VehicleType) -> list[int]:
    return [RELOAD if own == vehicle.start else reload_code(own) for own in vehicle.reload_depots]


def lone_tours(vehicle: VehicleType, block: Codes) -> Iterator[Codes]:
    """`block` by itself, and with each reload that may have to come before it and after it."""
    reloads = [(), *((code,) for code in reloads_of(vehicle))]
    for first in reloads[: 1 if vehicle.loads_at_start else None]:
        for last in reloads[: None if vehicle.end_empty else 1]:
            yield (*first, *block, *last)


def with_new_trip(vehicle: VehicleType, stops: Codes, block: Codes) -> Iterator[list[Codes]]:
    """Groups of equally long tours in which `block` comes with one more reload."""
    gaps = range(len(stops) + 1)
    for code in reloads_of(vehicle) if stops else ():
        yield [
            stops[:at] + visits + stops[at:]
            for at in gaps
            for visits in ((*block, code), (code, *block))
        ]
        if vehicle.end_empty and not is_reload(stops[-1]):
            yield [(*stops[:at], *block, *stops[at:], code) for at in gaps]
