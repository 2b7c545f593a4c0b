"""Starts and routes together as one MILP, and the min-max model that starts the heuristic.

Train t takes route p if x[t, p] = 1 and starts k[t] steps after its earliest start. For two routes
of a pair of trains, the cost is a function of the difference of their k. Overlaps and separations
cut that function into *pieces*, typically one for each order of the trains, and on a piece it is
convex. So a piece needs one binary z, and weights w on its corners:

    minimise    sum of cost(corner) w[corner]
    subject to  sum_p x[t, p] = 1                               each train
                sum_p' y[pair, p, p'] = x[t, p]                 each pair, either train and route
                sum of z over a curve's pieces = sum of y over the route pairs with that curve
                sum of w over a piece's corners = z[piece]
                sum of difference(corner) w[corner] = k[t'] - k[t]      each pair

This describes the convex hull of each pair, with no big M. Nothing in it depends on the cost
function: a curve that is not convex is cut into more pieces.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from rrlib.budget import Budget
from rrlib.errors import InputError
from rrlib.solver import SolveReport, solve
from rrlib.station.case import Floats, Ints
from rrlib.station.pairs import PairCosts, Plan

PAPER_STEP = 6.0
MOST_ROUTE_PAIRS = 40_000
"""A larger model takes long to build and has no prospect of being solved."""

_FLAT = 1e-9


@dataclass(frozen=True)
class Solved:
    """The best plan, or None if the solver found none, and how the solve ended."""

    best: Plan | None
    report: SolveReport


class _Curve(NamedTuple):
    """The cost of a pair of trains, as some of their route pairs share it."""

    pair: int
    route_pairs: list[tuple[int, int]]
    pieces: list[list[tuple[int, float]]]  # the corners of each: difference of k, and cost


def solve_exactly(
    costs: PairCosts,
    *,
    step: float = PAPER_STEP,
    solver: str = "highs",
    budget: Budget | None = None,
) -> Solved:
    """Minimise the total cost over all routes and starts. An iteration is a node of the solver."""
    routes = np.diff(costs.table.first_option)
    size = int((routes[costs.table.first] * routes[costs.table.second]).sum())
    if size > MOST_ROUTE_PAIRS:
        raise InputError(
            f"the exact model takes {MOST_ROUTE_PAIRS} pairs of routes and this case has {size}; "
            "use the method 'search', or fewer trains or routes"
        )
    usable = np.split(costs.usable, costs.table.first_option[1:-1])
    model = _model(costs.on_grid(step), step, [np.flatnonzero(flags) for flags in usable])
    model.total = pyo.Objective(expr=pyo.quicksum(model.pair_cost.values()))
    return _solve(model, costs.on_grid(step), step, solver, budget)


def minimise_worst_cost(
    costs: PairCosts,
    *,
    step: float = PAPER_STEP,
    solver: str = "highs",
    budget: Budget | None = None,
) -> Solved:
    """Keep the routes, and choose the starts that make the dearest pair as cheap as can be."""
    model = _model(costs.on_grid(step), step, list(costs.case.route[:, None]))
    model.worst = pyo.Var(within=pyo.NonNegativeReals)
    model.largest = pyo.Objective(expr=model.worst)

    @model.Constraint(model.PAIRS)
    def no_pair_is_worse(m: Any, pair: int) -> Any:
        return m.pair_cost[pair] <= m.worst

    return _solve(model, costs.on_grid(step), step, solver, budget)


def _model(costs: PairCosts, step: float, routes: list[Ints]) -> Any:
    """All but the objective, with the case's own plan as the variables' values."""
    first, second = costs.table.first.tolist(), costs.table.second.tolist()
    steps = np.rint((costs.table.ahead - costs.table.back) / step).astype(int).tolist()
    now = np.clip(np.rint(-costs.table.back / step), 0, steps).astype(int).tolist()
    curves = list(_curves(costs, step, steps, routes))
    corners, crossing = defaultdict(list), defaultdict(list)
    for c, curve in enumerate(curves):
        for i, piece in enumerate(curve.pieces):
            corners[curve.pair] += [((c, i, j), *corner) for j, corner in enumerate(piece)]
        for p, q in curve.route_pairs:
            crossing[curve.pair, first[curve.pair], p].append((curve.pair, p, q))
            crossing[curve.pair, second[curve.pair], q].append((curve.pair, p, q))

    m = pyo.ConcreteModel("starts and routes")
    m.TRAINS = pyo.RangeSet(0, len(routes) - 1)
    m.PAIRS = pyo.Set(initialize=list(corners))
    m.x = pyo.Var([(t, int(p)) for t in m.TRAINS for p in routes[t]], within=pyo.Binary)
    m.k = pyo.Var(m.TRAINS, within=pyo.Integers, bounds=lambda _, t: (0, steps[t]))
    m.y = pyo.Var([(c.pair, *both) for c in curves for both in c.route_pairs], bounds=(0, 1))
    m.z = pyo.Var(
        [(c, i) for c, curve in enumerate(curves) for i in range(len(curve.pieces))],
        within=pyo.Binary,
    )
    m.w = pyo.Var([index for rows in corners.values() for index, _, _ in rows], bounds=(0, 1))

    @m.Constraint(m.TRAINS)
    def one_route(m: Any, t: int) -> Any:
        return sum(m.x[t, p] for p in routes[t]) == 1 if len(routes[t]) else m.k[t] <= -1

    @m.Constraint(list(crossing))
    def route_pair_follows_routes(m: Any, pair: int, t: int, p: int) -> Any:
        return sum(m.y[index] for index in crossing[pair, t, p]) == m.x[t, p]

    @m.Constraint(range(len(curves)))
    def one_piece(m: Any, c: int) -> Any:
        pair, route_pairs, pieces = curves[c]
        chosen = sum(m.y[pair, p, q] for p, q in route_pairs)
        return chosen == sum(m.z[c, i] for i in range(len(pieces)))

    @m.Constraint(m.z.index_set())
    def mix_of_corners(m: Any, c: int, i: int) -> Any:
        return sum(m.w[c, i, j] for j in range(len(curves[c].pieces[i]))) == m.z[c, i]

    @m.Constraint(m.PAIRS)
    def difference_of_starts(m: Any, pair: int) -> Any:
        mixed = pyo.quicksum(difference * m.w[index] for index, difference, _ in corners[pair])
        return mixed == m.k[second[pair]] - m.k[first[pair]]

    @m.Expression(m.PAIRS)
    def pair_cost(m: Any, pair: int) -> Any:
        return pyo.quicksum(cost * m.w[index] for index, _, cost in corners[pair])

    route = costs.case.route.tolist()
    m.k.set_values(dict(enumerate(now)))
    m.x.set_values({(t, p): int(p == route[t]) for t, p in m.x})
    for c, i in m.z:
        a, b, piece = first[curves[c].pair], second[curves[c].pair], curves[c].pieces[i]
        on_curve = (route[a], route[b]) in curves[c].route_pairs
        m.z[c, i] = int(on_curve and piece[0][0] <= now[b] - now[a] <= piece[-1][0])
    return m


def _curves(
    costs: PairCosts, step: float, steps: list[int], routes: list[Ints]
) -> Iterator[_Curve]:
    """The distinct curves of each pair that can cost something or be forbidden."""
    table = costs.table
    for pair, (a, b) in enumerate(zip(table.first, table.second, strict=True)):
        difference = np.arange(-steps[a], steps[b] + 1)
        x = table.back[b] - table.back[a] + step * difference
        cost, _, fault = costs.price(pair, x, routes[a][:, None, None], routes[b][:, None])
        values = np.where(fault > 0, np.inf, cost.round(12))
        if not values.any():
            continue
        alike = defaultdict(list)
        for i, j in np.ndindex(values.shape[:2]):
            alike[values[i, j].tobytes()].append((int(routes[a][i]), int(routes[b][j])))
        for row, route_pairs in alike.items():
            yield _Curve(pair, route_pairs, convex_pieces(difference, np.frombuffer(row)))


def convex_pieces(position: Ints, value: Floats) -> list[list[tuple[int, float]]]:
    """Cut consecutive points into runs that are finite and convex, and keep their corners."""
    pieces: list[list[tuple[int, float]]] = []
    previous, slope = np.inf, -np.inf
    for corner in zip(position.tolist(), value.tolist(), strict=True):
        height = corner[1]
        if height == np.inf:
            pass
        elif previous == np.inf or height - previous < slope - _FLAT:
            pieces.append([corner])
            slope = -np.inf
        else:
            if height - previous <= slope + _FLAT:
                pieces[-1].pop()
            pieces[-1].append(corner)
            slope = height - previous
        previous = height
    return pieces


def _solve(model: Any, costs: PairCosts, step: float, solver: str, budget: Budget | None) -> Solved:
    report = solve(
        model,
        solver,
        seconds=budget.seconds_left() if budget else None,
        nodes=budget.iterations if budget else None,
        gap=1e-6,
        warm_start=True,
    )
    if not report.found:
        return Solved(None, report)
    steps = np.array([round(model.k[t].value) for t in model.TRAINS])
    route = np.array([p for (_, p), chosen in model.x.items() if chosen.value > 0.5])
    return Solved(costs.plan(costs.case.start + (costs.table.back + step * steps), route), report)
