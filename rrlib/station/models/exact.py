"""Starts and routes together as one MILP, and the min-max model that starts the heuristic.

Train t takes route p if x[t, p] = 1 and starts k[t] steps after its earliest start. For two routes
of a pair of trains, the cost is a *curve* over the difference of their k. A few *cuts*, typically
one where the trains change order, divide all curves of the pair into convex pieces. A binary says
on which side of a cut the pair is, and weights w mix the corners of a piece:

    minimise    sum of cost(corner) w[corner]
    subject to  sum_p x[t, p] = 1                               each train
                sum_p' y[pair, p, p'] = x[t, p]                 each pair, either train and route
                sum of w on a curve = sum of y over the route pairs with that curve
                sum of w beyond a cut = beyond[cut]             each cut
                sum of difference(corner) w[corner] = k[t'] - k[t]      each pair

This describes the convex hull of each pair, with no big M. Overlaps and broken separations have no
corners. Nothing depends on the cost function: a curve that is not convex gets more cuts.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from rrlib.arrays import Flags, Floats, Ints
from rrlib.budget import Budget
from rrlib.errors import InputError
from rrlib.solver import SolveReport, solve
from rrlib.station.costs.pairs import PairCosts, Plan

PAPER_STEP = 6.0
MOST_ROUTE_PAIRS = 40_000
"""A larger model takes long to build and has no prospect of being solved."""

BRANCH_AT_ONCE = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
}
"""Options for HiGHS on a model with a tight bound, where its side searches only cost time."""

_FLAT = 1e-9


@dataclass(frozen=True)
class Solved:
    """The best plan, or None if the solver found none, and how the solve ended."""

    best: Plan | None
    report: SolveReport


class _Curve(NamedTuple):
    """The cost of a pair of trains, as some of their route pairs share it."""

    route_pairs: list[tuple[int, int]]
    corners: list[tuple[int, float]]  # the difference of k, and the cost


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
    # A train with no usable route keeps them all, and is left for the check to name.
    model = _model(costs.on_grid(step), step, [np.flatnonzero(f | ~f.any()) for f in usable])
    model.total = pyo.Objective(expr=pyo.quicksum(model.pair_cost.values()))
    return _solve(model, costs.on_grid(step), step, solver, budget, BRANCH_AT_ONCE)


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

    return _solve(model, costs.on_grid(step), step, solver, budget, {})


def _model(costs: PairCosts, step: float, routes: list[Ints]) -> Any:
    """All but the objective, with the case's own plan as the variables' values."""
    first, second = costs.table.first.tolist(), costs.table.second.tolist()
    steps = np.rint((costs.table.ahead - costs.table.back) / step).astype(int).tolist()
    now = np.clip(np.rint(-costs.table.back / step), 0, steps).astype(int).tolist()
    curves, cuts = {}, {}
    for pair in range(len(first)):
        if found := _curves(costs, pair, step, steps, routes):
            curves[pair], cuts[pair] = found
    corners = {
        pair: [((pair, c, d), d, cost) for c, curve in enumerate(each) for d, cost in curve.corners]
        for pair, each in curves.items()
    }
    route_pairs = [(pair, *both) for pair in curves for c in curves[pair] for both in c.route_pairs]
    using = defaultdict(list)
    for pair, p, q in route_pairs:
        using[pair, first[pair], p].append((pair, p, q))
        using[pair, second[pair], q].append((pair, p, q))

    m = pyo.ConcreteModel("starts and routes")
    m.TRAINS = pyo.RangeSet(0, len(routes) - 1)
    m.PAIRS = pyo.Set(initialize=list(curves))
    m.CUTS = pyo.Set(initialize=[(pair, cut) for pair in cuts for cut in cuts[pair]], dimen=2)
    m.x = pyo.Var([(t, int(p)) for t in m.TRAINS for p in routes[t]], within=pyo.Binary)
    m.k = pyo.Var(m.TRAINS, within=pyo.Integers, bounds=lambda _, t: (0, steps[t]))
    m.beyond = pyo.Var(m.CUTS, within=pyo.Binary)
    m.y = pyo.Var(route_pairs, bounds=(0, 1))
    m.w = pyo.Var([index for rows in corners.values() for index, _, _ in rows], bounds=(0, 1))

    @m.Constraint(m.TRAINS)
    def one_route(m: Any, t: int) -> Any:
        return sum(m.x[t, p] for p in routes[t]) == 1

    @m.Constraint(list(using))
    def route_pair_follows_routes(m: Any, pair: int, t: int, p: int) -> Any:
        return sum(m.y[index] for index in using[pair, t, p]) == m.x[t, p]

    @m.Constraint([(pair, c) for pair in curves for c in range(len(curves[pair]))])
    def curve_follows_route_pair(m: Any, pair: int, c: int) -> Any:
        chosen = sum(m.y[pair, p, q] for p, q in curves[pair][c].route_pairs)
        return chosen == sum(m.w[pair, c, d] for d, _ in curves[pair][c].corners)

    @m.Constraint(m.CUTS)
    def one_side_of_cut(m: Any, pair: int, cut: int) -> Any:
        return sum(m.w[index] for index, d, _ in corners[pair] if d >= cut) == m.beyond[pair, cut]

    @m.Constraint(m.PAIRS)
    def difference_of_starts(m: Any, pair: int) -> Any:
        mixed = pyo.quicksum(d * m.w[index] for index, d, _ in corners[pair])
        return mixed == m.k[second[pair]] - m.k[first[pair]]

    @m.Expression(m.PAIRS)
    def pair_cost(m: Any, pair: int) -> Any:
        return pyo.quicksum(cost * m.w[index] for index, _, cost in corners[pair])

    m.k.set_values(dict(enumerate(now)))
    m.x.set_values({(t, p): int(p == costs.case.route[t]) for t, p in m.x})
    m.beyond.set_values({(i, cut): int(now[second[i]] - now[first[i]] >= cut) for i, cut in m.CUTS})
    return m


def _curves(
    costs: PairCosts, pair: int, step: float, steps: list[int], routes: list[Ints]
) -> tuple[list[_Curve], list[int]] | None:
    """The pair's distinct curves and its cuts; None if it is free and allowed everywhere."""
    a, b = costs.table.first[pair], costs.table.second[pair]
    x = costs.table.back[b] - costs.table.back[a] + step * np.arange(-steps[a], steps[b] + 1)
    cost, _, fault = costs.price(pair, x, routes[a][:, None, None], routes[b][:, None])
    values = np.where(fault > 0, np.inf, cost.round(12))
    if not values.any():
        return None
    alike = defaultdict(list)
    for i, j in np.ndindex(values.shape[:2]):
        alike[values[i, j].tobytes()].append((int(routes[a][i]), int(routes[b][j])))
    rows = np.array([np.frombuffer(row) for row in alike])
    cuts, is_corner = convex_pieces(rows)
    curves = [
        _Curve(route_pairs, [(int(i) - steps[a], float(row[i])) for i in np.flatnonzero(kept)])
        for route_pairs, row, kept in zip(alike.values(), rows, is_corner, strict=True)
    ]
    return curves, [cut - steps[a] for cut in cuts]


def convex_pieces(rows: Floats) -> tuple[list[int], Flags]:
    """Cut before the fewest columns that leave each row one convex run of finite values a piece.

    Returns the cuts, and which values are corners of their run.
    """
    finite = np.isfinite(rows)
    padded = np.pad(np.where(finite, rows, np.nan), ((0, 0), (1, 1)), constant_values=np.nan)
    bend = np.diff(padded, 2)
    # Each need is a range of columns, from which one must be a cut.
    needs = [(column, column + 1) for column in np.nonzero(bend < -_FLAT)[1].tolist()]
    for row in finite:
        columns = np.flatnonzero(row).tolist()
        needs += [(left + 1, right) for left, right in pairwise(columns) if right > left + 1]
    cuts: list[int] = []
    for lowest, highest in sorted(needs, key=lambda need: need[1]):
        if not cuts or cuts[-1] < lowest:
            cuts.append(highest)
    is_corner = ~(np.abs(bend) <= _FLAT)
    is_corner[:, [column for cut in cuts for column in (cut - 1, cut)]] = True
    return cuts, is_corner & finite


def _solve(
    model: Any,
    costs: PairCosts,
    step: float,
    solver: str,
    budget: Budget | None,
    options: dict[str, Any],
) -> Solved:
    report = solve(
        model,
        solver,
        seconds=budget.seconds_left() if budget else None,
        nodes=budget.iterations if budget else None,
        gap=1e-6,
        warm_start=True,
        options=options,
    )
    if not report.found:
        return Solved(None, report)
    steps = np.array([round(model.k[t].value) for t in model.TRAINS])
    route = np.array([p for (_, p), chosen in model.x.items() if chosen.value > 0.5])
    return Solved(costs.plan(costs.case.start + (costs.table.back + step * steps), route), report)
