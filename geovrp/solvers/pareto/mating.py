"""Choose each child's parents, and the trade-off between cost and imbalance that it optimises.

A child minimises its cost plus a price on imbalance. Prices are multiples of a `unit_price`. For
the variance, that is the price at which lengthening a route that is one standard deviation below
the mean saves as much as it costs.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geovrp.solvers.pareto.breeding import Objective
from geovrp.solvers.pareto.selection import Individual, tournament

LEAST_WEIGHT, MOST_WEIGHT = 0.25, 12.0
GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
CHEAPEST_RATE, FAIREST_RATE = 0.1, 0.12
CROSSOVER_RATE = 0.3
TARGET_RATE = 0.7
WIDEST_STEP = 6
FEW_SPARE = 8
"""A fleet with up to so many more spare vehicles than routes is also tried with all at work."""
EVEN = 1.017
"""Days count as even up to this multiple of the mean."""


class Mating(NamedTuple):
    mother: Individual
    father: Individual | None
    aim: Objective


class Scales(NamedTuple):
    """What a first plan tells about the problem.

    Attributes:
        pace: The usual ratio of workload to cost.
        drivers: How many workloads count.
        most_routes: How many routes a plan may have.
    """

    pace: float
    leg_cost: float
    drivers: int
    most_routes: int


class AgainstVariance:
    """The matings for one kind of front, and how its budget is shared out.

    Attributes:
        annealing_share: Of the budget, for the cheapest plan.
        stages: Of long annealings that span the front: how many each has at the least, and its
            share of the budget that is left. Short annealings then fill the front in.
    """

    annealing_share = 0.4
    stages: tuple[tuple[int, float], ...] = ((48, 0.5),)

    def unit_price(self, scales: Scales) -> float:
        return scales.drivers / scales.pace

    def explore(
        self, archive: Sequence[Individual], scales: Scales, number: int, stage: int | None
    ) -> Mating:
        """A mating at a price from the whole range, with a high temperature.

        `stage` is an index into `stages`, or None while the cheapest plan is sought.
        """
        weight = _between(LEAST_WEIGHT, MOST_WEIGHT, _evenly(number))
        price = weight * self.unit_price(scales)
        mother = min(archive, key=lambda plan: plan.cost + price * plan.level)
        return Mating(mother, None, Objective(price, 0.0, 0.5 * (1 + weight)))

    def refine(
        self,
        population: Sequence[Individual],
        archive: Sequence[Individual],
        scales: Scales,
        rng: np.random.Generator,
    ) -> Mating:
        """A mating that extends one end of the front, or fills it in at the price of its slope."""
        draw, unit_price = rng.random(), self.unit_price(scales)
        if draw < CHEAPEST_RATE:
            mother, price, target = archive[0], 0.0, 0.0
        elif draw < CHEAPEST_RATE + FAIREST_RATE or archive[0].level <= archive[-1].level:
            mother = archive[-1]
            price = unit_price * _log_uniform(rng, LEAST_WEIGHT, MOST_WEIGHT**2)
            target = self.beyond(mother, rng)
        else:
            mother = tournament(population, rng)
            price, target = self.within(archive, mother, unit_price, rng)
        father = None
        if rng.random() < CROSSOVER_RATE:
            mates = [population[index] for index in rng.integers(len(population), size=4)]
            father = min(mates, key=lambda mate: abs(mate.level - mother.level) or math.inf)
        return Mating(mother, father, Objective(price, target, self.heat(price / unit_price, rng)))

    def heat(self, weight: float, rng: np.random.Generator) -> float:
        return _log_uniform(rng, 0.08, 0.8) * math.sqrt(1 + min(weight, MOST_WEIGHT))

    def beyond(self, last: Individual, rng: np.random.Generator) -> float:
        """A target for a child that extends the front."""
        return last.level * max(0.0, rng.uniform(-0.5, 1.0))

    def within(
        self,
        archive: Sequence[Individual],
        mother: Individual,
        unit_price: float,
        rng: np.random.Generator,
    ) -> tuple[float, float]:
        """The price and the target for a child near its mother."""
        cheaper, fairer, slope = _chord(archive, mother, rng)
        if rng.random() >= TARGET_RATE:
            return slope * _log_uniform(rng, 0.5, 2), 0.0
        # A weighted sum misses the non-convex parts of the front. A target reaches them.
        share = rng.uniform(0.05, 1)
        price = max(slope, 0.05 * unit_price) * _log_uniform(rng, 1.2, 4) / share
        return price, cheaper + share * (fairer - cheaper)


class AgainstOverlap(AgainstVariance):
    """Compact routes differ from the cheapest all over the map, which takes long annealings."""

    annealing_share, stages = 0.3, ((10, 0.75),)

    def unit_price(self, scales: Scales) -> float:
        return 0.1 * scales.leg_cost or 1.0

    def explore(
        self, archive: Sequence[Individual], scales: Scales, number: int, stage: int | None
    ) -> Mating:
        mother, _, aim = super().explore(archive, scales, number, stage)
        return Mating(mother, None, aim._replace(heat=0.7))

    def heat(self, weight: float, rng: np.random.Generator) -> float:
        return _log_uniform(rng, 0.05, 0.5) * math.sqrt(1 + min(weight, MOST_WEIGHT) / 4)


class AgainstLongest(AgainstVariance):
    """A child pays for each route's workload beyond its target."""

    annealing_share, stages = 0.3, ((2, 0.5), (16, 0.5))

    def unit_price(self, scales: Scales) -> float:
        return 0.5 * math.sqrt(scales.drivers) / scales.pace

    def explore(
        self, archive: Sequence[Individual], scales: Scales, number: int, stage: int | None
    ) -> Mating:
        """First even days for the vehicles at hand; then less even ones, and more routes."""
        cheapest, share, unit_price = archive[0], _evenly(number), self.unit_price(scales)
        routes, total = max(1, len(cheapest.workloads)), sum(cheapest.workloads)
        spare = scales.most_routes - len(cheapest.rows)
        if stage == 0:
            more = spare if spare <= routes + FEW_SPARE and (number % 2 or routes == 1) else 0
            return Mating(cheapest, None, Objective(2 * unit_price, EVEN, 2.0, routes + more))
        target, price = total / routes, _between(0.5, 4, _evenly(2 * number)) * unit_price
        if number % 3 and spare > 0:
            target = total / (routes + math.ceil(min(spare, 2 * routes + 4) * share**2))
            price *= 3
        else:
            target += share * (cheapest.level - target)

        def objective(plan: Individual) -> float:
            return plan.cost + price * math.hypot(*(max(0, w - target) for w in plan.workloads))

        return Mating(min(archive, key=objective), None, Objective(price, target, 0.7))

    def beyond(self, last: Individual, rng: np.random.Generator) -> float:
        """Below the longest workload, or below another, in case the longest cannot fall."""
        workloads = sorted(last.workloads, reverse=True) or [0.0]
        place = int(rng.integers(len(workloads))) if rng.random() < 0.5 else 0
        return workloads[place] * (1 - _log_uniform(rng, 0.002, 0.4))

    def within(
        self,
        archive: Sequence[Individual],
        mother: Individual,
        unit_price: float,
        rng: np.random.Generator,
    ) -> tuple[float, float]:
        cheaper, fairer, slope = _chord(archive, mother, rng)
        price = max(slope, 0.2 * unit_price) * _log_uniform(rng, 1, 6)
        if cheaper == fairer:
            return price, self.beyond(mother, rng)
        return price, min(mother.level, cheaper + rng.uniform(0.05, 1.2) * (fairer - cheaper))


MATINGS = {
    None: AgainstVariance(),
    "variance": AgainstVariance(),
    "longest": AgainstLongest(),
    "overlap": AgainstOverlap(),
}


def _chord(
    archive: Sequence[Individual], mother: Individual, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The levels of two plans of the front on either side of `mother`, and the slope between."""
    step = int(rng.integers(1, WIDEST_STEP + 1))
    index = max(0, bisect.bisect(archive, -mother.level, key=lambda plan: -plan.level) - 1)
    cheaper, fairer = archive[max(0, index - step)], archive[: index + step + 1][-1]
    gain = cheaper.level - fairer.level
    return cheaper.level, fairer.level, (fairer.cost - cheaper.cost) / gain if gain > 0 else 0.0


def _evenly(number: int) -> float:
    """The golden-ratio sequence. Any run of successive `number`s covers 0 to 1 evenly."""
    return number * GOLDEN_RATIO % 1


def _between(low: float, high: float, share: float) -> float:
    return float(low * (high / low) ** share)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))
