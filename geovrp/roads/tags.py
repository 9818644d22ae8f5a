"""The values of OpenStreetMap tags that hold a quantity: speeds, sizes, weights, durations."""

import math
import re

NUMBER = r"(\d+(?:[.,]\d+)?)"
KPH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
TONNES_PER_UNIT = {
    "": 1.0,
    "t": 1.0,
    "kg": 0.001,
    "st": 0.907185,
    "lt": 1.016047,
    "lbs": 0.000453592,
}
METRES_PER_UNIT = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
# Implicit limits such as `RO:urban` differ by country. These are the most common values.
NAMED_KPH = {"walk": 6.0, "living_street": 10.0, "urban": 50.0, "rural": 80.0, "motorway": 120.0}
FASTEST_KPH = 200.0


def _quantity(text: str, per_unit: dict[str, float]) -> float | None:
    match = re.fullmatch(NUMBER + r"\s*([a-z/]*)", text.strip().lower())
    if match is None or match[2] not in per_unit:
        return None
    return float(match[1].replace(",", ".")) * per_unit[match[2]] or None


def speed_kph(text: str) -> float | None:
    """A speed limit; of several (by lane, or by time) the lowest. None if unusable."""
    speeds = []
    for part in re.split(r"[;|]", text):
        zone = re.fullmatch(r"\w\w:(?:zone:?)?(\d+)", part.strip())
        speed = _quantity(zone[1] if zone else part, KPH_PER_UNIT)
        speed = speed or NAMED_KPH.get(part.strip().rpartition(":")[2])
        if speed is not None and 1 <= speed <= FASTEST_KPH:
            speeds.append(speed)
    return min(speeds, default=None)


def size_m(text: str) -> float:
    """A limit on height or width; infinite if the tag sets none."""
    sizes = [math.inf]
    for part in text.split(";"):
        imperial = re.fullmatch(NUMBER + r"\s*(?:'|ft)\s*(?:(\d+)\s*(?:\"|''|in)?)?", part.strip())
        if imperial:
            sizes.append(
                float(imperial[1].replace(",", ".")) * 0.3048 + int(imperial[2] or 0) * 0.0254
            )
        else:
            sizes.append(_quantity(part, METRES_PER_UNIT) or math.inf)
    return min(sizes)


def weight_t(text: str) -> float:
    """A weight limit; infinite if the tag sets none."""
    return min(_quantity(part, TONNES_PER_UNIT) or math.inf for part in text.split(";"))


def duration_s(text: str) -> float | None:
    """A crossing time written as minutes, `HH:MM`, `HH:MM:SS` or ISO 8601."""
    text = text.strip()
    match = (
        re.fullmatch(r"(\d+):(\d\d?)(?::(\d\d?))?", text)
        or re.fullmatch(r"()(\d+)()(?: ?min)?", text)
        or re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?", text)
    )
    if match is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return float(3600 * hours + 60 * minutes + seconds) or None
