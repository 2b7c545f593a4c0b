"""The experiments of Van Hoeck and Vansteenwegen on generated zones, with our search beside them.

Every method works on the paper's 6 s grid and minimises the `buffer` cost.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from rrlib.errors import InputError
from rrlib.outcomes import Customise
from rrlib.solver import SolveReport
from rrlib.station.case import StationCase
from rrlib.station.costs.curves import cost
from rrlib.station.costs.pairs import PAPER_STEP, PairCosts, Plan
from rrlib.station.feasibility import check, require_feasible
from rrlib.station.generate.halle import ZONES, halle_like, samples
from rrlib.station.methods.bottleneck import (
    NODES,
    HeuristicRun,
    initial_solution,
    run_heuristic,
    update_timing,
)
from rrlib.station.methods.exact import solve_exactly
from rrlib.station.search.annealing import search
from rrlib.station.simulation.monte_carlo import simulate
from rrlib.stats import Estimate, estimate, over_seeds, paired_percent
from rrlib.studies.freedoms import on_given_routes as on_given_routes
from rrlib.studies.record import published
from rrlib.studies.starts import seeds_of
from rrlib.support.budget import Budget
from rrlib.support.parallel import in_processes
from rrlib.support.progress import progress

Key = tuple[int, Any]  # the zone, and the number of routes or the sample's letter


@dataclass(frozen=True)
class Effort:
    """A run of the heuristic lasts `seconds` of CPU time, or `iterations` if `seconds` is 0."""

    runs: int
    iterations: int = 0
    seconds: float = 0.0
    nodes: int = NODES
    moves_per_train: int = 20_000  # for our search
    seed: int = 0
    solver: str = "highs"
    customise: Customise | None = None  # changes each model; our search solves none
    searches: int = 1  # seeds of our search

    def __post_init__(self) -> None:
        if min(self.runs, self.searches, self.nodes) < 1:
            raise InputError("each method needs at least one run, and the solver one node")

    def __str__(self) -> str:
        length = f"{self.seconds:g} CPU s" if self.seconds else f"iterations: {self.iterations}"
        return f"runs: {self.runs}; {length}"

    @property
    def solving(self) -> dict[str, Any]:
        return {"solver": self.solver, "customise": self.customise}

    def budget(self) -> Budget:
        if self.seconds:
            return Budget(seconds=self.seconds, clock=time.process_time)
        return Budget(iterations=self.iterations)


@dataclass(frozen=True)
class Trial:
    """What each method made of one case. `exact` is None where that was not tried."""

    case: StationCase
    initial: Plan
    min_max: SolveReport
    runs: tuple[HeuristicRun, ...]
    searches: tuple[Plan, ...]  # ours, from each seed
    exact: SolveReport | None

    @property
    def ours(self) -> Plan:
        return self.searches[0]

    @property
    def best_run(self) -> HeuristicRun:
        return min(self.runs, key=lambda run: run.best.cost)

    @property
    def best(self) -> float:
        return self.best_run.best.cost

    @property
    def mean(self) -> float:
        return float(np.mean([run.best.cost for run in self.runs]))

    @property
    def timed(self) -> float:
        """The cost after the timing update alone, with no min-max MILP before it."""
        return update_timing(PairCosts.build(self.case), self.case.start, self.case.route).cost

    def found_by(self, method: str) -> list[Plan]:
        """The plan of each run of the `heuristic`, or of `our search`."""
        return [run.best for run in self.runs] if method == "heuristic" else list(self.searches)

    def costs(self, method: str) -> Estimate:
        return estimate([plan.cost for plan in self.found_by(method)])

    def plans(self) -> dict[str, StationCase]:
        """The given plan and each method's, all passed by the feasibility check."""
        found = {"initial": self.initial, "heuristic": self.best_run.best, "our search": self.ours}
        cases = {name: self.case.with_plan(plan.start, plan.route) for name, plan in found.items()}
        return {
            name: require_feasible(c, name) for name, c in {"given": self.case, **cases}.items()
        }


def zone_cases(seed: int = 0) -> dict[Key, StationCase]:
    return {(zone, routes): halle_like(zone, routes, seed) for zone in ZONES for routes in (5, 10)}


def sample_cases(zones: Mapping[Key, StationCase], seed: int = 0) -> dict[Key, StationCase]:
    """Five samples of 10 trains from each zone with 5 routes."""
    return {
        (zone, letter): sample
        for zone in ZONES
        for letter, sample in zip(ascii_uppercase, samples(zones[zone, 5], seed=seed), strict=False)
    }


def run_trials(cases: Mapping[Key, StationCase], effort: Effort, exact: bool) -> dict[Key, Trial]:
    """Where the optimum is proven, a run that reaches it ends, since it can gain nothing more."""
    # The initial solution keeps the routes, so cases that differ only in spare ones share it.
    planned = {
        key: tuple((t.name, t.start, t.chosen) for t in c.trains) for key, c in cases.items()
    }
    distinct = {planned[key]: case for key, case in cases.items()}
    begun = _each(_begin, distinct, effort, "initial solutions")
    optimum = _each(_prove, cases, effort, "exact model") if exact else {}
    initial = {k: begun[planned[k]][0]._replace(route=c.route.copy()) for k, c in cases.items()}
    jobs = {
        (key, run): (case, initial[key], optimum[key].bound if exact else 0.0, run)
        for key, case in cases.items()
        for run in range(effort.runs)
    }
    runs, trials = _each(_run, jobs, effort, "heuristic"), {}
    for key, case in cases.items():
        _, min_max = begun[planned[key]]
        own_runs = tuple(runs[key, run] for run in range(effort.runs))
        trials[key] = Trial(
            case, initial[key], min_max, own_runs, _searches(effort, case), optimum.get(key)
        )
    return trials


def describe(cases: Mapping[Key, StationCase]) -> pd.DataFrame:
    rows = {
        key: {
            "trains": len(case.trains),
            "routes in all": int(case.first_option[-1]),
            "resources": len(case.resources),
            "separations": len(case.separations),
            "smallest buffer (s)": round(check(case).facts["smallest_buffer"]),
            "cost": cost(case),
        }
        for key, case in cases.items()
    }
    return _frame(rows, "routes")


def zone_table(trials: Mapping[Key, Trial], intervals: bool = False) -> pd.DataFrame:
    """The paper's Table 1. Percentages are changes from the initial solution.

    With `intervals`, the means over the runs are Estimates.
    """
    rows = {key: _row(t, "initial", t.initial.cost, intervals) for key, t in trials.items()}
    return _beside_paper(rows, "van-hoeck-zones", "routes")


def sample_table(trials: Mapping[Key, Trial], intervals: bool = False) -> pd.DataFrame:
    """The paper's Tables 2 and 3. Percentages are gaps to the optimum."""
    rows = {
        key: _row(trial, "optimum", trial.exact.objective, intervals)
        for key, trial in trials.items()
        if trial.exact
    }
    return _beside_paper(rows, "van-hoeck-samples", "sample")


def control_table(trials: Mapping[Key, Trial], retimed: Mapping[Key, Trial]) -> pd.DataFrame:
    """What the start and what rerouting are worth. `retimed` has each zone on its given routes."""
    rows = {}
    for (zone, routes), trial in trials.items():
        control, timed = retimed[zone, 1], trial.timed
        start = min(timed, trial.initial.cost)
        row = rows[zone, routes] = {
            "timing update alone": timed,
            "after min-max too": trial.initial.cost,
            "heuristic, from the better %": _change(trial.costs("heuristic"), start),
        }
        for method in "heuristic", "our search":
            # No run of the control may look worse than the timing update, which it also has.
            alone = estimate([min(plan.cost, timed) for plan in control.found_by(method)])
            row[f"{method}, retiming alone"] = alone
            row[f"{method}, routes too %"] = (trial.costs(method) - alone).scaled(100 / alone.mean)
    return _frame(rows, "routes")


def whole_zone(trial: Trial, effort: Effort, nodes: int) -> dict[str, Any]:
    """The exact model on a zone, begun from the best plan that any method found."""
    known = min([*trial.found_by("heuristic"), *trial.found_by("our search")], key=lambda p: p.cost)
    costs, budget = PairCosts.build(trial.case), Budget(iterations=nodes)
    report = solve_exactly(costs, budget=budget, begin=known, **effort.solving).report
    best = float(np.fmin(report.objective, np.inf if effort.customise else known.cost))
    return {
        "status": report.status,
        "best known": best,
        "bound": report.bound,
        "gap %": 100 * (1 - report.bound / best),
    }


def solver_table(trials: Mapping[Key, Trial]) -> pd.DataFrame:
    """How the solves inside the heuristic ended."""
    rows = {}
    for key, trial in trials.items():
        gaps = np.array([step.routing_gap for run in trial.runs for step in run.history])
        rows[key] = {
            "min-max status": trial.min_max.status,
            "worst pair": trial.min_max.objective,
            "min-max gap %": 100 * trial.min_max.gap,
            "iterations a run": len(gaps) / len(trial.runs),
            "routing ILPs": len(gaps),
            "of them optimal": int(np.count_nonzero(gaps < 1e-5)),
        }
    return _frame(rows, "routes")


def delay_table(trials: Mapping[Key, Trial], runs: int, seed: int = 0) -> pd.DataFrame:
    """Knock-on delay of each method's plans, on delays that are the same for all of a case."""
    rows = {}
    for (zone, _), trial in trials.items():
        plans = {name: [plan] for name, plan in trial.plans().items()}
        for method in "heuristic", "our search":
            plans[method] = [trial.case.with_plan(*plan[:2]) for plan in trial.found_by(method)]
        given = simulate(trial.case, runs=runs, seed=seed).runs["knock_on"]
        for name, found in plans.items():
            waits = [simulate(plan, runs=runs, seed=seed).runs["knock_on"] for plan in found]
            rows[zone, name] = {
                "cost": float(np.mean([cost(plan) for plan in found])),
                "knock-on (min an hour)": over_seeds([estimate(each / 60) for each in waits]),
                "change %": over_seeds([paired_percent(each, given) for each in waits]),
            }
    return _frame(rows, "plan")


def _each(work: Callable[..., Any], jobs: Mapping[Any, Any], effort: Effort, label: str) -> Any:
    """Each job's result by its key. A short experiment is over before other processes start."""
    if effort.seconds:
        results = in_processes(partial(work, effort), jobs.values(), label)
        return dict(zip(jobs, results, strict=True))
    return {key: work(effort, job) for key, job in progress(jobs.items(), label)}


def _begin(effort: Effort, case: StationCase) -> tuple[Plan, SolveReport]:
    return initial_solution(PairCosts.build(case), nodes=effort.nodes, **effort.solving)


def _prove(effort: Effort, case: StationCase) -> SolveReport:
    return solve_exactly(PairCosts.build(case), **effort.solving).report


def _run(effort: Effort, job: tuple[StationCase, Plan, float, int]) -> HeuristicRun:
    case, initial, bound, run = job
    costs = PairCosts.build(case)
    found = run_heuristic(
        costs,
        initial,
        effort.budget(),
        seed=effort.seed * effort.runs + run,
        nodes=effort.nodes,
        good_enough=bound * (1 + 2e-6),
        # The solver's limit is in wall time, so under load it would cut a solve short.
        interrupt=False,
        **effort.solving,
    )
    require_feasible(case.with_plan(found.best.start, found.best.route), "the heuristic failed")
    return found


def _searches(effort: Effort, case: StationCase) -> tuple[Plan, ...]:
    costs, seeds = PairCosts.build(case), seeds_of(effort.seed, effort.searches)
    budget = Budget(iterations=effort.moves_per_train * len(case.trains))
    return tuple(search(costs, budget, seed=seed, step=PAPER_STEP).best for seed in seeds)


def _row(trial: Trial, name: str, base: float, intervals: bool) -> dict[str, Any]:
    row: dict[str, Any] = {name: base, "best": trial.best}
    row["best %"] = _change(Estimate(trial.best, 0.0), base).mean
    for label, method in ("mean", "heuristic"), ("our search", "our search"):
        found = {label: trial.costs(method), f"{label} %": _change(trial.costs(method), base)}
        row |= found if intervals else {key: each.mean for key, each in found.items()}
    return row


def _change(cost: Estimate, base: float) -> Estimate:
    return (cost - Estimate(base, 0.0)).scaled(100 / base if base else 0.0)


def _beside_paper(rows: Mapping[Key, dict[str, Any]], name: str, level: str) -> pd.DataFrame:
    paper = published(name).set_index(["zone", level])
    paper = paper.rename(columns=lambda column: f"paper: {column.replace('_percent', ' %')}")
    return _frame({key: row | dict(paper.loc[key].items()) for key, row in rows.items()}, level)


def _frame(rows: Mapping[Key, Mapping[str, Any]], second_level: str) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["zone", second_level])
    return pd.DataFrame(list(rows.values()), index=index)
