"""The steps of the directions for a leg, as data. `writers.directions` puts them into words."""

from typing import Literal, NamedTuple

ManoeuvreKind = Literal[
    "depart", "turn", "continue", "keep", "exit", "merge", "u_turn", "roundabout", "ferry",
    "leave_ferry", "arrive",
]  # fmt: skip


class Road(NamedTuple):
    """`kind` is OpenStreetMap's `highway`, or ferry. `ref` is the road's number."""

    kind: str
    name: str = ""
    ref: str = ""
    towards: str = ""

    @property
    def is_named(self) -> bool:
        return bool(self.name or self.ref)

    @property
    def is_link(self) -> bool:
        return self.kind.endswith("_link")

    def continues(self, other: "Road") -> bool:
        """Whether both have one name, or one number where a name is missing."""
        if self.name and other.name:
            return self.name.casefold() == other.name.casefold()
        return self.shares_ref(other)

    def shares_ref(self, other: "Road") -> bool:
        return bool(self.ref) and not set(self.ref.split(";")).isdisjoint(other.ref.split(";"))


class Manoeuvre(NamedTuple):
    """What the driver does `at_m` into a leg, to get onto `road`.

    Attributes:
        angle: The change of direction in degrees, positive to the right. For `keep` and `exit`
            it is measured from the road not taken; for `depart` and `arrive`, from north.
        exit: Of a roundabout, from 1. It is 0 if the leg ends on the roundabout.
        stays: Whether `road` continues the road before.
        is_at_end: Whether the road before ends here, at a T-junction.
    """

    kind: ManoeuvreKind
    at_m: float
    road: Road
    angle: float = 0.0
    exit: int = 0
    stays: bool = False
    is_at_end: bool = False


Directions = list[Manoeuvre]
"""From `depart` to `arrive`; empty for a leg without driving."""


def signed_angle(degrees: float) -> float:
    """The same direction, from -180 to 180."""
    return (degrees + 180) % 360 - 180
