"""One thread's search state, seen from Python."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from geovrp.runtime.jit import address_of, prepare
from geovrp.solvers.search.encode import Encoding
from geovrp.solvers.search.encode_resources import effort, for_a_thread
from geovrp.solvers.search.exact_order import EXACT_VISITS
from geovrp.solvers.search.granular.iterate import anneal
from geovrp.solvers.search.granular.state import Links, new_links
from geovrp.solvers.search.hull_state import NO_HULLS, Hulls
from geovrp.solvers.search.iterate import iterate
from geovrp.solvers.search.labelling import cost_with_resources
from geovrp.solvers.search.path_insertion import insert_paths
from geovrp.solvers.search.reachability import is_far_from_metric, may_fit_with_others
from geovrp.solvers.search.resource_state import BEST, QUICK
from geovrp.solvers.search.rich.cargo import LOAD_COLUMNS
from geovrp.solvers.search.rich.encode import scratch
from geovrp.solvers.search.rich.evaluation import evaluate_route
from geovrp.solvers.search.rich.new_routes import price_rich_solo_routes
from geovrp.solvers.search.rich.plans import (
    conflicting_stops,
    left_out,
    possible_orders,
    without_empty_trips,
)
from geovrp.solvers.search.rich.recreate import recreate
from geovrp.solvers.search.rich.ruin import extend_ruin
from geovrp.solvers.search.rich_state import RICH_SLOT, Rich
from geovrp.solvers.search.route_loading import load_route, price_solo_routes
from geovrp.solvers.search.route_removal import remove_routes
from geovrp.solvers.search.state import (
    ABSENT,
    ANNEAL,
    GAP,
    INSERTION,
    NEEDS_OTHERS,
    NEVER,
    PLAIN_SLOT,
    ROUTE_INFO,
    STATS,
    TIMED_SLOT,
    Array,
    Balancer,
    Extras,
    Routes,
    Work,
)
from geovrp.solvers.search.tuning import tuned_for_granular
from geovrp.solvers.search.zones import price_crossings

SPARE_ROWS = 64
GENERAL_SHARE = 0.25
"""The granular search cannot move a route to another depot or shift, so the general one helps."""


class Row(NamedTuple):
    """A route as the kernels number it. If pinned it keeps its kind; if frozen it never changes."""

    route: int
    kind: int
    visits: Array
    pinned: bool = False
    frozen: bool = False


class SearchThread:
    def __init__(
        self,
        encoding: Encoding,
        seed: np.random.SeedSequence,
        balanced: bool = False,
        hulls: Hulls = NO_HULLS,
    ) -> None:
        """`balanced` selects the variant of the kernels with a `Balancer`. Clusters need it too."""
        self.encoding = encoding
        self.data, self.times = encoding.data, encoding.times
        self.random = np.random.default_rng(seed)
        self.stats = np.zeros(1, STATS)[0]
        self.forget_best()
        self.stats["min_routes"] = encoding.fewest_routes
        self.stats["widen_above"] = math.inf
        self.balancer = self._balancer(hulls) if balanced else None
        self.links: Links | None = None
        self._focus = np.zeros(len(self.data.near), np.int32)
        self.focus_on(())
        self._allocate(SPARE_ROWS + encoding.fewest_routes, seed.generate_state(1, np.uint64))
        if self.data.kinds["crossing_cost"].any():
            state = self.data, self.routes, self.extras
            self.stats["zone_address"] = address_of("the search", price_crossings, *state)

    def _allocate(self, most_routes: int, rng: Array) -> None:
        """Allocate the arrays for `most_routes`. Rows are wide, so more are made only on demand."""
        self.most_routes = self.stats["max_routes"] = min(most_routes, self.encoding.most_routes)
        rows, width = self.most_routes + 1, self.encoding.most_visits + 2
        stops, nodes = len(self.data.near), len(self.data.nodes)
        slot = PLAIN_SLOT if self.times is None else RICH_SLOT if self.encoding.rich else TIMED_SLOT
        self.routes = Routes(
            infos=np.zeros(rows, ROUTE_INFO),
            slots=np.zeros((rows, width), slot),
            route_of=np.full(nodes, ABSENT, np.int32),
            used=np.zeros(len(self.data.kinds), np.int32),
            stats=self.stats.base,
            touched=np.zeros(rows, np.int32),
            saved_infos=np.zeros(rows, ROUTE_INFO),
            saved_slots=np.zeros((rows, width), slot),
        )
        self.work = Work(
            rng=rng,
            insertion=np.zeros(1, INSERTION),
            pool=np.zeros(stops, np.int32),
            keys=np.zeros(stops),
            gaps=np.zeros(rows, GAP),
            nearby=np.zeros(rows + 1, np.int32),
            seen=np.zeros(rows + 1, np.int64),
            pooled_at=np.zeros(stops, np.int64),
            ruined_at=np.zeros(nodes, np.int64),
            absent=np.zeros(stops, np.int32),
            absences=np.ones(stops, np.int64),
            focus=self._focus,
            path=np.zeros(width, np.int32),
            best_infos=np.zeros(rows, ROUTE_INFO),
            best_nodes=np.zeros((rows, width), np.int32),
        )
        if self.links:
            self.links = new_links(self.data, self.times, rows)
        self.extras = self._extras(rows, width) if self.encoding.has_extras else None

    def is_short_of_rows(self, routes: int) -> bool:
        return self.most_routes < min(1.25 * routes + SPARE_ROWS / 2, self.encoding.most_routes)

    def _grow(self, routes: int) -> None:
        old = self.work
        self._allocate(2 * routes + SPARE_ROWS, old.rng)
        self.work.best_infos[: len(old.best_infos) - 1] = old.best_infos[:-1]
        self.work.best_nodes[: len(old.best_nodes) - 1] = old.best_nodes[:-1]

    def _extras(self, rows: int, width: int) -> Extras:
        goods, has_time_gaps = self.encoding.goods, self.encoding.has_time_gaps
        counts = int(self.data.kinds["breaks"].max()) + 1
        rich = self._rich(rows, width)
        return Extras(
            capacity=goods.capacity,
            demand=goods.demand,
            pickup=goods.pickup,
            windows=self.encoding.windows,
            has_time_gaps=has_time_gaps,
            loads=np.zeros(
                (rows, goods.demand.shape[1], width, LOAD_COLUMNS if rich else 3), np.int64
            ),
            shipped_to=np.zeros(len(self.data.nodes), np.int64),
            break_times=np.zeros(
                (rows if has_time_gaps and not rich else 0, 2, width, counts), np.int64
            ),
            departures=np.zeros(counts, np.int64),
            delivery_detours=np.zeros(width, np.int64),
            resources=for_a_thread(self.encoding.resources),
            rich=rich,
        )

    def _rich(self, rows: int, width: int) -> Rich | None:
        if (shared := self.encoding.rich) is None:
            return None
        own: dict[str, Any] = scratch(len(self.data.nodes), rows, width)
        own["rules"] = shared.rules.copy()  # See `anneal_with_bonus`.
        if self.balancer:
            own |= {name: getattr(self.balancer, name) for name in ("term", "service", "hulls")}
        return shared._replace(**own)

    def _balancer(self, hulls: Hulls) -> Balancer:
        width, nodes = self.encoding.most_visits + 2, len(self.data.nodes)
        return Balancer(
            term=self.encoding.term.copy(),
            service=self.encoding.service_workload,
            hulls=hulls,
            chosen=np.zeros(1, INSERTION),
            order=np.zeros(width, np.int32),
            candidate=np.zeros(width, np.int32),
            kept=np.zeros(width, np.int32),
            forward=np.zeros(width),
            backward=np.zeros(width),
            unchecked=np.zeros(nodes, np.bool_),
            marks=np.zeros(nodes, np.int32),
            to_go=np.zeros((1 << EXACT_VISITS, EXACT_VISITS)),
            legs=np.zeros((EXACT_VISITS + 2, EXACT_VISITS + 2)),
            trail=np.zeros((EXACT_VISITS + 2, 2), np.int64),
        )

    def focus_on(self, stops: Sequence[int]) -> None:
        """Draw the ruins' seeds only near these stops, or anywhere if there are none."""
        stops = stops or range(len(self._focus))
        self._focus[: len(stops)] = stops
        self.stats["focused"] = len(stops)

    def compile(self) -> None:
        parts, visits = (self.times, self.extras), np.zeros(2, np.int32)
        prepare(
            "the search",
            (iterate, self.data, self.routes, self.work, *parts, self.balancer, 0, 0, 0.0),
            (load_route, self.data, self.routes, *parts, 0, 0, visits),
            self._pricing(),
        )
        if self.data.tuning.has_mixed_fleet:
            self.enable_route_removal()
        if rich := self.encoding.rich:
            route_state = self.data, self.routes, *parts
            plan_state = self.data, self.routes, self.work, *parts
            rich.addresses[:] = (
                address_of("the search", evaluate_route, *route_state),
                address_of("the search", extend_ruin, *plan_state),
                address_of("the search", recreate, *plan_state),
            )
        if self.encoding.resources and self.times and self.extras and self.extras.resources:
            state = self.data, self.routes, self.times, self.extras
            address = address_of("charging and cooling", cost_with_resources, *state)
            for resources in (self.encoding.resources, self.extras.resources):
                resources.state["address"] = address

    def _pricing(self) -> tuple[Any, ...]:
        """The kernel that fills `data.solo_cost`, and its arguments."""
        if self.encoding.rich:
            return (
                price_rich_solo_routes,
                self.data,
                self.routes,
                self.work,
                self.times,
                self.extras,
            )
        return (
            price_solo_routes,
            self.data,
            self.routes,
            self.times,
            self.extras,
            np.zeros(2, np.int32),
        )

    def enable_path_insertion(self) -> None:
        state = self.data, self.routes, self.work, self.times, self.extras
        self.stats["path_address"] = address_of("the insertion of paths", insert_paths, *state)
        self.enable_route_removal()

    def enable_granular_search(self) -> None:
        self.data = self.data._replace(tuning=tuned_for_granular(self.data))
        self.links = new_links(self.data, self.times, self.most_routes + 1)
        state = self.data, self.routes, self.work, self.links, self.times
        prepare("the search for larger problems", (anneal, *state, 0, 0.0))

    def enable_route_removal(self) -> None:
        state = self.data, self.routes, self.work
        self.stats["removal_address"] = address_of("the search", remove_routes, *state)

    def price_requests(self) -> bool:
        """Fill the shared `data.solo_cost`, and say whether the problem needs path insertion.

        Requests that no vehicle can serve get a penalty of 0, and are never tried.
        """
        nodes, count = self.data.nodes, len(self.data.near)
        solo_cost, rich = self.data.solo_cost[:count], self.encoding.rich
        qualified = solo_cost < math.inf
        price, *arguments = self._pricing()
        price(*arguments)
        rescued = may_fit_with_others(self.encoding, qualified & (solo_cost == math.inf))
        solo_cost[rescued] = NEEDS_OTHERS
        possible = solo_cost.min(axis=1) < math.inf
        if rich:
            possible = possible_orders(rich, nodes, self.data.kinds, solo_cost, qualified)
        nodes["penalty"][:count] *= possible[nodes["request"][:count]]
        # Linked stops need paths if they can come in several orders, or have a reload among them.
        has_many_orders = nodes["members"].max() > 2 - bool(self.encoding.reloads)
        if rich:  # A shipment may have to enclose a stop that follows its pickup.
            has_many_orders |= (nodes["members"][rich.rules["after"] != ABSENT] > 1).any()
        return bool(rescued.any() or has_many_orders or is_far_from_metric(self.encoding))

    def run(self, mode: int, iterations: int, temperature: float) -> int:
        parts = self.times, self.extras, self.balancer
        if self.links and mode == ANNEAL and not self.stats["absent"]:
            general = int(GENERAL_SHARE * iterations) if len(self.data.kinds) > 1 else 0
            iterate(self.data, self.routes, self.work, *parts, mode, general, temperature)
            return general + self._anneal_granular(iterations - general, temperature)
        with effort(self.extras and self.extras.resources, QUICK):
            done = iterate(self.data, self.routes, self.work, *parts, mode, iterations, temperature)
        if rich := self.extras and self.extras.rich:  # A rejected ruin leaves it set.
            rich.notes["keeps_start"] = False
        return done

    def _anneal_granular(self, iterations: int, temperature: float) -> int:
        assert self.links
        state = self.data, self.routes, self.work, self.links, self.times
        return anneal(*state, iterations, temperature)

    def anneal_with_bonus(self, iterations: int, temperature: float, bonus: float) -> int:
        """Anneal as if each prize were higher by `bonus` times the share of them that is lost.

        Afterwards all costs are true again. Every request that is not optional must be served.
        """
        assert self.extras is not None
        rich, stats, best_cost = self.extras.rich, self.stats, float(self.stats["best_cost"])
        prizes = rich.rules["prize"].copy()

        def lost() -> int:
            served = np.flatnonzero(self.routes.route_of != ABSENT)
            return int(np.isfinite(prizes[left_out(rich, len(self.data.near), [served])]).sum())

        is_optional = np.isfinite(prizes) & (rich.rules["order"] == np.arange(len(prizes)))
        bonus *= lost() / is_optional.sum()
        rich.rules["prize"] += bonus
        stats["cost"] += bonus * lost()
        stats["best_cost"] = -math.inf  # No plan is stored as the best meanwhile.
        done = self.run(ANNEAL, iterations, temperature)
        rich.rules["prize"], stats["best_cost"] = prizes, best_cost
        stats["cost"] -= bonus * lost()
        if self.score < self.best_score:
            self.load(self.current())
        return done

    def cost_of(
        self, kind: int, visits: Array, route: int | None = None, frozen: bool = False
    ) -> float:
        """The cost of a route, or inf. It is put in the trial row, unless `route` is given."""
        route = self.most_routes if route is None else route
        self.routes.infos["frozen"][route] = frozen
        return load_route(self.data, self.routes, self.times, self.extras, route, kind, visits)

    def with_chargers(self, row: Row) -> Row:
        """The row with the chargers that its cost includes."""
        resources = self.extras and self.extras.resources
        with effort(resources, BEST):
            if not resources or row.frozen or self.cost_of(row.kind, row.visits) == math.inf:
                return row
        visits = resources.chosen[1 : resources.state["chosen"][0] - 1]
        return row._replace(visits=visits.copy())

    def departure(self, row: Row) -> float | None:
        """When a rich problem's route should leave, where that was chosen."""
        rich = self.extras and self.extras.rich
        if not rich or self.cost_of(row.kind, row.visits) == math.inf:
            return None
        return int(rich.notes["departure"][0]) / self.encoding.time_scale

    def lost_prizes(self, rows: Iterable[Row]) -> float:
        if not (rich := self.encoding.rich):
            return 0.0
        prizes = rich.rules["prize"][left_out(rich, len(self.data.near), [r.visits for r in rows])]
        return float(prizes[prizes < math.inf].sum())

    def repaired(self, rows: list[Row]) -> list[Row]:
        """Feasible rows, less what breaks a rule between routes."""
        rich, nodes = self.encoding.rich, self.data.nodes
        while rich and (stops := conflicting_stops(rich, nodes, [row.visits for row in rows])):
            for index, row in enumerate(rows := list(rows)):
                if (is_unwanted := np.isin(row.visits, list(stops))).any():
                    visits = without_empty_trips(rich, row.kind, row.visits[~is_unwanted])
                    is_feasible = self.cost_of(row.kind, visits) < math.inf
                    rows[index] = row._replace(visits=visits if is_feasible else visits[:0])
            rows = [row for row in rows if len(row.visits)]
        return rows

    def load(self, rows: list[Row], with_optional: bool = False) -> None:
        """Make `rows` the current plan. The other requests are absent, the farthest first.

        Optional ones count as absent only `with_optional`, until BUILD has given them their turn.
        """
        rows = self._leaving_room(rows)
        needed = max((row.route + 1 for row in rows), default=0)
        if self.is_short_of_rows(needed):
            self._grow(needed)
        routes, stats, nodes = self.routes, self.stats, self.data.nodes
        infos = routes.infos
        infos[:] = np.zeros(1, ROUTE_INFO)
        infos["unsaved"] = True
        routes.route_of[:] = ABSENT
        routes.used[:] = 0
        stats["cost"] = self.lost_prizes(rows) + sum(
            self.cost_of(row.kind, row.visits, row.route, row.frozen) for row in rows
        )
        for row in rows:
            infos["pinned"][row.route] = row.pinned
            routes.route_of[row.visits] = row.route
            routes.used[row.kind] += 1
        stats["routes"] = len(rows)
        stats["rows"] = max(stats["rows"], needed)

        if rich := self.encoding.rich:
            routes.route_of[rich.rules["is_reload"]] = 0
        absent = self._absent(rows, with_optional)
        self.work.absent[: len(absent)] = absent
        stats["absent"] = stats["unbuilt"] = len(absent)
        stats["penalty"] = nodes["penalty"][absent].sum()
        if self.score < self.best_score:
            stats["best_penalty"], stats["best_cost"] = self.score
            self.work.best_infos[:] = infos
            for row in rows:
                self.work.best_nodes[row.route, : len(row.visits)] = row.visits

    def _absent(self, rows: list[Row], with_optional: bool) -> Array:
        nodes, rich = self.data.nodes, self.encoding.rich
        is_wanted = nodes["penalty"] > 0
        if rich:
            absent = left_out(rich, len(self.data.near), [row.visits for row in rows])
            is_wanted |= with_optional & (rich.rules["prize"] < math.inf)
        else:
            is_request = nodes["request"] == np.arange(len(nodes))
            absent = np.flatnonzero(is_request & (self.routes.route_of == ABSENT))
        absent = absent[is_wanted[absent]]
        depot_distance = nodes["depot_distance"][absent] * self.random.uniform(
            0.9, 1.1, len(absent)
        )
        depth = [rich.rules["depth"][absent]] if rich else []
        return absent[np.lexsort((-depot_distance, -nodes["penalty"][absent], *depth))]

    def _leaving_room(self, rows: list[Row]) -> list[Row]:
        """With an exact number of routes, drop rows until enough requests are free for the rest."""
        wanted, nodes = self.encoding.fewest_routes, self.data.nodes
        if not wanted or len(rows) == wanted:
            return rows
        rows = sorted(rows, key=lambda row: (not row.pinned, len(row.visits)))
        is_request = (nodes["request"] == np.arange(len(nodes))) & (nodes["penalty"] > 0)
        free = is_request.sum() - sum(is_request[row.visits].sum() for row in rows)
        while rows and not rows[-1].pinned and len(rows) + free < wanted:
            free += is_request[rows.pop().visits].sum()
        return rows

    def forget_best(self) -> None:
        self.stats["best_penalty"], self.stats["best_cost"] = NEVER, math.inf

    @property
    def score(self) -> tuple[int, float]:
        return int(self.stats["penalty"]), float(self.stats["cost"])

    @property
    def best_score(self) -> tuple[int, float]:
        return int(self.stats["best_penalty"]), float(self.stats["best_cost"])

    @property
    def best_true_cost(self) -> float:
        """The best plan's cost, without the surcharge per route and the tie-break cost."""
        infos = self.work.best_infos[:-1]
        infos = infos[infos["size"] > 0]
        tie_break = self.data.kinds["tie_break_rate"][infos["kind"]] @ infos["length"]
        return float(self.best_score[1] - self.encoding.route_surcharge * len(infos) - tie_break)

    def current(self) -> list[Row]:
        return self._rows(self.routes.infos, self.routes.slots["node"][:, 1:])

    def best(self) -> list[Row]:
        return self._rows(self.work.best_infos, self.work.best_nodes)

    def _rows(self, infos: Array, visits: Array) -> list[Row]:
        return [
            Row(route, kind, visits[route, :size].copy(), pinned, frozen)
            for route, (kind, size, pinned, frozen) in enumerate(
                infos[["kind", "size", "pinned", "frozen"]][: self.stats["rows"]].tolist()
            )
            if size
        ]
