"""The routing update of Van Hoeck and Vansteenwegen: the cheapest clique of the cost graph.

The nodes are the options (t, p), one route of one train. An edge in E joins two options that can
run together at the present starts, and carries their cost c.

    minimise    sum over E of c[a, b] y[a, b]                       (7)
    subject to  sum over p of x[t, p] = 1        each train t       (8)
                x[a] + x[b] <= 1                 (a, b) not in E    (9)
                y[a, b] <= x[a]                  (a, b) in E        (10)
                y[a, b] <= x[b]                                     (11)
                y[a, b] >= x[a] + x[b] - 1                          (12)

As printed, x = 1/2 satisfies (12) with y = 0, so the bound is near 0 and an open solver seldom
finishes. The *tight* form has the same optimum. It drops dominated routes and puts one equation,
which implies all of (9) to (12), in their place:

                sum over the options b of t' of y[a, b] = x[a]      each option a, other train t'
"""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.arrays import Flags, Floats, Ints
from rrlib.budget import Budget
from rrlib.solver import SolveReport, solve
from rrlib.station.costs.pairs import OptionValues, PairCosts
from rrlib.station.models.dominance import undominated
from rrlib.station.models.exact import BRANCH_AT_ONCE

Edge = tuple[int, int]


def update_routing(
    costs: PairCosts,
    start: Floats,
    route: Ints,
    *,
    tight: bool = True,
    solver: str = "highs",
    seconds: float | None = None,
    nodes: int | None = None,
) -> tuple[Ints, SolveReport]:
    """The cheapest routes at these starts, or the given ones if the solver finds none better."""
    budget = None if seconds is None else Budget(seconds)
    first_option, pairs = costs.table.first_option, costs.option_costs(start)
    kept = undominated(first_option, costs.usable, pairs) if tight else costs.usable
    model = _clique_model(first_option, kept, pairs, tight)
    left = budget.seconds_left() if budget else None
    report = solve(model, solver, seconds=left, nodes=nodes, gap=1e-6, options=BRANCH_AT_ONCE)
    if not report.found:
        return route, report
    found = np.array([a for a, x in model.x.items() if x.value > 0.5]) - first_option[:-1]
    return min(route, found, key=lambda routes: costs.plan(start, routes).cost), report


def _clique_model(first_option: Ints, kept: Flags, pairs: OptionValues, tight: bool) -> Any:
    """Two trains that cost nothing on any routes get no y, as it would touch nothing else."""
    owner = np.repeat(np.arange(len(first_option) - 1), np.diff(first_option)).tolist()
    options = defaultdict(list)
    for a in np.flatnonzero(kept).tolist():
        options[owner[a]].append(a)
    among = kept[pairs.first] & kept[pairs.second]
    listed = list(zip(pairs.first[among].tolist(), pairs.second[among].tolist(), strict=True))
    cost = dict(zip(listed, pairs.cost[among].tolist(), strict=True))
    apart = {edge for edge, no in zip(listed, pairs.forbidden[among], strict=True) if no}
    trains = dict.fromkeys((owner[a], owner[b]) for a, b in listed)
    edges = [e for t, u in trains for e in product(options[t], options[u]) if e not in apart]

    m = pyo.ConcreteModel("cheapest clique")
    m.EDGES = pyo.Set(initialize=edges, dimen=2)
    m.x = pyo.Var([a for each in options.values() for a in each], within=pyo.Binary)
    m.y = pyo.Var(m.EDGES, within=pyo.NonNegativeReals if tight else pyo.Binary)
    m.total = pyo.Objective(expr=pyo.quicksum(cost[e] * m.y[e] for e in edges if e in cost))

    @m.Constraint(list(options))
    def one_route(m: Any, t: int) -> Any:
        return sum(m.x[a] for a in options[t]) == 1

    if not tight:
        _add_printed_rows(m, sorted(apart))
        return m

    leaving: dict[Edge, list[Edge]] = {
        (a, other): [] for t, u in trains for own, other in ((t, u), (u, t)) for a in options[own]
    }
    for a, b in edges:
        leaving[a, owner[b]].append((a, b))
        leaving[b, owner[a]].append((a, b))

    @m.Constraint(list(leaving))
    def one_edge_to_each_train(m: Any, a: int, other: int) -> Any:
        return pyo.quicksum(m.y[edge] for edge in leaving[a, other]) == m.x[a]

    return m


def _add_printed_rows(model: Any, apart: list[Edge]) -> None:
    @model.Constraint(apart)
    def not_both(m: Any, a: int, b: int) -> Any:
        return m.x[a] + m.x[b] <= 1

    @model.Constraint(model.EDGES)
    def edge_needs_first(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] <= m.x[a]

    @model.Constraint(model.EDGES)
    def edge_needs_second(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] <= m.x[b]

    @model.Constraint(model.EDGES)
    def both_make_edge(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] >= m.x[a] + m.x[b] - 1
