"""The routing update of Van Hoeck and Vansteenwegen: the cheapest clique of the cost graph.

The nodes are the options (t, p), one route of one train. An edge in E joins two options that can
run together at the present starts, and carries their cost c.

    minimise    sum over E of c[a, b] y[a, b]                       (7)
    subject to  sum over p of x[t, p] = 1        each train t       (8)
                x[a] + x[b] <= 1                 (a, b) not in E    (9)
                y[a, b] <= x[a]                  (a, b) in E        (10)
                y[a, b] <= x[b]                                     (11)
                y[a, b] >= x[a] + x[b] - 1                          (12)

An edge without cost has no y here, as its y would touch nothing else.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.solver import SolveReport, solve
from rrlib.station.case import Floats, Ints
from rrlib.station.pairs import Flags, OptionValues, PairCosts


def update_routing(
    costs: PairCosts,
    start: Floats,
    route: Ints,
    *,
    solver: str = "highs",
    seconds: float | None = None,
    nodes: int | None = None,
) -> tuple[Ints, SolveReport]:
    """The cheapest routes at these starts, or the given ones if the solver finds none."""
    first_option = costs.table.first_option
    model = clique_model(first_option, costs.usable, costs.option_costs(start))
    chosen = set((first_option[:-1] + route).tolist())
    model.x.set_values({a: int(a in chosen) for a in model.x})
    model.y.set_values({(a, b): int(a in chosen and b in chosen) for a, b in model.y})
    report = solve(model, solver, seconds=seconds, nodes=nodes, gap=1e-6, warm_start=True)
    if not report.found:
        return route, report
    options = np.array([a for a, x in model.x.items() if x.value > 0.5])
    return options - first_option[:-1], report


def clique_model(first_option: Ints, nodes: Flags, pairs: OptionValues) -> Any:
    """Eqs. (7) to (12) on the options that `nodes` marks."""
    rows = zip(
        *(column[nodes[pairs.first] & nodes[pairs.second]].tolist() for column in pairs),
        strict=True,
    )
    cost, apart = {}, []
    for a, b, value, forbidden in rows:
        if forbidden:
            apart.append((a, b))
        else:
            cost[a, b] = value

    m = pyo.ConcreteModel("cheapest clique")
    m.TRAINS = pyo.RangeSet(0, len(first_option) - 2)
    m.EDGES = pyo.Set(initialize=list(cost), dimen=2)
    m.NON_EDGES = pyo.Set(initialize=apart, dimen=2)
    m.x = pyo.Var(np.flatnonzero(nodes).tolist(), within=pyo.Binary)
    m.y = pyo.Var(m.EDGES, within=pyo.Binary)
    m.total = pyo.Objective(expr=pyo.quicksum(cost[edge] * m.y[edge] for edge in m.EDGES))

    @m.Constraint(m.TRAINS)
    def one_route(m: Any, t: int) -> Any:
        return sum(m.x[a] for a in range(first_option[t], first_option[t + 1]) if nodes[a]) == 1

    @m.Constraint(m.NON_EDGES)
    def not_both(m: Any, a: int, b: int) -> Any:
        return m.x[a] + m.x[b] <= 1

    @m.Constraint(m.EDGES)
    def edge_needs_first(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] <= m.x[a]

    @m.Constraint(m.EDGES)
    def edge_needs_second(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] <= m.x[b]

    @m.Constraint(m.EDGES)
    def both_make_edge(m: Any, a: int, b: int) -> Any:
        return m.y[a, b] >= m.x[a] + m.x[b] - 1

    return m
