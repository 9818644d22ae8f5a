"""Branch and bound over what an LP cannot decide.

That is a stop's window, the leg of each break, the pieces of a charging curve, the turn at a plug,
and whether a short charge is lengthened or left out. Each alternative is a few more rows. The
search is depth-first, and takes the alternative with the lowest bound first.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geovrp.model.instance import Charger, Depot, Instance, Stop, VehicleType, Window
from geovrp.model.loads import loads_along
from geovrp.model.solution import PlugTime
from geovrp.model.travel import Floats
from geovrp.solvers.schedule.breaks import Branch, BreakChoices, PlacedBreak, Side
from geovrp.solvers.schedule.curves import piece_choices
from geovrp.solvers.schedule.program import ExtraRow
from geovrp.solvers.schedule.rests import RestChoices, needs_rest
from geovrp.solvers.schedule.simplex import Simplex
from geovrp.solvers.schedule.sites import SubRoute, step_of

TOLERANCE = 1e-6
TIME_TOLERANCE = 1e-5
MOST_LPS = 200
"""After so many LPs, the best timetable found so far is taken."""

Values = dict[str, Floats]
Alternatives = list[list[ExtraRow]]
Busy = Mapping[int, Sequence[Window]]
"""For a place, the periods in which other vehicles hold all of its plugs."""


class _Node(NamedTuple):
    """A subproblem whose LP is solved. `rows` are what it adds to its parent's."""

    bound: float
    rows: list[ExtraRow]
    branches: list[Branch]


@dataclass
class Branching:
    """Finds the best timetable of the route whose LP the `simplex` holds.

    `cost` starts as a cutoff. If `branch` finds a cheaper timetable, it leaves that timetable's
    `cost`, column `values` and breaks (`rests`) here. Otherwise `values` stays None.

    Attributes:
        at_ends: As in `BreakChoices`, and so are `slots` and `at_sockets`.
        is_exact: No charge may take longer than its curve says, though that never lowers the cost.
        shortest: The least time of a charge.
        patience: It gives up after so many LPs without any timetable.
    """

    instance: Instance
    vehicle: VehicleType
    path: SubRoute
    simplex: Simplex
    cost: float = math.inf
    values: Values | None = None
    rests: tuple[PlacedBreak, ...] = ()
    solves: int = 0
    at_ends: bool = False
    slots: Sequence[tuple[int, Side]] = ()
    at_sockets: bool = True
    busy: Busy = field(default_factory=dict)
    is_exact: bool = False
    shortest: float = 0.0
    patience: int = 1000

    def branch(self) -> None:
        vehicle, path, loads = self.vehicle, self.path, []
        if any(rest.max_load for rest in vehicle.breaks):
            loads = loads_along(self.instance, path.visits["code"][1:-1].tolist())
        choices = RestChoices if (must_rest := needs_rest(vehicle, path)) else BreakChoices
        self._breaks = choices(vehicle, path, self.at_ends, self.slots, loads, self.at_sockets)
        if root := self._solve(Branch([], (), not (vehicle.breaks or must_rest))):
            self._explore(root)

    def _explore(self, node: _Node) -> None:
        children = []
        for branch in node.branches:
            if not self._is_open(node):
                return
            with self.simplex.with_rows(branch.rows):
                children.append(self._solve(branch))
        for child in sorted(filter(None, children), key=lambda child: child.bound):
            if self._is_open(child):
                with self.simplex.with_rows(child.rows):
                    self._explore(child)

    def _is_open(self, node: _Node) -> bool:
        most = MOST_LPS if self.values else self.patience
        return node.bound < self.cost - TOLERANCE and self.solves <= most

    def _solve(self, branch: Branch) -> _Node | None:
        """None if the subproblem is settled: it is too dear, or its optimum is a timetable."""
        bound = self.simplex.solve(self.cost)
        self.solves += 1
        if not bound < self.cost:
            return None
        values, (_, rests, is_complete) = self.simplex.values(), branch
        alternatives = next(self._window_choices(values["begin"]), None)
        if alternatives is None and not is_complete:
            return _Node(bound, branch.rows, list(self._breaks.branches(values["begin"], rests)))
        if alternatives is None:
            alternatives = next(self._charge_choices(values), None)
        if alternatives is None:
            self.cost, self.values, self.rests = bound, values, rests
            return None
        return _Node(bound, branch.rows, [Branch(own, rests, is_complete) for own in alternatives])

    def _site(self, position: int) -> Stop | Depot | Charger | None:
        code = int(self.path.visits["code"][position])
        return self.instance.site_of(*step_of(self.instance, self.vehicle, code))

    def _window_choices(self, begins: Floats) -> Iterator[Alternatives]:
        """For each visit that begins between two windows: earlier, or later."""
        for position in range(len(begins) if self.instance.has_several_windows else 0):
            site = self._site(position)
            for earlier, later in pairwise(site.windows if site else ()):
                if earlier.close + TOLERANCE < begins[position] < later.open - TOLERANCE:
                    yield [
                        [ExtraRow({(position, "begin"): 1.0}, earlier.close)],
                        [ExtraRow({(position, "begin"): -1.0}, -later.open)],
                    ]

    def _charge_choices(self, values: Values) -> Iterator[Alternatives]:
        visits = self.path.visits
        for choices, applies in (
            (self._piece_choices, visits["has_curve"]),
            (self._plug_choices, visits["plugs"] > 0 if self.busy else False),
            (self._length_choices, self.shortest > 0),
        ):
            if applies is not False and self.vehicle.battery:
                for position in np.flatnonzero(applies & (values["plugged"] > TOLERANCE)).tolist():
                    yield from choices(position, values)

    def _piece_choices(self, position: int, values: Values) -> Iterator[Alternatives]:
        """If a charge does not follow its curve."""
        battery, site = self.vehicle.battery, self._site(position)
        assert battery and site
        pieces = battery.pieces_at(site)
        level, energy = values["battery"][position], values["energy"][position]
        needed = battery.time_to_charge(site, level, level + energy)
        lacking = (needed - values["plugged"][position]) * min(own.power for own in pieces)
        tolerance = TOLERANCE * max(1.0, battery.capacity / 1000)
        if lacking > tolerance or (self.is_exact and lacking < -tolerance):
            yield list(piece_choices(pieces, position, is_exact=lacking < 0))

    def _plug_choices(self, position: int, values: Values) -> Iterator[Alternatives]:
        """If a charge needs a plug while all are taken: before that, after it, or not at all."""
        place, first, last = self._plug_time(position, values)
        moment = values["begin"][position] + values["queue"][position]
        taken, ready = first - moment, last - moment - values["plugged"][position]
        begin, queue, plugged = ((position, name) for name in ("begin", "queue", "plugged"))
        for period in self.busy.get(place, ()):
            if first < period.close - TIME_TOLERANCE and last > period.open + TIME_TOLERANCE:
                rows = (
                    ExtraRow({begin: 1.0, queue: 1.0, plugged: 1.0}, period.open - ready),
                    ExtraRow({begin: -1.0, queue: -1.0}, taken - period.close),
                    ExtraRow({plugged: 1.0}, 0.0),
                )
                yield [[row] for row in rows if math.isfinite(row.upper)]

    def _plug_time(self, position: int, values: Values) -> PlugTime:
        """At a charger, the vehicle holds the plug while it plugs in, too."""
        visit = self.path.visits[position]
        moment = float(values["begin"][position] + values["queue"][position])
        ready = moment + (0.0 if visit["charges_in_service"] else float(visit["service"]))
        taken = moment if isinstance(self._site(position), Charger) else ready
        return PlugTime(int(visit["place"]), taken, ready + float(values["plugged"][position]))

    def plug_times(self) -> tuple[PlugTime, ...]:
        """Those of the best timetable, at the sites with a limited number of plugs."""
        if (values := self.values) is None or not (self.instance.plugs and self.vehicle.battery):
            return ()
        charges = np.flatnonzero((self.path.visits["plugs"] > 0) & (values["plugged"] > TOLERANCE))
        return tuple(self._plug_time(position, values) for position in charges.tolist())

    def _length_choices(self, position: int, values: Values) -> Iterator[Alternatives]:
        """If a charge is too short: longer, or none unless the vehicle came only to charge."""
        if values["plugged"][position] < self.shortest - TIME_TOLERANCE:
            longer = [ExtraRow({(position, "plugged"): -1.0}, -self.shortest)]
            none = [ExtraRow({(position, "plugged"): 1.0}, 0.0)]
            yield [longer] if isinstance(self._site(position), Charger) else [none, longer]
