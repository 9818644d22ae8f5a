"""What is proved about a plan."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, get_args

Routine = Literal[
    "components",
    "shrinking",
    "contraction",
    "greedy",
    "mincut",
    "subset-row",
    "decomposition",
    "farkas",
    "no-columns",
]
ROUTINES: tuple[Routine, ...] = get_args(Routine)


class CutStats(NamedTuple):
    calls: int = 0
    cuts: int = 0
    seconds: float = 0.0


@dataclass(frozen=True)
class Proof:
    """No plan costs less than `lower_bound`, which is None if there is no feasible plan.

    `relaxed` names the rules that the bound ignores. The bound holds for plans that serve all stops
    or, if `is_for_served_stops`, for those that serve the same required stops as this plan.
    """

    lower_bound: float | None
    is_optimal: bool
    relaxed: tuple[str, ...] = ()
    is_for_served_stops: bool = False
    nodes: int = 0
    cuts: Mapping[str, CutStats] = field(default_factory=dict)

    def for_plan(self, cost: float, *, is_ranked_by_cost: bool) -> "Proof":
        """A relaxation's bound proves a plan optimal if only rounding keeps it below its cost."""
        bound = min(self.lower_bound or 0.0, cost)
        rounding = min(1e-12 * cost, 1e-6) + 8 * math.ulp(cost)
        return replace(
            self, lower_bound=bound, is_optimal=is_ranked_by_cost and bound >= cost - rounding
        )
