"""`improve` for station cases: every method with every objective, judged by the one check."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrlib.errors import InputError, unknown
from rrlib.outcomes import Customise, Improvement, refuse_customising
from rrlib.station.case import StationCase
from rrlib.station.costs import curves as plan_costs
from rrlib.station.costs.pairs import PAPER_STEP, PairCosts
from rrlib.station.feasibility import check
from rrlib.station.methods.draft import Draft
from rrlib.station.search.annealing import (
    compile_kernels,
    default_moves,
    search,
    share_of,
    two_trains,
)
from rrlib.station.search.confinement import Confinement, with_plan_of
from rrlib.station.search.passenger_time import judged_afresh, minimise_passenger_time
from rrlib.station.simulation.monte_carlo import DELAY_WEIGHT
from rrlib.station.timing import times_of
from rrlib.support.budget import Budget

PASSENGER_TIME = "passenger-time"
STAGED = {
    "passengers-then-delays": ("passengers", "delays"),
    "delays-then-passengers": ("delays", "passengers"),
}
OBJECTIVES = (*plan_costs.OBJECTIVES, *STAGED, PASSENGER_TIME)
DEFAULT_SECONDS = 30.0
"""For the methods that call a solver, if no limit is given."""

_FRESH_RUNS = 1000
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
    vary_times: bool = False,
    extra_penalty: float = 0.0,
    keep_conflicts: bool = False,
) -> Improvement[StationCase]:
    """A feasible plan that is no worse than a feasible given one, or a RunError naming trains.

    Starts move by multiples of `step` seconds: 1 for the search, 6 for the other methods.
    `delay_weight` belongs to `passenger-time`, and `curve` to `buffer`. Compiling, once after
    installing, is not counted in `seconds`. docs/methods/station-search.md says what an iteration
    is for each method. With `customise`, the plan is the changed model's even if it is worse.

    `vary_times` also changes running and dwell times, for `passenger-time`. No train's penalty
    grows by more than `extra_penalty`, unless a repair needs it. With `keep_conflicts`, a plan that
    cannot be repaired comes back as the best one found, and is not `ok`.
    """
    method = "search" if method is None else method
    objective = (PASSENGER_TIME if vary_times else "buffer") if objective is None else objective
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if objective == PASSENGER_TIME and method != "search":
        raise InputError(f"only the method 'search' takes the objective '{PASSENGER_TIME}'")
    if objective != PASSENGER_TIME and delay_weight is not None:
        raise InputError(f"only the objective '{PASSENGER_TIME}' takes a weight of delay")
    if vary_times and objective != PASSENGER_TIME:
        raise InputError(f"varying times needs the objective '{PASSENGER_TIME}'")
    if not extra_penalty >= 0:
        raise InputError(f"the extra penalty must be 0 or more, not {extra_penalty}")
    if method == "search":
        refuse_customising(customise, method, [name for name in METHODS if name != method])
    plan_costs.corners_of(curve, objective)
    if step is None:
        step = 1.0 if method == "search" else PAPER_STEP
    limits = Confinement(case, max_shift, extra_penalty)
    weight = DELAY_WEIGHT if delay_weight is None else delay_weight
    stages, given, runs = STAGED.get(objective, (objective,)), check(case), _FRESH_RUNS
    if seconds is None and iterations is None and objective != PASSENGER_TIME:
        if method == "search":
            iterations = default_moves(case)
        else:
            seconds = DEFAULT_SECONDS

    def optimised(plan: StationCase) -> Outcome:
        nonlocal runs
        if vary_times:
            return _with_varied_times(plan, limits, seconds, iterations, seed, weight)
        found = limits.whole_trains(plan)
        facts: dict[str, Any] = {}
        if objective == PASSENGER_TIME:
            options: dict[str, Any] = {"seed": seed, "step": step, "delay_weight": weight}
            done = minimise_passenger_time(
                found, seconds=seconds and 0.9 * seconds, iterations=iterations, **options
            )
            runs = 2 * done.runs
            return with_plan_of(plan, done.case), {"iterations": done.moves}
        _compile_kernels_of(method)
        whole = Budget(seconds, iterations)
        for number, stage in enumerate(stages):
            budget = share_of(
                whole, len(stages) - number, number * (iterations or 0) // len(stages)
            )
            task = _Task(found, stage, budget, seed, step, solver, not number, curve, customise)
            found, last = METHODS[method](task)
            facts = {**last, "first_stage": facts} if number else last
        return with_plan_of(plan, found), facts

    (new, facts), notes = optimised(case), []
    if not given.ok and not customise and not check(new).ok:
        from rrlib.station.search.repair import by_waiting

        waiting = by_waiting(limits, seed)
        if check(waiting).ok:
            new, facts = optimised(waiting)
            new = new if check(new).ok else waiting
            notes.append("shifts of whole trains found no repair, so some trains wait on their way")
        new = min(new, waiting, key=lambda plan: len(check(plan).conflicts))
    verdict = check(new)
    if not keep_conflicts:
        verdict.require(
            "no plan without conflicts was found within the allowed shifts and routes "
            "(--keep-conflicts writes the best one)"
        )

    if objective == PASSENGER_TIME:
        before, after, judged = judged_afresh(case, new, runs, seed, weight)
    else:
        before, after, judged = *(plan_costs.cost(p, stages[-1], curve) for p in (case, new)), {}
    if not verdict.ok:
        notes.append(f"conflicts left: {len(verdict.conflicts)} of {len(given.conflicts)}")
        judged |= {"conflicts": len(verdict.conflicts), "conflict_list": list(verdict.conflicts)}
    elif not given.ok:
        notes.insert(0, f"conflicts repaired: {len(given.conflicts)}")
    elif customise and after > before:
        notes.append("the changed model gives a plan that costs more than the given one")
    elif not customise and after >= before:
        new, after, verdict, judged = case, before, given, {}
        notes.append("no better plan was found, so this is the given one")
    if customise and method != "exact":
        notes.append("starts also move outside the models, where a constraint on them is not kept")
    facts = {
        **_changes(case, new),
        "smallest_buffer": verdict.facts["smallest_buffer"],
        **facts,
        **judged,
    }
    if "challenge_objective" in given.facts:
        was, now = (each.facts.get("challenge_objective", 0.0) for each in (given, verdict))
        facts["challenge_objective"] = {"before": was, "after": now}
        if now > was + 1e-6:
            notes.append("the challenge's objective is worse than before")
        elif not vary_times:
            notes.append(
                "whole trains have little room between their windows; --vary-times has more"
            )
    return Improvement(new, method, objective, before, after, facts, tuple(notes))


def _compile_kernels_of(method: str) -> None:
    """Only those that it calls, since the search's take the longest."""
    if method == "search":
        compile_kernels()
        return
    case = two_trains()
    costs = PairCosts.build(case)
    if method == "bottleneck":
        costs.train_costs(0, case.start, case.route, [0.0])
    elif method == "spreading":
        draft = Draft(costs, case.start, case.route, PAPER_STEP, Budget(iterations=1))
        draft.changes([0])
        draft.shift([0])


def _with_varied_times(
    case: StationCase,
    limits: Confinement,
    seconds: float | None,
    iterations: int | None,
    seed: int,
    weight: float,
) -> Outcome:
    from rrlib.station.search import event_times

    if not check(case).ok:
        costs = PairCosts.build(limits.whole_trains(case))
        best = search(costs, Budget(iterations=default_moves(case) // 20), seed=seed).best
        case = with_plan_of(case, costs.case.with_plan(best.start, best.route))
        if not check(case).ok:
            return case, {}
    event_times.compile_kernels()
    if seconds is None and iterations is None:
        iterations = event_times.STEPS
    found, steps = event_times.vary_times(case, limits, Budget(seconds, iterations), seed, weight)
    return found, {"iterations": steps}


def _changes(old: StationCase, new: StationCase) -> dict[str, Any]:
    shift = np.abs(new.start - old.start)
    for number, (was, now) in enumerate(zip(old.trains, new.trains, strict=True)):
        if was.routes[now.route] is not now.chosen:
            moved = now.start + times_of(now.chosen) - was.start - times_of(was.routes[now.route])
            shift[number] = abs(moved).max()
    return {
        "retimed": int(np.count_nonzero(shift.round(6))),
        "rerouted": int(np.count_nonzero(new.route != old.route)),
        "largest_shift": float(shift.round(6).max()),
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
