"""How a station plan stands in a model: routes in `x[train, route]`, starts in `S[train]`.

A model that has only one of the two keeps the other as it is in `model.case`.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.outcomes import Customise
from rrlib.solver import SolveReport, Start, require_solution, solve, solve_from
from rrlib.station.case import StationCase
from rrlib.station.feasibility import require_feasible
from rrlib.support.arrays import Flags, Floats, Ints


def option_names(case: StationCase) -> list[tuple[str, str]]:
    return [(train.name, route.name) for train in case.trains for route in train.routes]


def add_route_choice(model: Any, case: StationCase, offered: Flags) -> None:
    """Every route gets its x, so that a change can name it. One not on offer is held at 0."""
    is_open = dict(zip(option_names(case), offered.tolist(), strict=True))
    taken = {(train.name, train.chosen.name) for train in case.trains}
    model.case = case
    model.T = pyo.Set(initialize=[train.name for train in case.trains])
    model.x = pyo.Var(
        list(is_open),
        domain=pyo.Binary,
        bounds=lambda _, *option: (0, int(is_open[option])),
        initialize=lambda _, *option: int(option in taken and is_open[option]),
    )

    @model.Constraint(model.T)
    def one_route(m: Any, t: str) -> Any:
        routes = [(t, route.name) for route in case.trains[case.index(t)].routes]
        # With no route on offer the row stays, and makes the model infeasible.
        return sum(m.x[option] for option in [o for o in routes if is_open[o]] or routes) == 1


def present_plan(model: Any) -> Start:
    """The variables of the plan, with their values in `model.case`."""
    trains, start = model.case.trains, []
    if hasattr(model, "x"):
        start += [(model.x[t.name, r.name], float(r is t.chosen)) for t in trains for r in t.routes]
    if hasattr(model, "S"):
        start += [(model.S[train.name], train.start) for train in trains]
    return start


def solve_plan(
    model: Any, solver: str, customise: Customise | None, required: bool = True, **limits: Any
) -> SolveReport:
    """Solve from the present plan. A model that `customise` changes is solved by `solve_from`."""
    if not customise:
        return solve(model, solver, warm_start=True, **limits)
    customise(model)
    return solve_from(model, present_plan(model), solver, required=required, **limits)


def routes_of(model: Any) -> Ints:
    if not hasattr(model, "x"):
        return model.case.route.copy()
    return np.flatnonzero([x.value > 0.5 for x in model.x.values()]) - model.case.first_option[:-1]


def starts_of(model: Any) -> Floats:
    if not hasattr(model, "S"):
        return model.case.start.copy()
    # From the whole steps, as the solver's S carries its tolerance.
    shift = [model.least_shift[t] + model.step * round(k.value) for t, k in model.k.items()]
    return model.case.start + shift


def case_of(model: Any) -> StationCase:
    """The plan in a solved model.

    Args:
        model: A routing, clique, min-max or exact model, after its solve.

    Returns:
        The case with that plan, passed by the check.
    """
    require_solution(model)
    plan = model.case.with_plan(starts_of(model), routes_of(model))
    return require_feasible(plan, f"the plan in the {model.name} model has conflicts")
