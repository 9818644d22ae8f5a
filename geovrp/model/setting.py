"""The context of an instance that solvers do not need: positions, attributes and time formats."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geovrp.model.durations import duration_text
from geovrp.model.instance import Instance
from geovrp.model.streets import StreetLines
from geovrp.model.travel import Floats, Ints, Travel
from geovrp.model.walking import Footpaths, Walking
from geovrp.model.zones import Zone

DAY_S = 86_400

Streets = Callable[[Floats], list[StreetLines]]
"""From the corners of a box to the lines of its roads: minor ones, main ones, and highways."""
Footways = Callable[["Case", float], tuple[Footpaths, Mapping[str, Travel], Ints]]
"""From a case and the reach of a walk to the `paths`, `driving` and `own_parking` of `Walking`."""


@dataclass(frozen=True, eq=False)
class Setting:
    """`points` and `attributes` have one entry per place; a point may be NaN.

    If `real_units`, points are (lon, lat) and quantities are metres and seconds. Time 0 is the
    midnight `origin`, if the input had dates. `time_offset` is what the input's own numbers add.
    `first_number` is what a `.sol` file calls place 0, if the input is a benchmark file.
    `streets` are for pictures, if there is a map. `unlocated` says, by place, why the address of
    a stop was not found. `footways` reads them from the map, for a case that gets `walking`.
    """

    points: Floats
    attributes: Sequence[Mapping[str, Any]]
    real_units: bool
    origin: datetime | None = None
    time_offset: int = 0
    first_number: int | None = None
    streets: Streets | None = None
    unlocated: Mapping[int, str] = field(default_factory=dict)
    zones: tuple[Zone, ...] = ()
    footways: Footways | None = None
    walking: Walking | None = None

    def lacks_position(self) -> NDArray[np.bool_]:
        """For each place. One that is `unlocated` is on no route, and so needs none."""
        lacks = ~np.isfinite(self.points.sum(axis=1))
        lacks[list(self.unlocated)] = False
        return lacks

    def time_text(self, time: float) -> str:
        """A moment as an ISO date-time, as `HH:MM:SS` (past 24 on the next day), or as a number."""
        if not self.real_units:
            return f"{time:.10g}"
        seconds = round(time)
        if self.origin is not None:
            return (self.origin + timedelta(seconds=seconds)).isoformat()
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    def span_text(self, span: float) -> str:
        return duration_text(span) if self.real_units else f"{span:.10g}"

    def overrun_text(self, span: float, limit: float) -> str:
        """Names the excess, since a span and its limit may round to the same text."""
        text = self.span_text
        return f"{text(span)}, {text(span - limit)} over the limit of {text(limit)}"

    def energy_text(self, energy: float) -> str:
        return f"{energy:,.3g}" + " kWh" * self.real_units

    def distance_text(self, distance: float) -> str:
        return f"{distance / 1000:,.2f} km" if self.real_units else f"{distance:.10g}"


class Case(NamedTuple):
    """An instance with its setting, as a reader returns it."""

    instance: Instance
    setting: Setting
