"""The routing module of Burggraeve et al.: the best routes at fixed starts and platforms.

For each option o = (t, r), x_o says that train t takes route r, and z_o is what that costs.
With C the (weighted) cost of two options, and R^c the routes of t' that conflict with o:

    minimise  sum_o z_o                                               (3)
              sum_o' C_oo' (x_o + x_o' - 1) <= z_o                    (4), or (11) with weights
              sum_r x_(t,r) = 1                                       (5)
              x_o + sum_(r' in R^c) x_(t',r') <= 1                    (6)
              z_o >= 0,  x_o binary                                   (7), (8)

The objective counts each pair twice. Its bound is weak, so the solver starts from the present
routes, dominated routes are dropped, and a large case is solved a neighbourhood at a time.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from rrlib.arrays import Flags, Floats, Ints
from rrlib.budget import Budget
from rrlib.solver import SolveReport, solve
from rrlib.station.costs.pairs import OptionValues, PairCosts
from rrlib.station.models.dominance import undominated

NEIGHBOURHOOD = 60
"""The most routes among which one model chooses, unless a single train has more."""

NODES = 200


class Routing(NamedTuple):
    route: Ints
    reports: tuple[SolveReport, ...]  # one for each neighbourhood


def routing_model(owner: Ints, offered: Flags, pairs: OptionValues) -> pyo.ConcreteModel:
    """Model (3)-(8) over the offered options. `owner` gives each option's train."""
    costs: dict[int, list[tuple[int, float]]] = defaultdict(list)
    conflicts: dict[tuple[int, int], list[int]] = defaultdict(list)
    among = offered[pairs.first] & offered[pairs.second]
    for a, b, cost, forbidden in zip(*(column[among].tolist() for column in pairs), strict=True):
        for option, other in (a, b), (b, a):
            if forbidden:
                conflicts[option, int(owner[other])].append(other)
            else:
                costs[option].append((other, cost))

    model = pyo.ConcreteModel("routing")
    model.options = pyo.Set(initialize=np.flatnonzero(offered).tolist())
    model.trains = pyo.Set(initialize=np.unique(owner[offered]).tolist())
    model.x = pyo.Var(model.options, domain=pyo.Binary)
    model.z = pyo.Var(model.options, domain=pyo.NonNegativeReals)
    model.spreading_cost = pyo.Objective(expr=pyo.quicksum(model.z.values()))

    @model.Constraint(model.options)
    def cost_of_option(m: pyo.ConcreteModel, o: int) -> pyo.Expression:
        # Collected by variable, since Pyomo is slow on the product as printed.
        total = sum(cost for _, cost in costs[o])
        others = pyo.quicksum(cost * m.x[other] for other, cost in costs[o])
        return total * (m.x[o] - 1) + others <= m.z[o]

    @model.Constraint(model.trains)
    def one_route(m: pyo.ConcreteModel, t: int) -> pyo.Expression:
        return pyo.quicksum(m.x[o] for o in np.flatnonzero(offered & (owner == t)).tolist()) == 1

    @model.Constraint(list(conflicts))
    def no_conflict(m: pyo.ConcreteModel, o: int, t: int) -> pyo.Expression:
        return m.x[o] + pyo.quicksum(m.x[other] for other in conflicts[o, t]) <= 1

    return model


def best_routes(
    costs: PairCosts,
    start: Floats,
    route: Ints,
    *,
    neighbourhood: int = NEIGHBOURHOOD,
    nodes: int | None = NODES,
    budget: Budget | None = None,
    solver: str = "highs",
) -> Routing:
    """Routes to the same platforms, no worse than the given. Only `budget`'s seconds count."""
    case, route = costs.case, route.copy()
    first = case.first_option[:-1]
    owner = np.repeat(np.arange(len(first)), np.diff(case.first_option))
    open_to = costs.usable & [
        other.platforms == train.routes[r].platforms
        for train, r in zip(case.trains, route, strict=True)
        for other in train.routes
    ]
    pairs = costs.option_costs(start)
    pairs = _only(pairs, open_to[pairs.first] & open_to[pairs.second])
    open_to = undominated(case.first_option, open_to, pairs)
    open_to[first + route] = True

    reports = []
    for free in _neighbourhoods(start, np.bincount(owner[open_to]), neighbourhood):
        seconds = None if budget is None else budget.seconds_left()
        if seconds == 0:
            break
        offered = open_to & free[owner]
        offered[first + route] = True
        # Two trains that both keep their routes only add a constant.
        near = _only(pairs, free[owner[pairs.first]] | free[owner[pairs.second]])
        model = routing_model(owner, offered, near)
        for option, variable in model.x.items():
            variable.value = int(option == first[owner[option]] + route[owner[option]])
        report = solve(model, solver, seconds=seconds, nodes=nodes, gap=0.0, warm_start=True)
        reports.append(report)
        if report.found:
            found = np.array([option for option, x in model.x.items() if x.value > 0.5]) - first
            if costs.delta(start, route, start, found) < 0 or not costs.allowed(start, route):
                route = found
    return Routing(route, tuple(reports))


def _only(pairs: OptionValues, rows: Flags) -> OptionValues:
    return OptionValues._make(column[rows] for column in pairs)


def _neighbourhoods(start: Floats, choices: Ints, size: int) -> Iterator[Flags]:
    """The trains that have a choice, in groups that follow each other in time."""
    free = np.zeros(len(start), dtype=bool)
    for train in np.argsort(start, kind="stable"):
        if choices[train] > 1:
            if free.any() and choices[free].sum() + choices[train] > size:
                yield free
                free = np.zeros(len(start), dtype=bool)
            free[train] = True
    if free.any():
        yield free
