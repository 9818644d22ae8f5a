"""The flags that define a platooning problem, for `geovrp platoon` and `geovrp check`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from geovrp.cli.options import platooning


@dataclass
class PlatoonRules:
    eta: Annotated[
        float | None,
        platooning("--eta", "SHARE", "What a follower pays of the cost. Default: 0.9."),
    ] = None
    leader_eta: Annotated[
        float | None, platooning("--leader-eta", "SHARE", "What a leader pays. Default: 1.")
    ] = None
    max_size: Annotated[
        int | None, platooning("--max-size", "N", "The most trucks in one platoon.")
    ] = None
    on: Annotated[
        list[str] | None,
        platooning("--on", "CLASS", "Following counts only on such roads: motorway. May repeat."),
    ] = None
    max_detour: Annotated[
        float | None,
        platooning("--max-detour", "SHARE", "Over a trip's shortest path; 0.1 is 10%."),
    ] = None
    cost_per_hour: Annotated[
        float | None,
        platooning("--cost-per-hour", "M", "Of delay, in metres. Default without a limit: 6000."),
    ] = None
    max_delay_min: Annotated[
        float | None, platooning("--max-delay-min", "MIN", "The longest delay of a trip.")
    ] = None
    wait_at: Annotated[
        str | None,
        platooning(
            "--wait-at", "WHERE", "anywhere (default), origin, rest-areas or a FILE of hubs."
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Those that are given, as keywords of the API."""
        return {name: v for name, v in dataclasses.asdict(self).items() if v is not None}

    def files(self) -> list[Path]:
        return [Path(self.wait_at)] if self.wait_at else []
