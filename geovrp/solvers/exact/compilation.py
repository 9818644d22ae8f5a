"""Load or compile the kernels before the clock starts."""

import math

import numpy as np

from geovrp.runtime.jit import prepare
from geovrp.solvers.exact import pool, rows, sets, tours
from geovrp.solvers.exact.model import Model, Network
from geovrp.solvers.exact.precision import Precision
from geovrp.solvers.exact.pricing import enumeration, labelling, route_sums
from geovrp.solvers.exact.pricing.branch_and_price import label_pricer
from geovrp.solvers.exact.pricing.routes import no_routes
from geovrp.solvers.exact.pricing.rows import RowTable
from geovrp.solvers.exact.pricing.workspace import Workspace


def compile_kernels() -> None:
    _compile_cutting()
    _compile_pricing()


def _compile_cutting() -> None:
    finder, vertices = sets.new_set_search(1, 1, np.random.default_rng(0)), np.zeros(1, np.int64)
    graph, small = sets.Graph(np.zeros((1, 1)), np.zeros(1), np.zeros(1), vertices), np.float32
    ends, members = np.zeros((1, 2), np.int64), np.zeros((1, 1), np.uint8)
    state = tours.new_enumeration(ends, ends, vertices, vertices, ends[0], graph.share)
    prepare(
        "branch-and-cut",
        (sets.shrink, graph, finder, True),
        (sets.contract, graph, finder),
        (sets.grow, graph, finder, vertices, True),
        (sets.tabu_search, graph, finder, vertices, 0),
        (sets.drop_vertices, graph, finder, vertices),
        (rows.fill_rows, finder.found, graph.weight, *[vertices] * 5, graph.share),
        (pool.add_crossings, members, vertices, vertices, *np.zeros((2, 1), small)),
        (tours.enumerate_tours, state, 0.0, True, 0),
    )


def _compile_pricing() -> None:
    costs = np.array([[math.inf, 1.0], [1.0, math.inf]])
    network = Network(costs, np.zeros((2, 1)), 1)
    model = Model((network,), np.arange(-1, 1), costs[0, :1], 1, 1, Precision(0.0, 1.0))
    prices, space = RowTable(model, ()).prices(np.zeros(1)), Workspace(2, np.zeros(1, np.int64))
    graph, routes = label_pricer(model, 1).graph(0, 0, prices), no_routes()
    labels, limits = (
        space.empty_labels(0, graph, 0.0, 1.0),
        labelling.Limits(0.0, 0.0, 0.0, 1, 1, 1),
    )
    prepare(
        "branch-cut-and-price",
        (labelling.label_paths, graph, labels, labels, space.empty_queue(labels), limits),
        (labelling.best_routes, graph, labels, labels, limits, costs, labels.bits),
        (labelling.mark_useful_arcs, graph, labels, labels, 0.0, costs > 0),
        (enumeration.enumerate_paths, graph, labels, space.empty_paths(labels, costs, 1), 0.0),
        (route_sums.count_entries, routes.stops, np.zeros((2, 1), np.uint8), routes.stops),
        (route_sums.count_pairs, routes.stops, prices.subsets, routes.stops),
        (route_sums.subtract_duals, routes.stops, routes.types, *prices, routes.costs),
    )
