"""Improve a periodic timetable: by the search, or by the search and then the MILP."""

from dataclasses import replace
from typing import Any

import numpy as np

from rrlib.errors import InputError, RunError, unknown
from rrlib.outcomes import Customise, Improvement, refuse_customising
from rrlib.periodic.assumptions import NO_SPREADING, PLANNED_ONLY, Spreading
from rrlib.periodic.case import Activities, Demand, Events, PeriodicCase
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.costs.passenger_time import PassengerModel
from rrlib.periodic.feasibility import conflicts, journey_times, travel_time_facts
from rrlib.periodic.models.formulation import FASTEST, Formulation
from rrlib.periodic.search.annealing import repair, search
from rrlib.support.arrays import Ints
from rrlib.support.budget import Budget
from rrlib.support.parallel import cores

_FORMULATIONS = {"milp": Formulation(), "milp-cycles": FASTEST}
METHODS = ("search", *_FORMULATIONS)
OBJECTIVES = ("passenger-time", "travel-time", "formula-time")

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
    max_delay_rise: float | None = None,
    chains: int | None = None,
) -> Improvement[PeriodicCase]:
    """Lower the expected passenger time, or with `travel-time` TimPassLib's own objective.

    `formula-time` is expected time by the MILP's formulas. `max_delay_rise` is the share by which
    mean train delay may grow. The search runs `chains` side by side: one for each core if it
    stops on `seconds`, else two on any machine, so that the seed alone decides.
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
    goal = _goal(case, objective, max_shift, max_delay_rise)
    if chains is not None and chains < 1:
        raise InputError(f"chains must be at least 1, not {chains}")
    chains = chains or (2 if seconds is None else cores())

    def searched(budget: Budget) -> Ints:
        result = search(goal.for_search(), start, budget, seed, chains)
        facts["search_rounds"] = len(result.history)
        return min(
            start, result.times, key=lambda t: (max(goal.excess_delay(t), 1e-9), goal.value(t))
        )

    start = _feasible_start(goal, clock, seed, solver)
    if iterations is None and (seconds is None or method != "search"):
        iterations = _default_rounds(goal)
    budget = Budget(clock.seconds_left() if clock else None, iterations)
    facts: dict[str, Any] = {}
    notes = []
    if method == "search":
        times = searched(budget)
    else:
        from rrlib.periodic.methods.retiming import retime, seconds_to_build

        formulation, left = formulation or _FORMULATIONS[method], budget.seconds_left()
        fits = customise or left is None or seconds_to_build(goal, formulation) < left / 2
        times = searched(Budget(left and left / (4 if fits else 1), iterations))
        if fits:
            facts["after_search"] = goal.value(times)
            options: dict[str, Any] = {"nodes": nodes, "rounds": rounds, "solver": solver}
            times, solves = retime(goal, times, formulation, clock, customise=customise, **options)
            report = solves[-1].report
            facts |= {"milp_rounds": len(solves), "status": report.status, "gap": report.gap}
            notes.append("The gap is that of the last solve: linearised costs and fixed flows.")
        else:
            facts["status"] = "not solved"
            notes.append("The MILP is too large to build in this time; this is the search's plan.")

    improved = case.retimed(times)
    if broken := conflicts(improved):
        raise RunError(f"the optimiser broke a bound, which is a bug: {broken[0]}")
    if goal.excess_delay(times) > 1e-9 and not customise:
        raise RunError("found no timetable without conflicts that keeps the limit on train delay")
    before: Any = goal.value(case.times) if case.has_timetable else None
    if before is None:
        notes.append("The case had no timetable, so one was built.")
    else:
        facts["largest_shift"] = float(goal.shifts(times).max() * case.time_unit)
        if not goal.allows(case.times):
            notes.append(
                "The given timetable broke a bound or the hard spreading, and was repaired."
            )
    plans = {"before": case.times, "after": times} if case.has_timetable else {"after": times}
    if objective != "travel-time":
        facts |= {f"expected_{when}": goal.model.evaluate(t).to_dict() for when, t in plans.items()}
    trains = goal.model if goal.case.assumptions.ride_delay else _trains_only(case)
    facts["mean_delay"] = delay = {when: trains.mean_delay(t) for when, t in plans.items()}
    if max_delay_rise is None and delay["after"] > 1.1 * delay.get("before", delay["after"]):
        notes.append("Trains get later, as supplements were cut; --max-delay-rise limits that.")
    facts |= travel_time_facts(improved, journey_times(improved)) | case.unit_facts()
    notes += case.unit_notes()
    return Improvement(improved, method, objective, before, goal.value(times), facts, tuple(notes))


def _trains_only(case: PeriodicCase) -> PassengerModel:
    return PassengerModel(case.assuming(random_share=0.0), felt=False)


def _goal(
    case: PeriodicCase, objective: str, max_shift: float | None, delay_rise: float | None
) -> Objective:
    if delay_rise is not None and not -1 < delay_rise < np.inf:
        raise InputError(f"max_delay_rise must be a share above -1, such as 0.1, not {delay_rise}")
    if not case.has_timetable and (max_shift, delay_rise) != (None, None):
        raise InputError(
            "the case has no timetable, so no shift and no rise in delay can be limited"
        )
    if objective != "travel-time":
        model = PassengerModel(case, formulas=objective == "formula-time")
        return Objective(case, max_shift, model, delay_rise)
    case = replace(case, spreading=NO_SPREADING)
    if delay_rise is None:
        return Objective(replace(case, assumptions=PLANNED_ONLY), max_shift)
    model = _trains_only(case)
    return Objective(model.case, max_shift, model, delay_rise)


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
    shifting = min(case.period, 240) * (2e-7 * len(case.events) + 6e-7 * spread)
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
    case = goal.case
    limits = [
        "the bounds",
        *["symmetry"] * bool(case.mirrors),
        *["the windows"] * bool(case.windows),
    ]
    limits += ["max_shift"] * goal.is_anchored
    is_hard = any(group.limits for group in goal.groups)
    if is_hard:
        limits.append(f"hard spreading within {goal.case.spreading.tolerance:g} s")
    kept = " and ".join(limits)
    advice = "; widen the tolerance, choose corridors, or spread softly" * is_hard
    if report.status != "infeasible":
        raise RunError(f"found no timetable that keeps {kept} ({report.status}){advice}")
    blamed = "hard spreading" if is_hard and not conflicts(case) else "the case"
    raise RunError(f"{blamed} is infeasible: no timetable keeps {kept}{advice}")
