"""What a platoon plan costs, and each trip's share of that."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from geovrp.model.convoys import Convoys
from geovrp.model.travel import Floats, Ints
from geovrp.model.trips import Journey, PlatoonInstance, Solo, Trip

NO_TIME = 1e-6
NO_LOSS = 1e-9
"""A loss below this share of a trip's cost alone is rounding."""


def hold_and_delay(
    trip: Trip, solo: Solo, departure: float, arrival: float, driving: float
) -> tuple[float, float]:
    held = arrival - (departure if trip.is_flexible else trip.depart_after) - driving
    held, slower = (span * (span > NO_TIME) for span in (held, driving - solo.driving))
    return held + 0.0, held + slower + 0.0


class Shares:
    """The arrays have an entry for each trip of the instance, which is 0 if it has no journey."""

    def __init__(
        self, instance: PlatoonInstance, runs: Mapping[int, Journey], solo: Mapping[int, Solo]
    ) -> None:
        self.convoys, durations = Convoys(instance, runs), instance.net.duration
        self.solo_costs, self.held, self.delays = np.zeros((3, len(instance.trips)))
        for index, (edges, entries) in runs.items():
            self.solo_costs[index] = solo[index].length
            if instance.is_timed and len(edges):
                times = entries[0], entries[-1] + durations[edges[-1]], durations[edges].sum()
                spans = hold_and_delay(instance.trips[index], solo[index], *times)
                self.held[index], self.delays[index] = spans
        self.time_costs = self.delays * [trip.delay_price for trip in instance.trips]
        self.even_costs = self.convoys.fuel_costs + self.time_costs
        self.cost = float(self.even_costs.sum())
        self._gains = self.solo_costs - self.even_costs

    @property
    def is_even(self) -> bool:
        """Whether no trip loses by an even split, so that none is compensated."""
        return bool((self._gains >= -NO_LOSS * self.solo_costs).all())

    @cached_property
    def _partnership(self) -> Ints:
        return self.convoys.partnerships()

    def _totals(self, values: Floats) -> Floats:
        return np.bincount(self._partnership, values).astype(float)[self._partnership]

    def losing_trips(self) -> list[int]:
        """The trips of the partnerships that cost more than their trucks would alone."""
        if self.is_even:
            return []
        is_loss = self._totals(self._gains) < -NO_LOSS * self._totals(self.solo_costs)
        return np.flatnonzero(is_loss).tolist()

    @cached_property
    def costs(self) -> Floats:
        """An even split, except that no trip pays more than it would alone.

        Its partners make up the difference, in proportion to their gains.
        """
        if self.is_even:
            return np.minimum(self.even_costs, self.solo_costs)
        gains = self._gains.clip(0)
        kept = self._totals(self._gains).clip(0) / self._totals(gains).clip(1e-300)
        return self.solo_costs - gains * kept
