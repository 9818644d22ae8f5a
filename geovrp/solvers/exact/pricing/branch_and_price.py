"""The tree of branch-cut-and-price, and its root."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from geovrp.model.travel import Floats
from geovrp.solvers.exact.model import Model
from geovrp.solvers.exact.pricing.fleet import fleet_rows
from geovrp.solvers.exact.pricing.master import MasterState
from geovrp.solvers.exact.pricing.neighbourhoods import nearest_neighbours
from geovrp.solvers.exact.pricing.node import Context, NodeSolver, RouteNode
from geovrp.solvers.exact.pricing.pricers import LabelPricer
from geovrp.solvers.exact.pricing.resources import Resources
from geovrp.solvers.exact.pricing.routes import no_routes, routes_of
from geovrp.solvers.exact.pricing.rows import Entries
from geovrp.solvers.exact.rows import Cutset
from geovrp.solvers.exact.tree import Node, Solving, Tree

MOST_OPEN = 2000


def route_tree(
    context: Context, fewest_routes: int, known_cuts: Callable[[], Sequence[Cutset]]
) -> Tree[RouteNode | None]:
    """The root is set up at the first step, with the incumbent and the capacity cuts known then."""
    incumbent = context.incumbent

    def solve(node: Node[RouteNode | None]) -> Solving[RouteNode | None]:
        state = node.state or _root(context, fewest_routes, known_cuts())
        children = yield from NodeSolver(context, Node(node.bound, node.depth, state)).solve()
        return None if children is None else [Node(*child) for child in children]

    return Tree(Node(0.0, 0, None), solve, lambda: incumbent.cutoff, MOST_OPEN)


def _root(context: Context, fewest_routes: int, cuts: Sequence[Cutset]) -> RouteNode:
    model = context.incumbent.model
    rows = (*fleet_rows(model, fewest_routes), *(Entries(cut.members, cut.least) for cut in cuts))
    master = MasterState(rows, no_routes(), _first_penalty(model))
    pricer = label_pricer(model, context.effort.neighbours)
    return RouteNode(master, pricer, guess=_guessed_duals(context, pricer))


def _guessed_duals(context: Context, pricer: LabelPricer) -> Floats | None:
    """Share out the incumbent's cost: to each stop its load's part of a round trip, and the rest
    in proportion to its shortest arcs."""
    model, formulation = context.incumbent.model, context.separator().formulation
    plan = routes_of(model, context.incumbent.plan)
    if not len(plan) or model.has_choices:
        return None
    costs = np.where(pricer.live.any(axis=0), formulation.costs, math.inf)
    trips = np.nan_to_num(costs[0] + costs[:, 0], posinf=0)
    radial = (trips * formulation.shares.max(axis=1))[1:]
    shortest = np.sort(np.hstack([costs, costs.T])[1:], axis=1)[:, :6]
    local = np.nan_to_num(shortest, posinf=0).mean(axis=1) + 0.01 * model.precision.leg
    total = plan.costs.sum()
    radial *= min(1.0, 0.95 * total / max(radial.sum(), 1e-300))
    guess = np.zeros(len(model.prizes))
    guess[model.order_of[1:]] = radial + local * (total - radial.sum()) / local.sum()
    return guess


def label_pricer(model: Model, neighbours: int) -> LabelPricer:
    resources = tuple(map(Resources, model.networks))
    live = np.array([own.exists for own in resources])
    costs = np.where(live, [network.costs for network in model.networks], math.inf).min(axis=0)
    halves = np.full(len(resources), 0.5)
    return LabelPricer(model, resources, live, nearest_neighbours(costs, neighbours), halves)


def _first_penalty(model: Model) -> float:
    """More than nearly any stop costs on a route of its own."""
    trips = np.min([network.costs[0] + network.costs[:, 0] for network in model.networks], axis=0)
    known = np.append(trips[np.isfinite(trips)], model.precision.leg)
    return min(1.5 * float(known.max()), 1e4 * model.precision.leg)
