"""Compare what a stored route says of its walks with the truth."""

import math
from collections.abc import Iterator

from geovrp.errors import excerpt
from geovrp.model.setting import Case
from geovrp.model.solution import Route
from geovrp.model.walks import walks_of
from geovrp.readers.plan import StoredRoute


def misstated_walks(case: Case, route: Route, claim: StoredRoute) -> Iterator[str]:
    if (walking := case.setting.walking) is None or not claim.walks:
        return
    for name in sorted({walk.parking for walk in claim.walks}.difference(walking.ids.values())):
        yield f"{route.vehicle}: it parks at '{excerpt(name)}', which is no stop of the input"
    true_m = sum(walk.distance for walk in walks_of(case, route))
    if claim.walked is not None and math.isfinite(true_m) and abs(claim.walked - true_m) > 0.51:
        yield f"{route.vehicle}: it walks {true_m:.10g} m, not {claim.walked:.10g}"
