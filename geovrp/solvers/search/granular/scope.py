"""The problems that the granular search takes."""

import numpy as np

from geovrp.solvers.search.encode import Encoding
from geovrp.solvers.search.state import NO_ROAD

FEWEST_STOPS = 100
"""With fewer, the general search is about as quick, so a second one is not worth compiling."""


def suits_granular_search(encoding: Encoding) -> bool:
    """Whether the routes have one load, one window for each stop, and one matrix without gaps.

    Vehicles may differ in their depots, shifts and skills. The requests must have been priced.
    """
    data, times = encoding.data, encoding.times
    if (
        len(data.near) < FEWEST_STOPS
        or len(data.length) > 1
        or encoding.has_extras
        or encoding.fewest_routes
        or data.tuning.has_mixed_fleet
        or data.kinds["crossing_cost"].any()
        or not data.kinds["length_rate"].all()
    ):
        return False
    is_stop = data.nodes["penalty"] > 0
    may_leave, may_reach = is_stop.copy(), is_stop.copy()
    may_leave[data.kinds["start"]] = may_reach[data.kinds["end"]] = True
    return all(
        np.max(matrix[0], axis=1, where=may_reach, initial=0)[may_leave].max() < NO_ROAD
        for matrix in ([data.length] if times is None else [data.length, times.drive])
    )
