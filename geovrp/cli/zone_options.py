"""The options for planning within zones, which `solve`, `pareto` and `check` share."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from geovrp.cli.flags import option


@dataclass(frozen=True)
class ZoneOptions:
    zones: Annotated[
        Path | None,
        option("Zones", "--zones", "FILE", "Polygons. Each route keeps to one of them."),
    ] = None
    crossing_cost: Annotated[
        float | None,
        option("Zones", "--crossing-cost", "X", "Let it serve others' stops, at this price each."),
    ] = None

    def files(self) -> list[Path]:
        return [] if self.zones is None else [self.zones]
