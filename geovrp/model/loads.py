"""What is on board along a tour."""

from collections.abc import Sequence

from geovrp.model.instance import Amounts, Instance
from geovrp.model.solution import RELOAD


def loads_along(instance: Instance, stops: Sequence[int]) -> list[Amounts]:
    """The load on leaving the start and each of `stops`; then on arriving at the end."""
    by_dimension = []
    for dimension in range(len(instance.dimensions)):
        loads = [0.0] * (len(stops) + 2)
        for position in range(len(stops), 0, -1):
            if (index := stops[position - 1]) != RELOAD:
                demand = instance.stops[index].demand[dimension] if index >= 0 else 0.0
                loads[position - 1] = loads[position] + demand
        returns, shipped = 0.0, dict[int, float]()
        for position, index in enumerate(stops, 1):
            if index == RELOAD:
                returns = 0.0
            elif index >= 0:
                stop = instance.stops[index]
                shipped.pop(index, None)
                if stop.deliver_to is None:
                    returns += stop.pickup[dimension]
                else:
                    on_board = shipped.get(stop.deliver_to, 0.0)
                    shipped[stop.deliver_to] = on_board + stop.pickup[dimension]
            loads[position] += returns + sum(shipped.values())
        loads[-1] = loads[-2]
        by_dimension.append(loads)
    return list(zip(*by_dimension, strict=True))
