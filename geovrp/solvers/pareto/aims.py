"""Where on the front the next child should look.

Prices are set in `unit_price`: at that, a detour pays for itself on a route that is one standard
deviation short of the mean.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.solvers.pareto.breeding import Aim
from geovrp.solvers.pareto.selection import Individual, tournament

MILDEST, HARSHEST = 0.25, 12.0
GOLDEN = (math.sqrt(5) - 1) / 2
CHEAPEST_RATE, FAIREST_RATE = 0.1, 0.12
CROSSOVER_RATE = 0.3
TARGET_RATE = 0.7
WIDEST_STEP = 6


class Mating(NamedTuple):
    mother: Individual
    father: Individual | None
    aim: Aim


def explore(archive: Sequence[Individual], unit_price: float, number: int) -> Mating:
    """A long step. Successive numbers cover the range of prices evenly, however few there are."""
    weight = MILDEST * (HARSHEST / MILDEST) ** (number * GOLDEN % 1)
    price = weight * unit_price
    mother = min(archive, key=lambda plan: plan.cost + price * plan.deviation)
    return Mating(mother, None, Aim(price, 0.0, 0.5 * (1 + weight)))


def refine(
    population: Sequence[Individual],
    archive: Sequence[Individual],
    unit_price: float,
    random: np.random.Generator,
) -> Mating:
    """A short step: past one end of the front, or along it at its local slope."""

    def between(low: float, high: float) -> float:
        return math.exp(random.uniform(math.log(low), math.log(high)))

    draw, target = random.random(), 0.0
    if draw < CHEAPEST_RATE:
        mother, price = archive[0], 0.0
    elif draw < CHEAPEST_RATE + FAIREST_RATE or len(archive) < 2:
        mother, price = archive[-1], unit_price * between(MILDEST, HARSHEST**2)
        target = mother.deviation * max(0.0, random.uniform(-0.5, 1.0))
    else:
        mother, step = tournament(population, random), int(random.integers(1, WIDEST_STEP + 1))
        place = bisect.bisect(archive, -mother.deviation, key=lambda plan: -plan.deviation)
        place = max(0, place - 1)
        cheaper, fairer = archive[max(0, place - step)], archive[: place + step + 1][-1]
        price = (fairer.cost - cheaper.cost) / (cheaper.deviation - fairer.deviation)
        if random.random() < TARGET_RATE:
            # A target finds the plans in the front's hollows, which no price alone can.
            share = random.uniform(0.05, 1)
            price = max(price, 0.05 * unit_price) * between(1.2, 4) / share
            target = cheaper.deviation + share * (fairer.deviation - cheaper.deviation)
        else:
            price *= between(0.5, 2)
    father = None
    if random.random() < CROSSOVER_RATE:
        mates = [population[index] for index in random.integers(len(population), size=4)]
        father = min(mates, key=lambda mate: abs(mate.deviation - mother.deviation) or math.inf)
    heat = between(0.08, 0.8) * math.sqrt(1 + min(price / unit_price, HARSHEST))
    return Mating(mother, father, Aim(price, target, heat))
