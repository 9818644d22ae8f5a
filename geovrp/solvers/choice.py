"""The search that an instance needs."""

from collections.abc import Callable
from functools import partial

from geovrp.model.instance import Instance
from geovrp.solvers.search import Outcome, search


def search_for(instance: Instance) -> Callable[..., Outcome]:
    """It takes the options of the compiled `search`. Making it may fetch a matrix."""
    if not instance.needs_lp:
        return partial(search, instance)
    from geovrp.solvers import schedule

    return partial(schedule.search, schedule.Evaluator(instance))
