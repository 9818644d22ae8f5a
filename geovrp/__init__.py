"""Plan vehicle routes on real road networks. The names in `__all__` are the public API."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geovrp.api.front import Front
    from geovrp.api.locating import locate
    from geovrp.api.matrix import TravelMatrix, travel_matrix
    from geovrp.api.plan import Plan
    from geovrp.api.platoon_plan import PlatoonPlan
    from geovrp.api.platooning import check_platoons, platoon
    from geovrp.api.problem import Problem
    from geovrp.api.roads import RoadNetwork, download_map, read_map
    from geovrp.api.solving import check, pareto, solve
    from geovrp.api.stops import read_stops
    from geovrp.api.traffic import TrafficFit, fit_traffic
    from geovrp.api.zoning import Zones, zones
    from geovrp.errors import InputError, InputWarning
    from geovrp.model.decomposition import Areas, Clusters
    from geovrp.planning.checking import CheckResult
    from geovrp.planning.progress import Progress
    from geovrp.readers.tables.sources import TableSource

__version__ = "0.1.0"

__all__ = [
    "Areas",
    "CheckResult",
    "Clusters",
    "Front",
    "InputError",
    "InputWarning",
    "Plan",
    "PlatoonPlan",
    "Problem",
    "Progress",
    "RoadNetwork",
    "TableSource",
    "TrafficFit",
    "TravelMatrix",
    "Zones",
    "check",
    "check_platoons",
    "download_map",
    "fit_traffic",
    "locate",
    "pareto",
    "platoon",
    "read_map",
    "read_stops",
    "solve",
    "travel_matrix",
    "zones",
]

# Each name is imported at first use, so that a help text does not wait for numba and pandas.
_MODULES = {
    "planning.checking": ("CheckResult",),
    "planning.progress": ("Progress",),
    "api.front": ("Front",),
    "api.locating": ("locate",),
    "api.matrix": ("TravelMatrix", "travel_matrix"),
    "api.plan": ("Plan",),
    "api.platoon_plan": ("PlatoonPlan",),
    "api.platooning": ("check_platoons", "platoon"),
    "api.problem": ("Problem",),
    "api.roads": ("RoadNetwork", "download_map", "read_map"),
    "api.solving": ("check", "pareto", "solve"),
    "api.stops": ("read_stops",),
    "api.traffic": ("TrafficFit", "fit_traffic"),
    "api.zoning": ("Zones", "zones"),
    "model.decomposition": ("Areas", "Clusters"),
    "errors": ("InputError", "InputWarning"),
    "readers.tables.sources": ("TableSource",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"geovrp.{module}"), name)
    raise AttributeError(f"module 'geovrp' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
