"""Retime a line for travel time and delay together, and keep the result only if it is better."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from rrlib.errors import InputError, RunError, unknown
from rrlib.line.case import LineCase
from rrlib.line.feasibility import check, running_conflicts
from rrlib.line.methods.calibration import Trial, best, calibrate, iterate
from rrlib.line.methods.retiming import Retimer
from rrlib.line.models.empirical_prediction import Dependency
from rrlib.line.models.events import Events, Limits
from rrlib.line.models.problem import DEFAULT_SHIFT, Problem, affordable_scenarios
from rrlib.line.models.propagated_prediction import Recovery
from rrlib.line.models.publishable import nearest_publishable
from rrlib.line.publishing import with_rules
from rrlib.line.search.even_supplements import best_even
from rrlib.line.search.simulated import default_steps, search
from rrlib.line.simulation.tradeoff import Days, Score, Tradeoff
from rrlib.line.single_track import new_meets
from rrlib.outcomes import Customise, Improvement, refuse_customising
from rrlib.solver import require_solver
from rrlib.stats import paired
from rrlib.support.budget import Budget

_HOGDAHL = {"both": 2, "fixed-order": 6, "free-order": 2, "iterated": 5}
METHODS = {"search": 1000, "even": 1, "scenarios": 1, **_HOGDAHL}
"""Each method, with its default number of iterations. `search` takes fewer on a large case."""

_DEFAULT_SECONDS, _LP_SECONDS = 50.0, 600.0
_JUDGING_RUNS, _FEWEST_STEPS = 500, 100
_RANDOM = {
    "mean_delay": "delay",
    "real_travel_time": "real_travel_time",
    "stop_delay": "stop_delay",
    "punctuality": "punctuality",
}
"""The facts that differ from day to day, with their names in a `Score`."""


class _Found(NamedTuple):
    """A method's timetables, by what found them; there may be none."""

    plans: dict[str, LineCase]
    facts: dict[str, Any]
    notes: tuple[str, ...] = ()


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
    runs: int | None = None,
    dispatching: str | None = None,
    customise: Customise | None = None,
    step: float | None = None,
    never_earlier: bool | None = None,
    keep_patterns: bool | None = None,
) -> Improvement[LineCase]:
    """Lower α travel time + (1 − α) delay, in seconds a train, on days not used to optimise.

    `search` descends on the simulator for `iterations` steps, and never loses to `even`, which
    spreads the supplement evenly. `scenarios` solves the sample-average LP on `runs` days.
    `fixed-order` and `free-order` calibrate Högdahl's models 1 and 2, trying `iterations` settings
    on `runs` simulated days. `both` takes the better of the two, and `iterated` runs model 1's
    loop. `objective` counts at each train's `destination` or at its `stops`. See `Limits` for
    `max_shift`, `trains` and `extra_travel`, and `with_rules` for the last three options. With
    `customise`, the method is by default `both`, and the result the changed model's even if worse.
    """
    method = ("both" if customise else "search") if method is None else method
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if method == "search":
        refuse_customising(customise, method, [name for name in METHODS if name != method])
    budget = _budget(case, method, seconds, iterations)
    at = case.objective if objective is None else objective
    tradeoff = Tradeoff(Tradeoff.alpha if alpha is None else alpha, at)
    limits = Limits(max_shift, trains, extra_travel)
    if max_shift is None and method not in _HOGDAHL:
        limits = replace(limits, max_shift=DEFAULT_SHIFT)
    require_solver(solver)
    case = with_rules(case, step, never_earlier, keep_patterns)
    start, left = case, limits
    if not check(case).ok and not running_conflicts(case):
        start, left = nearest_publishable(case, limits, tradeoff)
    if runs is None:
        runs = affordable_scenarios(case) if method == "scenarios" else 200
    days = Days(case, runs, seed, dispatching=dispatching)
    retimer = Retimer(start, days, tradeoff, left, solver, customise)
    fresh = Days(case, _JUDGING_RUNS, seed, fresh=True, dispatching=dispatching)
    before = fresh.score(case, tradeoff)
    result, after = start, before if start is case else fresh.score(start, tradeoff)

    plans, facts, notes = _find(
        retimer, Problem(case, days, tradeoff, limits), method, budget, seed
    )
    if plans:
        scores = {name: fresh.score(plan, tradeoff) for name, plan in plans.items()}
        winner = min(scores, key=lambda name: scores[name].objective.mean())
        new, old = scores[winner].objective.mean(), after.objective.mean()
        if new < old or customise:
            result, after = plans[winner], scores[winner]
            if new >= old:
                notes += ("The changed model's timetable is no better than the original.",)
            elif winner != method:
                notes += ("Spreading the supplement evenly did best, so this is that timetable.",)
        else:
            notes += (
                f"The retimed timetable was no better in simulation ({new:.1f} against {old:.1f}), "
                "so the original is kept.",
            )
    elif customise:
        raise RunError("the limit came before the changed model was solved; allow more")
    if start is not case:
        notes += ("The given times broke the rules for public times, so some had to move.",)
    if customise and case.step > 1:
        notes += ("Public times were put on their step after the changed model was solved.",)
    facts = {"alpha": tradeoff.alpha, **facts, **_changes(case, result, before, after)}
    notes += (*_on_the_gain(facts, limits, at), *_on_the_case(case, result, method))
    values = float(before.objective.mean()), float(after.objective.mean())
    return Improvement(result, method, tradeoff.at, *values, facts, notes)


def _budget(case: LineCase, method: str, seconds: float | None, iterations: int | None) -> Budget:
    unlimited = seconds is None and iterations is None
    if method == "search":
        # A count that suits the other methods would end the search before it had begun.
        steps = iterations and max(iterations, _FEWEST_STEPS)
        return Budget(seconds, default_steps(case) if unlimited else steps)
    if unlimited:
        seconds = _DEFAULT_SECONDS if method in _HOGDAHL else _LP_SECONDS
    return Budget(seconds, METHODS[method] if iterations is None else iterations)


def _find(retimer: Retimer, given: Problem, method: str, budget: Budget, seed: int) -> _Found:
    """Only the search can start from `given` times that break the rules for public ones."""
    limit = "iteration" if budget.iterations == 0 else "time"
    nothing = _Found(
        {},
        {"trials": 0},
        (f"The {limit} limit came before any solution, so the original is kept.",),
    )
    if budget.spent():
        return nothing
    stuck = ("The limits let nothing move; the original is kept.",)
    if method in _HOGDAHL:
        trials = _trials(retimer, method, budget, seed)
        solved = [each for each in trials if any(report.found for report in each.retiming.reports)]
        if solved:
            chosen = best(solved)
            facts = {"trials": len(trials), **_how_found(chosen)}
            return _Found({method: chosen.retiming.case}, facts, chosen.retiming.notes)
        return (
            _Found({}, {"trials": len(trials)}, trials[0].retiming.notes or stuck)
            if trials
            else nothing
        )
    if not retimer.customise and np.array_equal(*given.free_bounds(Events(given.original))):
        return _Found({}, {"trials": 0}, stuck)
    if method == "scenarios":
        found = retimer.scenarios(budget.seconds_left())
        facts = {
            "trials": 1,
            "scenarios": len(retimer.days.entry),
            "status": found.status,
            "gap": found.gap,
        }
        few = "The LP is fitted to few days. More runs do better, but take far longer."
        notes = [*found.notes, *[few] * (len(retimer.days.entry) < 100)]
        return _Found({method: found.case} if found.reports[0].found else {}, facts, tuple(notes))
    share = budget.part(1.0 if method == "even" else 0.4)
    try:
        plans, notes = {"even": best_even(retimer, share.seconds)}, []
    except RunError:
        if retimer.customise or share.seconds_left() is None:
            raise
        plans, notes = {}, ["The time was too short to try spreading the supplement evenly."]
    if method == "even":
        return _Found(plans, {"trials": 1}) if plans else nothing
    # The rest of a time limit is for rounding and judging.
    plan, steps = search(given, Budget(budget.part(0.85).seconds, budget.iterations), seed)
    plans = {method: plan, **plans} if plan else plans
    return _Found(plans, {"trials": len(plans), "iterations": steps}, tuple(notes))


def _on_the_gain(facts: dict[str, Any], limits: Limits, at: str) -> Iterator[str]:
    """What a planner should know before quoting the objective."""
    travel, delay, real, stops = (
        facts[name]["after"] - facts[name]["before"]
        for name in ("travel_time", "mean_delay", "real_travel_time", "stop_delay")
    )
    if delay < 0 <= real + 0.05:
        yield (
            f"The gain is only a later planned arrival: delay falls by {-delay:.1f} s, but the "
            f"plan allows {travel:.1f} s more, so trains really take {max(real, 0):.1f} s longer."
        )
    if at != "stops" and delay < 0 and stops > delay / 2:
        yield (
            f"Delay at all stops changes by {stops:+.1f} s, against {delay:+.1f} s where the "
            "objective counts it. The objective `stops` counts every stop."
        )
    extra, planned = limits.extra_travel, facts["travel_time"]["before"]
    if extra is not None and travel > extra * planned + 1e-3:
        yield "The rules for public times need more travel time than extra_travel allows."
    elif extra and travel > 0.9 * extra * planned:
        yield (
            f"Travel time is near its limit, {100 * extra:g}% above the original; "
            "a larger extra_travel may give a better objective."
        )


def _on_the_case(case: LineCase, result: LineCase, method: str) -> Iterator[str]:
    if case.tied and method in _HOGDAHL:
        yield (
            "Links and crossings are kept, and the simulation counts the delay that they pass on. "
            "The models' prediction does not, so they add no time for it."
        )
    if meeting := new_meets(case, result):
        yield (
            f"Opposing trains now meet on sections where none did: {'; '.join(meeting)}. If that "
            "is single track, the plan cannot run: declare it, with --single-track on import or "
            "single_track in stations.csv."
        )
    if not case.delays:
        yield "The case states no delays, so the default ones are assumed."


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
        **{name: pair(measure) for name, measure in _RANDOM.items()},
        "half_widths": {
            name: paired(getattr(after, measure), getattr(before, measure)).half_width
            for name, measure in _RANDOM.items()
        },
        "fresh_runs": len(before.objective),
        "trains_moved": len(np.unique(old.rows.train[moved > 0])),
        "largest_shift": float(moved.max()),
    }
