"""Retime a line for travel time and delay together, and keep the result only if it is better."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rrlib.budget import Budget
from rrlib.errors import InputError, RunError, unknown
from rrlib.line.case import LineCase
from rrlib.line.methods.calibration import Trial, best, calibrate, iterate
from rrlib.line.methods.retiming import Retimer
from rrlib.line.models.empirical_prediction import Dependency
from rrlib.line.models.events import Limits
from rrlib.line.models.propagated_prediction import Recovery
from rrlib.line.simulation.tradeoff import Days, Score, Tradeoff
from rrlib.line.single_track import new_meets
from rrlib.outcomes import Customise, Improvement
from rrlib.solver import require_solver
from rrlib.stats import paired

METHODS = {"both": 2, "fixed-order": 6, "free-order": 2, "iterated": 5}
"""Each method, with its default number of iterations."""

_DEFAULT_SECONDS = 50.0
_JUDGING_RUNS = 500


def improve(
    case: LineCase,
    *,
    method: str | None = None,
    objective: str | None = None,
    max_shift: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    solver: str = "highs",
    alpha: float | None = None,
    extra_travel: float | None = 0.05,
    trains: str = "all",
    runs: int = 200,
    dispatching: str | None = None,
    customise: Customise | None = None,
) -> Improvement[LineCase]:
    """Lower α travel time + (1 − α) delay, in seconds a train, on days not used to optimise.

    `fixed-order` and `free-order` calibrate Högdahl's models 1 and 2, trying `iterations` settings
    on `runs` simulated days. `both` takes the better of the two, and `iterated` runs model 1's
    loop. `objective` counts at each train's `destination` or at its `stops`. See `Limits` for
    `max_shift`, `trains` and `extra_travel`. With `customise`, the timetable is the changed
    model's even if it is worse.
    """
    method = "both" if method is None else method
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if seconds is None and iterations is None:
        seconds = _DEFAULT_SECONDS
    budget = Budget(seconds, METHODS[method] if iterations is None else iterations)
    tradeoff = Tradeoff(
        Tradeoff.alpha if alpha is None else alpha, Tradeoff.at if objective is None else objective
    )
    limits = Limits(max_shift, trains, extra_travel)
    require_solver(solver)
    days = Days(case, runs, seed, dispatching=dispatching)
    retimer = Retimer(case, days, tradeoff, limits, solver, customise)
    fresh = Days(case, _JUDGING_RUNS, seed, fresh=True, dispatching=dispatching)
    before = fresh.score(case, tradeoff)

    trials = _trials(retimer, method, budget, seed)
    solved = [each for each in trials if any(report.found for report in each.retiming.reports)]
    result, after = case, before
    facts: dict[str, Any] = {"alpha": tradeoff.alpha, "trials": len(trials)}
    if solved:
        chosen = best(solved)
        facts |= _how_found(chosen)
        score = fresh.score(chosen.retiming.case, tradeoff)
        notes = chosen.retiming.notes
        if score.objective.mean() < before.objective.mean():
            result, after = chosen.retiming.case, score
        elif customise:
            result, after = chosen.retiming.case, score
            notes += ("The changed model's timetable is no better than the original.",)
        else:
            notes += (
                f"The retimed timetable was no better in simulation ({score.objective.mean():.1f} "
                f"against {before.objective.mean():.1f}), so the original is kept.",
            )
    elif customise:
        raise RunError("the limit came before the changed model was solved; allow more")
    elif trials:
        notes = trials[0].retiming.notes or ("The limits let nothing move; the original is kept.",)
    else:
        limit = "iteration" if budget.iterations == 0 else "time"
        notes = (f"The {limit} limit came before any solution, so the original is kept.",)
    grown = after.travel_time - before.travel_time
    if extra_travel and grown > 0.9 * extra_travel * before.travel_time:
        notes += (
            f"Travel time is near its limit, {100 * extra_travel:g}% above the original; "
            "a larger extra_travel may give a better objective.",
        )
    if case.tied:
        notes += (
            "Links and crossings are kept, and the simulation counts the delay that they pass on. "
            "The models' prediction does not, so they add no time for it.",
        )
    if meeting := new_meets(case, result):
        notes += (
            f"Opposing trains now meet on sections where none did: {'; '.join(meeting)}. If that "
            "is single track, the plan cannot run: declare it, with --single-track on import or "
            "single_track in stations.csv.",
        )
    if not case.delays:
        notes += ("The case states no delays, so the default ones are assumed.",)
    facts |= _changes(case, result, before, after)
    values = float(before.objective.mean()), float(after.objective.mean())
    return Improvement(result, method, tradeoff.at, *values, facts, notes)


def _trials(retimer: Retimer, method: str, budget: Budget, seed: int) -> list[Trial]:
    if method == "iterated":
        return iterate(retimer, Dependency(), budget)
    if method != "both":
        start = Dependency() if method == "fixed-order" else Recovery()
        return calibrate(retimer, start, budget, seed)
    # Model 1 is quick and hardly depends on its parameters, so it is solved once, and first.
    once = Budget(budget.seconds_left(), min(budget.iterations or 0, 1))
    return calibrate(retimer, Dependency(), once) + calibrate(retimer, Recovery(), budget, seed)


def _how_found(trial: Trial) -> dict[str, Any]:
    return {
        "model": "fixed-order" if isinstance(trial.parameters, Dependency) else "free-order",
        "parameters": asdict(trial.parameters),
        "status": trial.retiming.status,
        "gap": trial.retiming.gap,
    }


def _changes(old: LineCase, new: LineCase, before: Score, after: Score) -> dict[str, Any]:
    def pair(measure: str) -> dict[str, float]:
        means = (float(np.mean(getattr(score, measure))) for score in (before, after))
        return dict(zip(("before", "after"), means, strict=True))

    moved = np.maximum(
        abs(new.rows.arrival - old.rows.arrival), abs(new.rows.departure - old.rows.departure)
    )
    return {
        "change": paired(after.objective, before.objective).to_dict(),
        "travel_time": pair("travel_time"),
        "mean_delay": pair("delay"),
        "punctuality": pair("punctuality"),
        "trains_moved": len(np.unique(old.rows.train[moved > 0])),
        "largest_shift": float(moved.max()),
    }
