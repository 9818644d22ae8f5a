"""Hand the best plan over at intervals, so that a long run survives a kill."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from geovrp.model.solution import Tour

MOST_PAUSES = 200


@dataclass
class Saver:
    every_s: float
    save: Callable[[list[Tour]], None]
    _saved_at: float = field(default_factory=time.perf_counter)

    def offer(self, best: Callable[[], list[Tour]]) -> None:
        """A pause that comes a little early counts."""
        if time.perf_counter() - self._saved_at >= 0.9 * self.every_s:
            self.save(best())
            self._saved_at = time.perf_counter()

    def pauses(self, seconds: float) -> int:
        """How often a search of this length has to stand still."""
        return max(1, math.ceil(min(seconds / self.every_s, MOST_PAUSES)))
