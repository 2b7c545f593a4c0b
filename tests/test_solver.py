import math

import numpy as np
import pyomo.environ as pyo
import pytest

from rrlib import InputError
from rrlib.solver import solve

SOLVERS = ["highs", "appsi_highs"]


def knapsack():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(3), domain=pyo.Binary)
    model.fits = pyo.Constraint(expr=3 * model.take[0] + 2 * model.take[1] + 2 * model.take[2] <= 4)
    model.cost = pyo.Objective(expr=10 - 5 * model.take[0] - 3 * model.take[1] - 3 * model.take[2])
    return model


@pytest.mark.parametrize("solver", SOLVERS)
def test_optimum_is_loaded(solver):
    # The two small items together (6) beat the large one (5).
    model = knapsack()
    report = solve(model, solver, seconds=60, nodes=100, gap=0.0)
    assert (report.status, report.objective, report.gap) == ("optimal", 4, 0)
    assert [round(model.take[i].value) for i in range(3)] == [0, 1, 1]


@pytest.mark.parametrize("solver", SOLVERS)
def test_infeasibility_is_reported(solver):
    model = knapsack()
    model.all = pyo.Constraint(expr=sum(model.take.values()) == 3)
    report = solve(model, solver)
    assert (report.status, report.found, report.gap) == ("infeasible", False, math.inf)


def test_a_limit_without_a_solution_is_reported_and_a_start_is_kept():
    # A market split problem: the planted solution is far beyond a search of no time.
    rng = np.random.default_rng(0)
    weights, planted = rng.integers(0, 100, (6, 50)).tolist(), rng.integers(0, 2, 50).tolist()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(50), domain=pyo.Binary)
    model.split = pyo.ConstraintList()
    for row in weights:
        model.split.add(sum(w * (model.x[i] - planted[i]) for i, w in enumerate(row)) == 0)
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    report = solve(model, seconds=0)
    assert (report.status, report.found) == ("time limit", False)
    model.x.set_values(dict(enumerate(planted)))
    report = solve(model, nodes=1, warm_start=True)
    assert (report.status, report.objective) == ("node limit", sum(planted))
    assert 0 < report.gap < 1


def test_misspellings_are_refused():
    with pytest.raises(InputError, match="does not accept the option time_limt"):
        solve(knapsack(), options={"time_limt": 1})
    with pytest.raises(InputError, match="solver 'hihgs' is not installed"):
        solve(knapsack(), "hihgs")
