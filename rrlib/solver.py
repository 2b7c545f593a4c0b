"""One way to solve a Pyomo model, with the outcome stated instead of raised."""

import logging
import math
from dataclasses import asdict, dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory

from rrlib.errors import InputError, RunError
from rrlib.outcomes import Summary

# Both of Pyomo's sets of termination conditions, by name.
_STATUS = {
    "convergenceCriteriaSatisfied": "optimal",
    "optimal": "optimal",
    "globallyOptimal": "optimal",
    "provenInfeasible": "infeasible",
    "infeasible": "infeasible",
    "infeasibleOrUnbounded": "infeasible",
    "unbounded": "unbounded",
    "maxTimeLimit": "time limit",
    "iterationLimit": "node limit",
    "maxIterations": "node limit",
    "maxEvaluations": "node limit",
}

# Each solver's own names for (seconds, nodes, relative gap), by the start of its name.
_LIMIT_OPTIONS = {
    "highs": ("time_limit", "mip_max_nodes", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "NodeLimit", "MIPGap"),
    "cplex": ("timelimit", "mip_limits_nodes", "mip_tolerances_mipgap"),
    "cbc": ("seconds", "maxNodes", "ratioGap"),
    "scip": ("limits/time", "limits/nodes", "limits/gap"),
    "xpress": ("maxtime", "maxnode", "miprelstop"),
    "glpk": ("tmlim", None, "mipgap"),
}


@dataclass(frozen=True, repr=False)
class SolveReport(Summary):
    """How a solve ended. `objective` and `bound` are NaN where the solver has none."""

    status: str  # optimal, time limit, node limit, infeasible, unbounded, or the solver's word
    objective: float
    bound: float

    @property
    def found(self) -> bool:
        """Whether the model's variables now hold a feasible solution."""
        return not math.isnan(self.objective)

    @property
    def gap(self) -> float:
        """|objective - bound| / |objective|; infinite without both."""
        distance = abs(self.objective - self.bound)
        if math.isnan(distance):
            return math.inf
        return 0.0 if distance < 1e-9 else distance / max(abs(self.objective), 1e-9)

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "gap": self.gap}


def solve(
    model: Any,
    solver: str = "highs",
    *,
    seconds: float | None = None,
    nodes: int | None = None,
    gap: float | None = None,
    warm_start: bool = False,
    options: dict[str, Any] | None = None,
) -> SolveReport:
    """Solve `model` and load the best solution, if there is one, into its variables.

    `warm_start` hands over the present values of the integer variables. A limit on `nodes`
    gives repeatable results, one on `seconds` does not. `options` are for HiGHS alone.
    Solves in two threads hang, so use processes.
    """
    limits = _limits(solver, seconds, nodes, gap)
    if solver == "highs":
        return _solve_with_highs(model, {**limits, **(options or {})}, warm_start)
    return _solve_with_other(model, solver, limits, warm_start)


def require_solver(solver: str) -> Any:
    """Pyomo's interface to a solver, or an InputError if that is not installed."""
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        interface = pyo.SolverFactory(solver)
        if not interface.available(exception_flag=False):
            raise InputError(f"solver '{solver}' is not installed, or Pyomo does not know it")
    return interface


def _limits(
    solver: str, seconds: float | None, nodes: int | None, gap: float | None
) -> dict[str, Any]:
    family = solver.removeprefix("appsi_")
    names = next((v for k, v in _LIMIT_OPTIONS.items() if family.startswith(k)), (None,) * 3)
    if seconds is not None:
        seconds = math.ceil(max(seconds, 1)) if family == "glpk" else max(float(seconds), 0.01)
    pairs = zip(names, (seconds, nodes, gap), strict=True)
    return {name: value for name, value in pairs if name and value is not None}


def _solve_with_highs(model: Any, options: dict[str, Any], warm_start: bool) -> SolveReport:
    import highspy

    probe = highspy.Highs()
    probe.setOptionValue("output_flag", False)
    for name, value in options.items():
        # Pyomo would ignore a misspelt option.
        if probe.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise InputError(f"HiGHS does not accept the option {name} = {value!r}")
    results = SolverFactory("highs").solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        warmstart_discrete_vars=warm_start,
        # HiGHS fixes its thread count once a process, and one thread is repeatable.
        threads=1,
        solver_options=options,
    )
    found = results.incumbent_objective is not None
    if found:
        results.solution_loader.load_vars()
    return _report(model, results.termination_condition.name, found, results.objective_bound)


def _solve_with_other(
    model: Any, solver: str, options: dict[str, Any], warm_start: bool
) -> SolveReport:
    interface = require_solver(solver)
    can_start = warm_start and getattr(interface, "warm_start_capable", lambda: False)()
    with LoggingIntercept(module="pyomo", level=logging.WARNING):
        try:
            results = interface.solve(
                model,
                load_solutions=False,
                options=options,
                **({"warmstart": True} if can_start else {}),
            )
        except Exception as error:
            raise RunError(f"solver '{solver}' failed: {error}") from error
        ending = results.solver.termination_condition.name
        # CBC hands back its relaxation when it has no integer solution.
        found = len(results.solution) > 0 and _STATUS.get(ending) not in ("infeasible", "unbounded")
        found = found and ending != "intermediateNonInteger"
        if found:
            model.solutions.load_from(results)
    minimising = _objective(model).is_minimizing()
    bound = results.problem.lower_bound if minimising else results.problem.upper_bound
    return _report(model, ending, found, bound)


def _objective(model: Any) -> Any:
    return next(model.component_data_objects(pyo.Objective, active=True))


def _report(model: Any, ending: str, found: bool, bound: float | None) -> SolveReport:
    status = _STATUS.get(ending, ending)
    objective = float(pyo.value(_objective(model))) if found else math.nan
    if not isinstance(bound, int | float) or not math.isfinite(bound):
        bound = objective if status == "optimal" else math.nan
    return SolveReport(status, objective, float(bound))
