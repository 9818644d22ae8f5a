"""The options of `solve` and `pareto`, and the checks that need no solver."""

import datetime
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

from geovrp.errors import InputError, option, require_choice
from geovrp.model.decomposition import Areas, Clusters, Criterion
from geovrp.model.instance import Against, Measure
from geovrp.model.proof import ROUTINES
from geovrp.model.solution import Tour
from geovrp.planning.arguments import PathLike, names, require_number
from geovrp.planning.progress import ProgressOption

Decompose = Literal["auto", "none", "areas", "clusters"] | Areas | Clusters
Moment = str | datetime.time | datetime.datetime | float

MOST_AREAS = 256
MOST_PLANS = 1000


@dataclass(frozen=True, kw_only=True)
class Options:
    """The docstrings of `geovrp.solve` and `geovrp.pareto` describe them.

    `checkpoint_summary` makes what a checkpoint holds from the tours of a search.
    """

    method: str = "search"
    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    threads: int | None = None
    exact_vehicles: int | None = None
    bound: bool = False
    cuts: Collection[str] | None = None
    decompose: Decompose = "auto"
    balance: bool = False
    balance_by: Measure | None = None
    against: Against | None = None
    compact: bool = False
    population: int = 50
    archive: int = 100
    walk: float | None = None
    carry: float | None = None
    start_from: Any = None
    now: Moment | None = None
    change_cost: float | None = None
    lock_routes: Collection[str] = ()
    lock_stops: Collection[str] = ()
    scheduler: Any = None
    checkpoint: PathLike | None = None
    checkpoint_every: float | None = None
    checkpoint_summary: Callable[[list[Tour]], dict[str, Any]] | None = None
    progress: ProgressOption = False
    cancel: threading.Event | None = None

    def checked(self) -> "Options":
        """A copy with a decomposition's settings in place of its name, and with lists of names."""
        require_choice(option("method"), self.method, ["search", "exact"])
        require_choice(option("balance_by"), self.balance_by, get_args(Measure))
        require_choice(option("against"), self.against, get_args(Against))
        require_number("exact_vehicles", self.exact_vehicles, above_zero=True, whole=True)
        require_number("checkpoint_every", self.checkpoint_every, above_zero=True)
        for name, size in (("population", self.population), ("archive", self.archive)):
            require_number(name, size, whole=True, most=MOST_PLANS)
            if size is None or size < 2:
                raise InputError(f"{option(name)} is {size}. Give a whole number of at least 2.")
        for name, needed, is_there in (
            ("cuts", f"{option('method', 'exact')} or {option('bound')}", self.wants_bound),
            ("balance_by", option("balance"), self.balance),
            ("against", option("balance"), self.balance),
            ("checkpoint_every", option("checkpoint"), self.checkpoint is not None),
        ):
            if getattr(self, name) is not None and not is_there:
                raise InputError(f"{option(name)} goes with {needed}. Add that, or leave it out.")
        if self.compact and self.balance:
            raise InputError(
                f"{option('compact')} and {option('balance')} exclude each other. Keep one."
            )
        if self.against == "overlap" and self.balance_by:
            raise InputError(
                f"{option('balance_by')} has no effect on {option('against', 'overlap')}. "
                "Leave it out."
            )
        if self.walk is not None and self.wants_bound:
            raise InputError(
                f"{option('walk')} does not go with {option('method', 'exact')} or "
                f"{option('bound')}: a bound would hold only for one choice of parking places. "
                "Keep one."
            )
        cuts = None if self.cuts is None else tuple(names(self.cuts))
        for name in cuts or ():
            require_choice(f"A name in {option('cuts')}", name, ROUTINES)
        decompose = _settings(self.decompose)
        if self.start_from is not None and not isinstance(decompose, str):
            raise InputError(
                f"{option('decompose')} plans afresh, so {option('start_from')} and locks do not "
                "apply. Keep one."
            )
        routes, stops = names(self.lock_routes), names(self.lock_stops)
        return replace(self, cuts=cuts, decompose=decompose, lock_routes=routes, lock_stops=stops)

    @property
    def wants_front(self) -> bool:
        return self.balance or self.compact

    @property
    def wants_bound(self) -> bool:
        return self.bound or self.method == "exact"


def _settings(decompose: Decompose) -> Decompose:
    if not isinstance(decompose, Areas | Clusters):
        require_choice(option("decompose"), decompose, ["auto", "none", "areas", "clusters"])
        usual: dict[str, Decompose] = {"areas": Areas(), "clusters": Clusters()}
        return usual.get(decompose, decompose)
    is_areas = isinstance(decompose, Areas)
    for field in fields(decompose):
        name, value = f"{type(decompose).__name__}.{field.name}", getattr(decompose, field.name)
        if field.name in ("merge_after", "release_all_at"):
            require_number(name, value, above_zero=is_areas, most=1)
        elif field.name != "criteria":
            most = MOST_AREAS if is_areas else 1e9
            require_number(name, value, above_zero=True, whole=field.name != "reach", most=most)
        if value is None and field.default is not None:
            raise InputError(f"{option(name)} is None. Leave it out for the default.")
    if isinstance(decompose, Areas):
        return decompose
    criteria: Any = tuple(names(decompose.criteria))
    for criterion in criteria or ("",):
        require_choice("A criterion for the release of clusters", criterion, get_args(Criterion))
    return replace(decompose, criteria=criteria)
