"""Solving a model that its user has changed.

The methods keep their starting plan when a solve finds nothing better by their own cost. A changed
model may forbid that plan, or price it differently, so here the model alone is the judge.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.util.infeasible import find_infeasible_constraints

from rrlib.errors import RunError
from rrlib.solver import INFEASIBLE, SolveReport, objective_of, solve

Start = Sequence[tuple[Any, float]]
"""The variables that make a plan, each with its value in the starting plan."""

_SLACK = 1e-3  # more than any solver's tolerance leaves, even on a constraint with a big M


def solve_at(model: Any, start: Start, solver: str) -> SolveReport:
    """Solve with the plan held as it is. `found` says whether the model permits it."""
    if not all(_within_bounds(variable, value) for variable, value in start):
        return INFEASIBLE
    bounds = [variable.bounds for variable, _ in start]
    for variable, value in start:
        variable.bounds = (value, value)
    try:
        return solve(model, solver)
    finally:
        for (variable, _), kept in zip(start, bounds, strict=True):
            variable.bounds = kept


def solve_from(
    model: Any, start: Start, solver: str, *, required: bool = True, **limits: Any
) -> SolveReport:
    """Leave in the model the better of the solver's plan and, if it is permitted, the start.

    Where there is neither and one is `required`, that is a RunError.
    """
    at_start = solve_at(model, start, solver)
    values = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    report = solve(model, solver, warm_start=at_start.found, **limits)
    if at_start.found:
        if not int(objective_of(model).sense) * (report.objective - at_start.objective) <= 0:
            for variable, value in values:
                variable.set_value(value, skip_validation=True)
            report = replace(report, objective=at_start.objective)
    elif required:
        require_found(model, report)
    return report


def distance_from(model: Any, start: Start) -> Any:
    """The sum of the plan's absolute changes, through variables added to the model."""
    model.off_start = pyo.Var(range(len(start)), domain=pyo.NonNegativeReals)

    @model.Constraint(range(len(start)), [1, -1])
    def measures_change(m: Any, number: int, sign: int) -> Any:
        return m.off_start[number] >= sign * (start[number][0] - start[number][1])

    return pyo.quicksum(model.off_start.values())


def solve_nearest(model: Any, distance: Any, solver: str, **limits: Any) -> None:
    """Leave in the model the plan that it permits at the least `distance` from the start."""
    objective_of(model).deactivate()
    model.distance_from_start = pyo.Objective(expr=distance)
    require_found(model, solve(model, solver, **limits))


def require_found(model: Any, report: SolveReport) -> None:
    if not report.found:
        raise RunError(
            f"the changed {model.name} model forbids the plan that it starts from, "
            f"and the solver found no other ({report.status})"
        )


def require_solution(model: Any) -> None:
    """Refuse to read a plan from variables that break the model, whoever solved it."""
    variables = model.component_data_objects(pyo.Var)
    broken = [v for v in variables if v.value is not None and not _within_bounds(v, v.value)]
    broken = broken or [row for row, *_ in find_infeasible_constraints(model, _SLACK)]
    if broken:
        raise RunError(
            f"the {model.name} model holds no solution ({broken[0].name} is not met); "
            "solve it first, and look at the solver's status"
        )


def _within_bounds(variable: Any, value: float) -> bool:
    low, high = variable.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if variable.fixed:
        low, high = max(low, variable.value), min(high, variable.value)
    return bool(low - _SLACK <= value <= high + _SLACK)
