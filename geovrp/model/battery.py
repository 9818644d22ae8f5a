"""A vehicle's battery: what it uses on a leg, and how fast it charges at a socket."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

Curve = tuple[tuple[float, float], ...]
"""Pairs of a share of the capacity, and the highest power from there on. The shares ascend."""


class Socket(Protocol):
    """A stop, a depot or a charger."""

    @property
    def power(self) -> float: ...


class Piece(NamedTuple):
    """The levels from `low` to `high`, through which a battery charges at one `power`."""

    low: float
    high: float
    power: float


@dataclass(frozen=True, slots=True)
class VisitLimit:
    """Bounds on each visit of a site. `kind` and `index` are those of its `Step`."""

    kind: str
    index: int
    least_on_arrival: float = 0.0
    most_on_leaving: float = math.inf
    longest_charging: float = math.inf


@dataclass(frozen=True, slots=True)
class Battery:
    """Levels are amounts of energy, and a power is the energy in a unit of time.

    Attributes:
        per_distance: The use of an empty vehicle.
        reserve: The least level on arriving anywhere.
        max_power: The most that it takes, at any level.
        curve: Further limits on the power. They may rise as well as fall.
        per_distance_full: The use at full load, if that is another.
        limits: What the user's own constraints imply. Only the compiled search reads them.
        shortest_charge: The final timetable has no shorter charge, unless the rules force one.
    """

    capacity: float
    start: float
    per_distance: float
    reserve: float = 0.0
    max_power: float = math.inf
    curve: Curve = ()
    per_distance_full: float | None = None
    limits: tuple[VisitLimit, ...] = ()
    shortest_charge: float = 0.0

    def use_with(self, load: Sequence[float], capacity: Sequence[float]) -> float:
        """The use for each unit of distance. It is linear in the load of the fullest dimension."""
        if self.per_distance_full is None:
            return self.per_distance
        shares = (own / most for own, most in zip(load, capacity, strict=True) if most)
        share = max(shares, default=0.0)
        return self.per_distance + (self.per_distance_full - self.per_distance) * share

    def pieces_at(self, socket: Socket) -> tuple[Piece, ...]:
        """From empty to full, each at another power than the last. None if it has no power."""
        curves = self.curve, getattr(socket, "curve", ())
        shares = sorted({0.0, *(share for curve in curves for share, _ in curve if share < 1)})
        pieces: list[Piece] = []
        for share, end in zip(shares, [*shares[1:], 1.0], strict=True):
            power = min(socket.power, self.max_power, *(_limit(own, share) for own in curves))
            is_same = pieces and pieces[-1].power == power
            low = pieces.pop().low if is_same else share * self.capacity
            pieces.append(Piece(low, end * self.capacity, power))
        return tuple(pieces) if socket.power else ()

    def time_to_charge(self, socket: Socket, level: float, target: float) -> float:
        spans = (
            max(0.0, min(high, target) - max(low, level)) / power
            for low, high, power in self.pieces_at(socket)
        )
        return math.fsum(spans)

    def level_after(self, socket: Socket, level: float, time: float) -> float:
        """The level after charging for so long. It stops at the capacity."""
        for _, high, power in self.pieces_at(socket):
            if level < high:
                spent = min(time, (high - level) / power)
                level, time = level + spent * power, time - spent
        return level


def _limit(curve: Curve, share: float) -> float:
    return next((power for start, power in reversed(curve) if start <= share), math.inf)
