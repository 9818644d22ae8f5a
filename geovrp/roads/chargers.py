"""Public charging stations for motor vehicles, as OpenStreetMap tags them."""

import re
from collections.abc import Mapping
from typing import Any

CLOSED = frozenset({"no", "private", "permit", "residents", "employees"})
KILOWATTS = {"w": 0.001, "kw": 1.0, "kva": 1.0, "mw": 1000.0}
MOST_KW = 2000


def station(name: str, tags: Mapping[str, str], lon: float, lat: float) -> dict[str, Any] | None:
    """A station's id, name, position and `kw` (None if untagged); None if a van cannot use it."""
    access = next((tags[k] for k in ("motorcar", "motor_vehicle", "access") if k in tags), "yes")
    is_for_others = any(
        tags.get(key) in ("yes", "designated") for key in ("bicycle", "boat", "bus")
    )
    if access in CLOSED or (is_for_others and not {"motorcar", "motor_vehicle", "car"} & set(tags)):
        return None
    outputs = [
        float(number.replace(",", ".")) * KILOWATTS[unit or "kw"]
        for key, value in tags.items()
        if key.endswith("output")
        for number, unit in re.findall(r"(\d+(?:[.,]\d+)?) *(kw|kva|mw|w)? *(?:;|$)", value.lower())
    ]
    kw = max((output for output in outputs if 0 < output <= MOST_KW), default=None)
    known_as = tags.get("name") or tags.get("operator")
    return {"id": name, "name": known_as, "lon": lon, "lat": lat, "kw": kw}
