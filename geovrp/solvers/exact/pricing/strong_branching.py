"""Strong branching in two phases: on the LP as it is, then for the best with quick pricing."""

from collections.abc import Generator

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.pricing.branching import Branches
from geovrp.solvers.exact.pricing.columns import ColumnGeneration
from geovrp.solvers.exact.pricing.master import Master
from geovrp.solvers.exact.pricing.pricers import QUICK, UNLIMITED, PoolPricer

PIVOTS = 60


def best_branches(
    columns: ColumnGeneration, pairs: list[Branches], finalists: int, gap: float
) -> Generator[float, None, Branches]:
    """The pair with the largest product of the two rises of the LP. Yields the node's bound."""
    master = columns.master
    if len(pairs) == 1 or not (solution := master.solve()):
        return pairs[0]
    least_rise = 1e-4 * min(gap, master.model.precision.leg)

    def ranked(values: Floats) -> list[Branches]:
        rises = np.maximum(np.minimum(values - solution.value, 1.2 * gap), least_rise)
        return [pairs[index] for index in np.argsort(-rises.prod(axis=1), kind="stable")]

    pairs = ranked(master.estimates(pairs, PIVOTS))[:finalists]
    if len(pairs) == 1 or isinstance(columns.pricer, PoolPricer):
        return pairs[0]
    values, state = [], master.state()
    for row in (row for pair in pairs for row in pair):
        own = Master(master.model, state._replace(branch=row), master.is_over)
        own.bar(master.is_barred)
        trial = ColumnGeneration(own, columns.pricer, columns.bound, columns.space)
        trial.centre = columns.centre
        yield from trial.converge(lambda *_: False, UNLIMITED, QUICK)
        values.append(trial.solution.value if trial.solution else 0.0)
    return ranked(np.reshape(values, (-1, 2)))[0]
