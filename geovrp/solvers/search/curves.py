"""Between a battery's level and the time that a socket needs to charge it there from empty."""

from geovrp.runtime.jit import inlined
from geovrp.solvers.search.state import Array, Record


@inlined
def curve_time(pieces: Array, socket: Record, level: float) -> float:
    """`socket` is a `SOCKET` or a `LABEL`."""
    index = socket.first
    while index + 1 < socket.end and level > pieces[index].high:
        index += 1
    piece = pieces[index]
    return piece.time + (level - piece.low) * piece.pace


@inlined
def curve_level(pieces: Array, socket: Record, time: float) -> float:
    index = socket.first
    while index + 1 < socket.end and time > pieces[index + 1].time:
        index += 1
    piece = pieces[index]
    return piece.low + (time - piece.time) / piece.pace
