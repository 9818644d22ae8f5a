"""The one place that picks a solver, and that says why if none takes the problem."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from geovrp.errors import InputError, option, some_of
from geovrp.model.decomposition import Areas, Clusters
from geovrp.model.features import OPTIONS, Feature, features_of, in_order
from geovrp.model.instance import Depot, Instance, Stop
from geovrp.model.setting import Case
from geovrp.model.solution import Start
from geovrp.model.traffic import is_time_dependent
from geovrp.planning.finishing import timed
from geovrp.planning.options import Options
from geovrp.regions.plane import Plane
from geovrp.runtime.memory import require_memory
from geovrp.solvers.contract import Solver, is_void
from geovrp.solvers.decomposition.executor import MakeExecutor, Threads
from geovrp.solvers.decomposition.gradual import in_stages
from geovrp.solvers.decomposition.rounds import in_rounds
from geovrp.solvers.decomposition.sizes import MOST_WHOLE_STOPS, is_large
from geovrp.solvers.search import SEARCH

MOST_STOPS = 200_000
BYTES_PER_CELL = 32
MATRICES_PER_TRAFFIC = 6
"""The knots of the arrival functions take about as much memory as so many more matrices."""
OTHER_WAYS: dict[str, str] = {
    Feature.PROOF: f", or use {option('bound')}, which bounds the problem without them"
}


def choose_solver(
    case: Case, options: Options, start: Start | None, cluster: MakeExecutor | None
) -> Solver:
    """The first candidate that supports all the features of the problem and of the options."""
    if (count := len(case.instance.stops)) > MOST_STOPS:
        raise InputError(
            f"There are {count:,} stops, and geovrp plans at most {MOST_STOPS:,}. "
            "Split them by area."
        )
    asked = {
        Feature.PROOF: options.method == "exact",
        Feature.BOUND: options.bound,
        Feature.AREAS: isinstance(options.decompose, Areas),
        Feature.CLUSTERS: isinstance(options.decompose, Clusters),
        Feature.DASK: cluster is not None,
        Feature.CHECKPOINTS: options.checkpoint is not None,
    }
    needed = {*features_of(case.instance, start), *(name for name in asked if asked[name])}
    tried = []
    for method in _methods(case.instance, options):
        for solver, has_one_matrix in _decomposed(method, case, options, cluster):
            for candidate in (solver, *_bounded(solver, options)):
                tried.append(candidate.supports)
                if needed <= candidate.supports:
                    if has_one_matrix:
                        _require_one_matrix(case.instance)
                    return candidate
    raise InputError(refusal(in_order(needed), tried))


def _methods(instance: Instance, options: Options) -> Iterator[Solver]:
    """In order of preference. Each is imported only once it is needed, for a quick start."""
    yield SEARCH
    if instance.balance:
        from geovrp.solvers.pareto import front_search

        yield front_search(instance.balance, options.population, options.archive)
        yield _as_front(SEARCH, options)
    if options.method == "exact":
        from geovrp.solvers.exact import exact_solver

        yield exact_solver(options.cuts)
    from geovrp.solvers.schedule import LP_SEARCH

    yield LP_SEARCH
    if instance.balance:
        yield _as_front(LP_SEARCH, options)


def _as_front(solver: Solver, options: Options) -> Solver:
    from geovrp.solvers.pareto import by_restriction

    return by_restriction(solver, timed, options.archive)


def _decomposed(
    method: Solver, case: Case, options: Options, cluster: MakeExecutor | None
) -> Iterator[tuple[Solver, bool]]:
    """The ways to run a method, the best first; each with whether it holds all of the matrix."""
    instance, areas = case.instance, options.decompose
    is_cut = areas != "none" and not is_void(instance) and (cluster or is_large(instance))
    if is_cut and _has_positions(case, is_required=len(instance.stops) > MOST_WHOLE_STOPS):
        first = areas if isinstance(areas, Areas) else Areas()
        cut = in_rounds(method, Plane(case.setting).points, first, cluster or Threads)
        yield cut, False
        is_plain = Feature.LOCKS in cut.supports and Feature.BALANCE not in method.supports
        if is_plain and _is_front_of_areas(instance):
            yield _as_front(cut, options), False
    if isinstance(areas, Areas) and _has_positions(case, is_required=True):
        yield in_stages(method, Plane(case.setting).points, areas), True
    if cluster:
        from geovrp.solvers.decomposition.islands import on_islands

        yield on_islands(method, cluster), True
    yield method, True


def _is_front_of_areas(instance: Instance) -> bool:
    """Whether the problem is too large for a front's search to hold it whole."""
    if instance.balance and len(instance.stops) > MOST_WHOLE_STOPS:
        return instance.balance.against != "overlap"
    return bool(instance.balance) and instance.needs_lp and is_large(instance)


def _bounded(solver: Solver, options: Options) -> Iterator[Solver]:
    if options.bound:
        from geovrp.solvers.exact import with_bound

        yield with_bound(solver, options.cuts)


def refusal(needed: Sequence[str], supported: Sequence[frozenset[Feature]]) -> str:
    """Name the smallest sets of the `needed` features that no solver supports together."""
    conflicts: list[tuple[str, ...]] = []
    for size in range(1, len(needed) + 1):
        sets = combinations(needed, size)
        if conflicts := [own for own in sets if not any(s.issuperset(own) for s in supported)]:
            break
    if len(conflicts[0]) == 1:
        return f"No solver takes {', '.join(own[0] for own in conflicts)}. Leave that out."
    subject = conflicts[0][0]
    others = [" and ".join(rest) for first, *rest in conflicts if first == subject]
    if len(others) == 1 and len(conflicts[0]) == 2 and others[0] in OPTIONS:
        return _sentence(f"{subject} and {others[0]} exclude each other. Keep one.")
    together = " together" * (len(conflicts[0]) > 2)
    remedy = f"Leave those out{OTHER_WAYS.get(subject, '')}"
    return _sentence(f"{subject} cannot be used with {', '.join(others)}{together}. {remedy}.")


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _has_positions(case: Case, *, is_required: bool) -> bool:
    sites: tuple[Stop | Depot, ...] = (*case.instance.stops, *case.instance.depots)
    is_known = ~case.setting.lacks_position()
    if (ids := [site.id for site in sites if not is_known[site.place]]) and is_required:
        raise InputError(f"Areas need positions, and these have none: {some_of(ids)}. Add them.")
    return not ids


def _require_one_matrix(instance: Instance) -> None:
    what, remedy = "Without areas, the search", f"Use {option('decompose', 'auto')}."
    if instance.balance and instance.balance.against == "overlap":
        what, remedy = "A front against overlap", "Split them by area."
    elif instance.balance and len(instance.stops) <= MOST_WHOLE_STOPS:
        what, remedy = "A front", "Split them by area."
    if (count := len(instance.stops)) > MOST_WHOLE_STOPS:
        raise InputError(
            f"{what} takes at most {MOST_WHOLE_STOPS:,} stops, and there are {count:,}. {remedy}"
        )
    each = 1 + instance.needs_lp + MATRICES_PER_TRAFFIC * is_time_dependent(instance.travel)
    matrices = len({vehicle.profile for vehicle in instance.fleet}) * each
    require_memory(f"{what} of {count:,} stops", BYTES_PER_CELL * matrices * count**2, remedy)
