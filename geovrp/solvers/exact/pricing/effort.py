"""How far branch-cut-and-price takes each of its techniques."""

from typing import NamedTuple

from geovrp.solvers.exact.pricing.labels import WORD


class Effort(NamedTuple):
    """Work is counted as in `labelling.WORK`, of which a second holds about 100 million.

    Attributes:
        neighbours: The size of the first ng-sets. They may grow to `most_neighbours`.
        most_paths: Enumeration gives up at so many partial routes.
        easy_work: If an exact labelling takes more, no more subset-row cuts are added.
        hard_work: If it takes more than this, the last ones are taken back.
        most_cuts: The subset-row cuts in one LP.
        tailing_share: Cutting ends when the last rounds together close less of the gap.
        candidates: Branches that are tried on the LP alone, at the top of the tree.
        finalists: The best of those, which are tried again with quick pricing.
    """

    neighbours: int = 8
    most_neighbours: int = 16
    most_paths: int = 1_500_000
    easy_work: int = 60_000_000
    hard_work: int = 400_000_000
    cuts_per_round: int = 60
    most_cuts: int = 5 * WORD
    tailing_share: float = 0.06
    candidates: int = 16
    finalists: int = 3


USUAL_EFFORT = Effort()
