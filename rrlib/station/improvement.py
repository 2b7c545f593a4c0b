"""`improve` for station cases: every method with every objective, judged by the one check."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rrlib.budget import Budget
from rrlib.errors import InputError, unknown
from rrlib.outcomes import Customise, Improvement, refuse_customising
from rrlib.station.case import StationCase
from rrlib.station.costs import curves as plan_costs
from rrlib.station.costs.pairs import PAPER_STEP, PairCosts, shift_bounds
from rrlib.station.feasibility import check, require_feasible
from rrlib.station.search.annealing import compile_kernels, default_moves, search, share_of

PASSENGER_TIME = "passenger-time"
STAGED = {
    "passengers-then-delays": ("passengers", "delays"),
    "delays-then-passengers": ("delays", "passengers"),
}
OBJECTIVES = (*plan_costs.OBJECTIVES, *STAGED, PASSENGER_TIME)
DEFAULT_SECONDS = 30.0
"""For the methods that call a solver, if no limit is given."""

_LATER_STAGE_HEAT = 0.03  # a full cooling would forget the stage before

Outcome = tuple[StationCase, dict[str, Any]]


@dataclass(frozen=True)
class _Task:
    """One objective to be minimised. The case's windows hold the largest shift too."""

    case: StationCase
    objective: str
    budget: Budget
    seed: int
    step: float
    solver: str
    is_first: bool
    curve: plan_costs.Curve | None
    customise: Customise | None

    def pair_costs(self) -> PairCosts:
        return PairCosts.build(self.case, self.objective, curve=self.curve)


def improve(
    case: StationCase,
    *,
    method: str | None = None,
    objective: str | None = None,
    max_shift: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: str = "highs",
    step: float | None = None,
    delay_weight: float | None = None,
    curve: plan_costs.Curve | None = None,
    customise: Customise | None = None,
) -> Improvement[StationCase]:
    """A feasible plan that is no worse than a feasible given one, or a RunError naming trains.

    Starts move by multiples of `step` seconds: 1 for the search, 6 for the other methods.
    `delay_weight` belongs to `passenger-time`, and `curve` to `buffer`. Compiling, once after
    installing, is not counted in `seconds`. docs/methods/station-search.md says what an iteration
    is for each method. With `customise`, the plan is the changed model's even if it is worse.
    """
    method = "search" if method is None else method
    objective = "buffer" if objective is None else objective
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if objective == PASSENGER_TIME and method != "search":
        raise InputError(f"only the method 'search' takes the objective '{PASSENGER_TIME}'")
    if objective != PASSENGER_TIME and delay_weight is not None:
        raise InputError(f"only the objective '{PASSENGER_TIME}' takes a weight of delay")
    if method == "search":
        refuse_customising(customise, method, [name for name in METHODS if name != method])
    plan_costs.corners_of(curve, objective)
    if step is None:
        step = 1.0 if method == "search" else PAPER_STEP
    confined = _confined(case, max_shift)

    if objective == PASSENGER_TIME:
        from rrlib.station.search.passenger_time import judged_afresh

        found, before, after, facts = judged_afresh(
            confined, seconds, iterations, seed, step, delay_weight
        )
    else:
        stages = STAGED.get(objective, (objective,))
        if seconds is None and iterations is None and method == "search":
            iterations = default_moves(case)
        elif seconds is None and iterations is None:
            seconds = DEFAULT_SECONDS
        compile_kernels()
        found, facts, whole = confined, {}, Budget(seconds, iterations)
        for done, stage in enumerate(stages):
            budget = share_of(whole, len(stages) - done, done * (iterations or 0) // len(stages))
            task = _Task(found, stage, budget, seed, step, solver, not done, curve, customise)
            found, last = METHODS[method](task)
            facts = {**last, "first_stage": facts} if done else last
        before, after = (plan_costs.cost(plan, stages[-1], curve) for plan in (case, found))

    new = case.with_plan(found.start, found.route)
    require_feasible(
        new, "no plan without conflicts was found within the allowed shifts and routes"
    )
    notes = []
    if repaired := len(check(case).conflicts):
        notes.append(f"conflicts repaired: {repaired}")
    elif customise and after > before:
        notes.append("the changed model gives a plan that costs more than the given one")
    elif not customise and after >= before:
        new, after = case, before
        facts.pop("change_percent", None)  # of the plan that is dropped
        notes.append("no better plan was found, so this is the given one")
    if customise and method != "exact":
        notes.append("starts also move outside the models, where a constraint on them is not kept")
    return Improvement(
        new, method, objective, before, after, {**_changes(case, new), **facts}, tuple(notes)
    )


def _confined(case: StationCase, max_shift: float | None) -> StationCase:
    """The case with the largest shift in its windows, so that stages cannot add up their shifts."""
    windows = zip(case.trains, *shift_bounds(case, max_shift), strict=True)
    trains = (replace(t, earliest=t.start + back, latest=t.start + on) for t, back, on in windows)
    return replace(case, trains=tuple(trains))


def _changes(old: StationCase, new: StationCase) -> dict[str, Any]:
    shift = np.abs(new.start - old.start).round(6)
    return {
        "retimed": int(np.count_nonzero(shift)),
        "rerouted": int(np.count_nonzero(new.route != old.route)),
        "largest_shift": float(shift.max()),
        "smallest_buffer": check(new).facts["smallest_buffer"],
    }


def _by_search(task: _Task) -> Outcome:
    heat = 1.0 if task.is_first else _LATER_STAGE_HEAT
    found = search(task.pair_costs(), task.budget, seed=task.seed, step=task.step, heat=heat)
    return task.case.with_plan(found.best.start, found.best.route), {"iterations": found.moves}


# The other methods import Pyomo, for which the search should not wait.


def _by_bottleneck(task: _Task) -> Outcome:
    from rrlib.station.methods.bottleneck import initial_solution, run_heuristic

    costs = task.pair_costs()
    shared: dict[str, Any] = {"step": task.step, "solver": task.solver, "customise": task.customise}
    initial, report = initial_solution(costs, share_of(task.budget, 3).seconds, **shared)
    run = run_heuristic(costs, initial, task.budget, seed=task.seed, **shared)
    facts = {"initial": initial.cost, "min_max": report.to_dict(), "iterations": len(run.history)}
    return task.case.with_plan(run.best.start, run.best.route), facts


def _by_exact_model(task: _Task) -> Outcome:
    from rrlib.station.methods.exact import solve_exactly

    solved = solve_exactly(
        task.pair_costs(),
        step=task.step,
        solver=task.solver,
        budget=task.budget,
        customise=task.customise,
    )
    plan = solved.best
    facts = {"status": solved.report.status, "bound": solved.report.bound, "gap": solved.report.gap}
    return task.case if plan is None else task.case.with_plan(plan.start, plan.route), facts


def _by_spreading(task: _Task) -> Outcome:
    from rrlib.station.methods.spreading import spread

    found = spread(
        task.case,
        task.objective,
        budget=task.budget,
        seed=task.seed,
        step=task.step,
        solver=task.solver,
        curve=task.curve,
        customise=task.customise,
    )
    return found.case, found.to_dict()


METHODS: dict[str, Callable[[_Task], Outcome]] = {
    "search": _by_search,
    "bottleneck": _by_bottleneck,
    "spreading": _by_spreading,
    "exact": _by_exact_model,
}
