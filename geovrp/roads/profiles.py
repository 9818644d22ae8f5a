"""What a car, a truck or a cargo bike may do on a road with given tags, and how fast."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from geovrp.roads import tags as values

Tags = Mapping[str, str]

CLOSED, LOCAL, OPEN = range(3)
"""A local road may be used to reach or leave a stop on it, but never as a short cut."""

# Usual speeds in km/h between junctions, where no limit is tagged.
MOTOR_KPH = {
    "motorway": 90, "motorway_link": 45, "trunk": 80, "trunk_link": 40, "primary": 60,
    "primary_link": 30, "secondary": 50, "secondary_link": 25, "tertiary": 40, "tertiary_link": 20,
    "unclassified": 25, "residential": 25, "road": 25, "living_street": 10, "service": 15,
    "ferry": 10,
}  # fmt: skip
# Ways that are open to a motor vehicle only where a tag says so.
SPECIAL_KPH = {"track": 10, "pedestrian": 6, "cycleway": 10, "path": 6, "footway": 6, "busway": 25}
ROAD_CLASSES = (*MOTOR_KPH, *SPECIAL_KPH)
BICYCLE_KPH = {
    "living_street": 10,
    "track": 10,
    "path": 10,
    "pedestrian": 6,
    "footway": 6,
    "ferry": 10,
}
SURFACE_KPH = {
    "cobblestone": 30, "unhewn_cobblestone": 20, "sett": 40, "gravel": 40, "unpaved": 40,
    "compacted": 50, "dirt": 25, "earth": 25, "ground": 25, "grass": 15, "sand": 15, "mud": 10,
}  # fmt: skip
SHARE_OF_LIMIT = 0.8
OWN_SPEED = "geovrp:speed_kph"
"""Not an OpenStreetMap tag: the speed that came with an edge of a user's graph."""

PERMITTED = {"yes", "permissive", "designated", "official", "discouraged", "unknown", "public"}
FOR_LOCALS = {"destination", "delivery", "private", "customers", "permit", "residents"}
OPEN_BARRIERS = {
    "gate", "lift_gate", "swing_gate", "sliding_gate", "hampshire_gate", "bump_gate", "toll_booth",
    "border_control", "cattle_grid", "entrance", "height_restrictor", "sally_port", "arch", "no",
    "coupure", "kerb",
}  # fmt: skip
FIXED_BARRIERS = frozenset(
    {"bollard", "block", "cycle_barrier", "motorcycle_barrier", "bus_trap", "jersey_barrier", "log"}
    | {"stile", "turnstile", "full-height_turnstile", "kissing_gate", "wicket_gate", "planter"}
    | {"fence", "wall", "hedge", "guard_rail", "ditch", "debris", "sump_buster"}
)
BICYCLE_BARRIERS = OPEN_BARRIERS | {"bollard", "block", "bus_trap", "sump_buster", "planter"}

MODES = {
    "car": ("motorcar", "motor_vehicle", "vehicle"),
    "truck": ("hgv", "motorcar", "motor_vehicle", "vehicle"),
    "bicycle": ("bicycle", "vehicle"),
}
"""Each profile's access keys, the most specific first."""
# Height, weight, width and top speed.
BODIES = {
    "car": (2.0, 2.0, 1.9, math.inf),
    "truck": (3.8, 18.0, 2.5, 80.0),
    "bicycle": (1.8, 0.25, 0.9, 16.0),
}

_MODE_KEYS = ("access", "hgv", "motorcar", "motor_vehicle", "vehicle", "bicycle")
_LIMIT_KEYS = ("maxheight", "maxheight:physical", "maxwidth", "maxwidth:physical", "maxweight")
WAY_KEYS = frozenset(
    {
        *("highway", "route", "junction", "oneway", "area", "tunnel", "motorroad", "service"),
        *("surface", "duration", "impassable", "cycleway", "maxspeed:hgv", "maxweightrating"),
        *("maxweightrating:hgv", "maxweight:hgv", OWN_SPEED, *_LIMIT_KEYS),
        *(f"oneway:{mode}" for mode in _MODE_KEYS[1:]),
        *(
            key + side
            for key in (*_MODE_KEYS, "maxspeed")
            for side in ("", ":forward", ":backward")
        ),
    }
)
NODE_KEYS = frozenset(
    {"barrier", "highway", "locked", "kerb", "traffic_signals:direction", *_MODE_KEYS, *_LIMIT_KEYS}
)


class WayRule(NamedTuple):
    """Access and speed along the way's direction and against it."""

    forward: int = CLOSED
    backward: int = CLOSED
    forward_kph: float = 1.0
    backward_kph: float = 1.0
    crossing_s: float = 0.0
    can_stop: bool = False


def road_class(tags: Tags) -> str:
    return "ferry" if tags.get("route") in ("ferry", "shuttle_train") else tags.get("highway", "")


@dataclass(frozen=True)
class Profile:
    """`speeds` replaces the speed of whole road classes, as (class, km/h)."""

    name: str = "car"
    height_m: float | None = None
    weight_t: float | None = None
    speeds: tuple[tuple[str, float], ...] = ()

    def way(self, tags: Tags) -> WayRule:
        kind = road_class(tags)
        unusable = tags.get("area") == "yes" or tags.get("impassable") == "yes"
        if kind not in ROAD_CLASSES or unusable or not self._fits(tags):
            return WayRule()
        along, against = self._directions(tags, kind)
        is_fast = kind.startswith("motorway") or tags.get("motorroad") == "yes"
        is_buried = tags.get("tunnel", "no") not in ("no", "building_passage")
        crossing = values.duration_s(tags.get("duration", "")) if kind == "ferry" else None
        return WayRule(
            forward=self._way_access(tags, kind, ":forward") if along else CLOSED,
            backward=self._way_access(tags, kind, ":backward") if against else CLOSED,
            forward_kph=self._speed(tags, kind, ":forward"),
            backward_kph=self._speed(tags, kind, ":backward"),
            crossing_s=0.0 if crossing is None or kind in dict(self.speeds) else crossing,
            can_stop=not (is_fast or is_buried or kind == "ferry"),
        )

    def node(self, tags: Tags) -> int:
        """Whether the vehicle gets past a node."""
        if not self._fits(tags):
            return CLOSED
        if "barrier" not in tags:
            return OPEN
        specific = self._access(tags, MODES[self.name])
        if specific is not None:
            return specific
        passable = BICYCLE_BARRIERS if self.name == "bicycle" else OPEN_BARRIERS
        is_declared_open = tags.get("access") == "yes" and tags["barrier"] not in FIXED_BARRIERS
        if (tags["barrier"] not in passable and not is_declared_open) or tags.get(
            "kerb"
        ) == "raised":
            # A bollard with `access=private` is lowered for those who belong; `yes` means walkers.
            return LOCAL if tags.get("access") in FOR_LOCALS else CLOSED
        general = self._access(tags, ("access",))
        access = OPEN if general is None else general
        return min(access, LOCAL) if tags.get("locked") == "yes" else access

    def restriction(self, tags: Tags) -> str | None:
        """`no` or `only` if a turn restriction binds this vehicle."""
        modes = MODES[self.name]
        excepted = {mode.strip() for mode in tags.get("except", "").split(";")}
        # An exception for cars does not free a truck, although a ban on cars binds it.
        if excepted & set(modes) - ({"motorcar"} if self.name == "truck" else set()):
            return None
        if tags.get("type", "").partition(":")[2] not in ("", *modes):
            return None
        keys = [*(f"restriction:{mode}" for mode in modes), "restriction"]
        value = next((tags[key] for key in keys if key in tags), "")
        kind = value.partition("_")[0]
        return kind if kind in ("no", "only") and not value.endswith("_on_red") else None

    def _fits(self, tags: Tags) -> bool:
        height, weight, width, _ = BODIES[self.name]
        weight_keys = ["maxweight", "maxweightrating"]
        if self.name == "truck":
            weight_keys += ["maxweight:hgv", "maxweightrating:hgv"]
        needs = (
            (self.height_m or height, values.size_m, ("maxheight", "maxheight:physical")),
            (width, values.size_m, ("maxwidth", "maxwidth:physical")),
            (self.weight_t or weight, values.weight_t, weight_keys),
        )
        return all(
            own <= parse(tags[key]) for own, parse, keys in needs for key in keys if key in tags
        )

    @staticmethod
    def _access(tags: Tags, keys: tuple[str, ...], side: str = "") -> int | None:
        """What the most specific of `keys` says, if any is there."""
        for key in keys:
            value = tags.get(key + side) or tags.get(key)
            if value is not None:
                parts = {part.strip() for part in value.split(";")}
                return OPEN if parts & PERMITTED else LOCAL if parts & FOR_LOCALS else CLOSED
        return None

    def _way_access(self, tags: Tags, kind: str, side: str) -> int:
        specific = self._access(tags, MODES[self.name], side)
        if specific is not None:
            return specific
        if self.name == "bicycle":
            banned = kind.startswith("motorway") or tags.get("motorroad") == "yes"
            usual = not banned and kind not in ("pedestrian", "footway", "busway")
        else:
            usual = kind in MOTOR_KPH and tags.get("service") != "emergency_access"
            # A ferry that names only walkers or cyclists takes no cars.
            usual &= kind != "ferry" or "bicycle" not in tags
        general = self._access(tags, ("access",), side)
        if not usual:
            return LOCAL if kind == "track" and general in (OPEN, LOCAL) else CLOSED
        access = OPEN if general is None else general
        is_yard = tags.get("service") in ("driveway", "parking_aisle", "drive-through")
        return min(access, LOCAL) if is_yard and general is None else access

    def _directions(self, tags: Tags, kind: str) -> tuple[bool, bool]:
        if self.name == "bicycle" and tags.get("cycleway", "").startswith("opposite"):
            return True, True
        implied = kind == "motorway" or tags.get("junction") in ("roundabout", "circular")
        keys = [*(f"oneway:{mode}" for mode in MODES[self.name]), "oneway"]
        oneway = next((tags[key] for key in keys if key in tags), "yes" if implied else "no")
        if oneway == "reversible":  # Its direction depends on the hour.
            return False, False
        return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")

    def _speed(self, tags: Tags, kind: str, side: str) -> float:
        chosen = dict(self.speeds).get(kind)
        if chosen is not None:
            return chosen
        top = BODIES[self.name][3]
        surface = SURFACE_KPH.get(tags.get("surface", ""), math.inf)
        if self.name == "bicycle":
            return min(BICYCLE_KPH.get(kind, top), max(6.0, surface / 3))
        if OWN_SPEED in tags:
            return min(float(tags[OWN_SPEED]), top)
        keys = ["maxspeed:hgv"] * (self.name == "truck") + ["maxspeed" + side, "maxspeed"]
        limit = next(
            filter(None, (values.speed_kph(tags[key]) for key in keys if key in tags)), None
        )
        speed = SHARE_OF_LIMIT * limit if limit else (MOTOR_KPH | SPECIAL_KPH)[kind]
        return min(speed, surface, top)


def is_road(tags: Tags) -> bool:
    """Whether some vehicle, however small, may use a way."""
    rules = (Profile(name, 0.01, 0.01).way(tags) for name in MODES)
    return any(rule.forward or rule.backward for rule in rules)
