"""The roads that pictures draw routes on."""

from typing import NamedTuple

from geovrp.model.travel import Floats


class StreetLines(NamedTuple):
    """The roads of one importance. Each line has a name, maybe empty; equal names are together."""

    lines: list[Floats]
    names: list[str]
