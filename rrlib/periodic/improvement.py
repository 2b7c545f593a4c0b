"""Improve a periodic timetable: by the search, or by the search and then the MILP."""

from dataclasses import replace
from typing import Any

import numpy as np

from rrlib.arrays import Ints
from rrlib.budget import Budget
from rrlib.errors import InputError, RunError, unknown
from rrlib.outcomes import Customise, Improvement, refuse_customising
from rrlib.periodic.assumptions import NO_SPREADING, PLANNED_ONLY, Spreading
from rrlib.periodic.case import Activities, Demand, Events, PeriodicCase
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.feasibility import conflicts
from rrlib.periodic.models.formulation import FASTEST, Formulation
from rrlib.periodic.search.annealing import repair, search

_FORMULATIONS = {"milp": Formulation(), "milp-cycles": FASTEST}
METHODS = ("search", *_FORMULATIONS)
OBJECTIVES = ("passenger-time", "travel-time")

_MILP_SECONDS = 50.0
_MILP_NODES = 100


def improve(
    case: PeriodicCase,
    *,
    method: str | None = None,
    objective: str | None = None,
    max_shift: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: str = "highs",
    spreading: Spreading | None = None,
    formulation: Formulation | None = None,
    nodes: int | None = None,
    rounds: int = 5,
    customise: Customise | None = None,
) -> Improvement[PeriodicCase]:
    """Lower the expected passenger time, or with `travel-time` TimPassLib's own objective.

    `iterations` are rounds of the search. `milp` (the slides' model) and `milp-cycles` (with
    every speed-up) go on from its result, for at most `rounds` solves of `nodes` nodes each;
    with `iterations=0` they start from the case's timetable.
    `spreading` replaces the case's own. A timetable that breaks a limit is repaired first.
    With `customise`, the timetable is the changed model's even if it is worse.
    """
    method, objective = method or METHODS[0], objective or OBJECTIVES[0]
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if rounds < 1:
        raise InputError(f"rounds must be at least 1, not {rounds}")
    if method == "search":
        refuse_customising(customise, method, METHODS[1:])
    else:
        from rrlib.solver import require_solver

        require_solver(solver)
        if seconds is None and nodes is None:
            seconds, nodes = (_MILP_SECONDS, None) if iterations is None else (None, _MILP_NODES)
    clock = None if seconds is None else _clock_after_compiling(seconds)
    case = replace(case, spreading=spreading or case.spreading)
    planned = replace(case, assumptions=PLANNED_ONLY, spreading=NO_SPREADING)
    goal = Objective(planned if objective == "travel-time" else case, max_shift)

    start = _feasible_start(goal, clock, seed, solver)
    if iterations is None and (seconds is None or method != "search"):
        iterations = _default_rounds(goal)
    budget = Budget(clock.seconds_left() if clock else None, iterations)
    facts: dict[str, Any] = {}
    notes = []
    if method == "search":
        result = search(goal, start, budget, seed)
        times = result.times
    else:
        from rrlib.periodic.methods.retiming import retime, seconds_to_build

        formulation, left = formulation or _FORMULATIONS[method], budget.seconds_left()
        fits = customise or left is None or seconds_to_build(goal, formulation) < left / 2
        result = search(goal, start, Budget(left and left / (4 if fits else 1), iterations), seed)
        times = result.times
        if fits:
            options: dict[str, Any] = {"nodes": nodes, "rounds": rounds, "solver": solver}
            times, solves = retime(goal, times, formulation, clock, customise=customise, **options)
            report = solves[-1].report
            facts |= {"after_search": result.value, "milp_rounds": len(solves)}
            facts |= {"status": report.status, "gap": report.gap}
            notes.append("The gap is that of the last solve: linearised costs and fixed flows.")
        else:
            facts["status"] = "not solved"
            notes.append("The MILP is too large to build in this time; this is the search's plan.")
    facts["search_rounds"] = len(result.history)

    improved = case.retimed(times)
    if broken := conflicts(improved):
        raise RunError(f"the optimiser broke a bound, which is a bug: {broken[0]}")
    if not goal.allows(case.times):
        notes.append("The given timetable broke a bound or the hard spreading, and was repaired.")
    facts["largest_shift"] = float(goal.shifts(times).max() * case.time_unit)
    if objective == "passenger-time":
        facts["expected_before"] = goal.model.evaluate(case.times).to_dict()
        facts["expected_after"] = goal.model.evaluate(times).to_dict()
    before, after = goal.value(case.times), goal.value(times)
    return Improvement(improved, method, objective, before, after, facts, tuple(notes))


def _clock_after_compiling(seconds: float) -> Budget:
    """Compiling, on first use, counts against the time, but never takes more than half."""
    clock = Budget(seconds)
    events = Events(*map(np.array, (["1"], [True], ["1"], ["1"], [">"], ["1"])))
    nothing = np.array([])
    idle = PeriodicCase(
        2, events, Activities(*[nothing] * 6), Demand(*[nothing] * 3), np.array([0])
    )
    search(Objective(idle), idle.times, Budget(iterations=1))
    return Budget(max(clock.seconds_left() or 0.0, seconds / 2))


def _default_rounds(goal: Objective) -> int:
    """Repeatable, and about half a minute at most, by a guess at the seconds of one round."""
    case = goal.case
    reflowing = 3e-8 * len(case.stops) * len(case.activities)
    spread = sum(len(group.events) for group in goal.groups)
    shifting = case.period * (2e-7 * len(case.events) + 6e-7 * spread)
    return int(np.clip(30 / (reflowing + shifting), 10, 400))


def _feasible_start(goal: Objective, clock: Budget | None, seed: int, solver: str) -> Ints:
    """The case's timetable, else a repair by the search, else one by the MILP."""
    left = clock.seconds_left() if clock else None
    times = repair(goal, None if left is None else Budget(left / 2), seed)
    if times is not None:
        return times
    from rrlib.periodic.methods.retiming import find_feasible

    left = clock.seconds_left() if clock else None
    times, report = find_feasible(goal, _MILP_SECONDS if left is None else left, solver)
    if times is not None:
        return times
    limits = ["the bounds", *["max_shift"] * goal.is_anchored]
    is_hard = any(group.limits for group in goal.groups)
    if is_hard:
        limits.append(f"hard spreading within {goal.case.spreading.tolerance:g} s")
    kept = " and ".join(limits)
    advice = "; widen the tolerance, choose corridors, or spread softly" * is_hard
    if report.status != "infeasible":
        raise RunError(f"found no timetable that keeps {kept} ({report.status}){advice}")
    blamed = "hard spreading" if is_hard and not conflicts(goal.case) else "the case"
    raise RunError(f"{blamed} is infeasible: no timetable keeps {kept}{advice}")
