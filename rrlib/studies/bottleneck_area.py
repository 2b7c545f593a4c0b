"""The experiments of Van Hoeck and Vansteenwegen on generated zones, with our search beside them.

Every method works on the paper's 6 s grid and minimises the `buffer` cost.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from rrlib.budget import Budget
from rrlib.errors import InputError
from rrlib.parallel import in_processes
from rrlib.progress import progress
from rrlib.solver import SolveReport
from rrlib.station.case import StationCase
from rrlib.station.costs.curves import cost
from rrlib.station.costs.pairs import PairCosts, Plan
from rrlib.station.feasibility import check, require_feasible
from rrlib.station.generate.halle import ZONES, halle_like, samples
from rrlib.station.methods.bottleneck import NODES, HeuristicRun, initial_solution, run_heuristic
from rrlib.station.models.exact import PAPER_STEP, solve_exactly
from rrlib.station.search.annealing import search
from rrlib.station.simulation.monte_carlo import simulate
from rrlib.stats import estimate, paired_percent
from rrlib.studies.record import published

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

    def __post_init__(self) -> None:
        if self.runs < 1 or self.nodes < 1:
            raise InputError("the heuristic needs at least one run, and its solver one node")

    def __str__(self) -> str:
        length = f"{self.seconds:g} CPU s" if self.seconds else f"iterations: {self.iterations}"
        return f"runs: {self.runs}; {length}"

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
    ours: Plan
    exact: SolveReport | None

    @property
    def best_run(self) -> HeuristicRun:
        return min(self.runs, key=lambda run: run.best.cost)

    @property
    def best(self) -> float:
        return self.best_run.best.cost

    @property
    def mean(self) -> float:
        return float(np.mean([run.best.cost for run in self.runs]))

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
    begun = _each(partial(_begin, effort), list(distinct.values()), effort, "initial solutions")
    initial = {key: dict(zip(distinct, begun, strict=True))[planned[key]] for key in cases}
    optimum: dict[Key, SolveReport] = {}
    if exact:
        reports = _each(partial(_prove, effort), list(cases.values()), effort, "exact model")
        optimum = dict(zip(cases, reports, strict=True))
    jobs = [
        (case, initial[key][0], optimum[key].bound if exact else 0.0, run)
        for key, case in cases.items()
        for run in range(effort.runs)
    ]
    runs = iter(_each(partial(_run, effort), jobs, effort, "heuristic"))
    return {
        key: Trial(
            case,
            initial[key][0],
            initial[key][1],
            tuple(next(runs) for _ in range(effort.runs)),
            _search(effort, case),
            optimum.get(key),
        )
        for key, case in cases.items()
    }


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


def zone_table(trials: Mapping[Key, Trial]) -> pd.DataFrame:
    """The paper's Table 1. Percentages are changes from the initial solution."""
    paper = published("van-hoeck-zones").set_index(["zone", "routes"])
    return _frame(
        {
            key: _row(trial, "initial", trial.initial.cost) | _as_published(paper.loc[key])
            for key, trial in trials.items()
        },
        "routes",
    )


def sample_table(trials: Mapping[Key, Trial]) -> pd.DataFrame:
    """The paper's Tables 2 and 3. Percentages are gaps to the optimum."""
    paper = published("van-hoeck-samples").set_index(["zone", "sample"])
    return _frame(
        {
            key: _row(trial, "optimum", trial.exact.objective) | _as_published(paper.loc[key])
            for key, trial in trials.items()
            if trial.exact
        },
        "sample",
    )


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
    """Knock-on delay of each plan, on delays that are the same for all plans of a case."""
    rows = {}
    for (zone, _), trial in trials.items():
        plans = trial.plans()
        waits = {n: simulate(p, runs=runs, seed=seed).runs["knock_on"] for n, p in plans.items()}
        for name, plan in plans.items():
            rows[zone, name] = {
                "cost": cost(plan),
                "knock-on (min an hour)": estimate(waits[name] / 60),
                "change %": paired_percent(waits[name], waits["given"]),
            }
    return _frame(rows, "plan")


def _each(
    work: Callable[[Any], Any], items: Sequence[Any], effort: Effort, label: str
) -> list[Any]:
    """A short experiment is over before other processes would have started."""
    if effort.seconds:
        return in_processes(work, items, label)
    return [work(item) for item in progress(items, label)]


def _begin(effort: Effort, case: StationCase) -> tuple[Plan, SolveReport]:
    return initial_solution(PairCosts.build(case), solver=effort.solver, nodes=effort.nodes)


def _prove(effort: Effort, case: StationCase) -> SolveReport:
    return solve_exactly(PairCosts.build(case), solver=effort.solver).report


def _run(effort: Effort, job: tuple[StationCase, Plan, float, int]) -> HeuristicRun:
    case, initial, bound, run = job
    costs = PairCosts.build(case)
    found = run_heuristic(
        costs,
        initial,
        effort.budget(),
        seed=effort.seed * effort.runs + run,
        solver=effort.solver,
        nodes=effort.nodes,
        good_enough=bound * (1 + 2e-6),
        # The solver's limit is in wall time, so under load it would cut a solve short.
        interrupt=False,
    )
    require_feasible(case.with_plan(found.best.start, found.best.route), "the heuristic failed")
    return found


def _search(effort: Effort, case: StationCase) -> Plan:
    budget = Budget(iterations=effort.moves_per_train * len(case.trains))
    return search(PairCosts.build(case), budget, seed=effort.seed, step=PAPER_STEP).best


def _row(trial: Trial, name: str, base: float) -> dict[str, float]:
    row = {name: base}
    for label, value in ("best", trial.best), ("mean", trial.mean), ("our search", trial.ours.cost):
        row |= {label: value, f"{label} %": 100 * (value / base - 1) if base else 0.0}
    return row


def _as_published(row: pd.Series) -> dict[str, float]:
    return {f"paper: {str(name).replace('_percent', ' %')}": value for name, value in row.items()}


def _frame(rows: Mapping[Key, Mapping[str, Any]], second_level: str) -> pd.DataFrame:
    index = pd.MultiIndex.from_tuples(list(rows), names=["zone", second_level])
    return pd.DataFrame(list(rows.values()), index=index)
