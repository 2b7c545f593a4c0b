"""Minimising passenger robustness itself: the simulator guides the search.

A simulation is far too slow to judge each move, and too noisy to judge a small one. So the search
runs on the expected knock-on delay of `rrlib.station.knock_on`, and the simulator judges whole
plans, all on the same delay scenarios. Each round varies the settings of that model, searches on
from the best plan, and keeps plan and settings only if the simulated passenger time falls.
"""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from rrlib.budget import Budget
from rrlib.parallel import cores, in_threads
from rrlib.progress import progress
from rrlib.station.case import Floats, Ints, StationCase
from rrlib.station.knock_on import Queueing, knock_on_costs
from rrlib.station.pairs import PairCosts, Plan
from rrlib.station.scenarios import Scenarios, draw
from rrlib.station.search import compile_kernels, search
from rrlib.station.simulation import DELAY_WEIGHT, Simulator
from rrlib.stats import paired_percent

ROUNDS = 12
MOVES_PER_TRAIN = 120_000
"""The default budget, over all rounds."""

_REACH = 1800.0  # a mean delay of several minutes is felt well beyond the papers' horizon
_RUNS, _FEWEST_RUNS = 500, 16
_SIMULATING = 0.25  # the most that it may take of a time limit


@dataclass(frozen=True)
class PassengerResult:
    """Costs are mean passenger times on the `runs` scenarios that the search saw."""

    case: StationCase
    queueing: Queueing
    runs: int
    moves: int
    history: tuple[float, ...]  # of the given plan, then the best after each round


def minimise_passenger_time(
    case: StationCase,
    *,
    max_shift: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    step: float = 1.0,
    delay_weight: float = DELAY_WEIGHT,
) -> PassengerResult:
    """An iteration is one move. The scenarios are not those of `simulate` with the same seed."""
    compile_kernels()
    simulator, rng = Simulator(case, delay_weight), np.random.default_rng([seed, 1])
    simulator.run(draw(case, 1))
    if seconds is None and iterations is None:
        iterations = MOVES_PER_TRAIN * min(len(case.trains), 200)
    budget = Budget(seconds, iterations)
    scenarios = draw(case, _affordable_runs(simulator, seconds), int(rng.integers(2**32, 2**62)))
    pairs = PairCosts.build(case, max_shift=max_shift, reach=_REACH)

    def judged(start: Floats, route: Ints) -> Plan:
        return Plan(start, route, float(passenger_times(simulator, scenarios, start, route).mean()))

    best, queueing = judged(case.start, case.route), _first_guess(case)
    history, moves = [best.cost], 0
    for done in progress(range(ROUNDS), "passenger time"):
        if budget.spent(moves):
            break
        left = budget.seconds_left()
        share = Budget(
            None if left is None else (1 - _SIMULATING) * left / (ROUNDS - done),
            None if iterations is None else -((moves - iterations) // (ROUNDS - done)),
        )
        tried = _varied(queueing, rng) if done else queueing
        costs = knock_on_costs(pairs, tried, delay_weight)
        found = search(costs, share, seed=int(rng.integers(2**32)), step=step, begin=best)
        moves += found.moves
        new = judged(found.best.start, found.best.route)
        repairs = not pairs.allowed(best.start, best.route)
        if repairs or new.cost < best.cost:
            best, queueing = new, tried
        history.append(best.cost)
    plan = case.with_plan(best.start, best.route)
    return PassengerResult(plan, queueing, len(scenarios), moves, tuple(history))


def judged_afresh(
    case: StationCase,
    seconds: float | None,
    iterations: int | None,
    seed: int,
    step: float,
    delay_weight: float | None,
) -> tuple[StationCase, float, float, dict[str, Any]]:
    """The new plan, passenger time before and after on delays that the search never saw, facts."""
    weight = DELAY_WEIGHT if delay_weight is None else delay_weight
    found = minimise_passenger_time(
        case,
        seconds=None if seconds is None else 0.9 * seconds,
        iterations=iterations,
        seed=seed,
        step=step,
        delay_weight=weight,
    )
    simulator, fresh = Simulator(case, weight), draw(case, 2 * found.runs, seed)
    before, after = (
        passenger_times(simulator, fresh, c.start, c.route) for c in (case, found.case)
    )
    facts = {
        "iterations": found.moves,
        "fresh_runs": len(fresh),
        "change_percent": paired_percent(after, before).to_dict(),
    }
    return found.case, float(before.mean()), float(after.mean()), facts


def passenger_times(
    simulator: Simulator, scenarios: Scenarios, start: Floats, route: Ints
) -> Floats:
    """The plan's passenger time in each scenario."""
    size = -(-len(scenarios) // cores())
    parts = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
    return np.concatenate(
        in_threads(lambda part: simulator.run(part, start, route).passenger_time, parts)
    )


def _affordable_runs(simulator: Simulator, seconds: float | None) -> int:
    if seconds is None:
        return _RUNS
    case, began = simulator.case, time.perf_counter()
    passenger_times(simulator, draw(case, _FEWEST_RUNS), case.start, case.route)
    each = (time.perf_counter() - began) / _FEWEST_RUNS
    return int(np.clip(_SIMULATING * seconds / ((ROUNDS + 1) * each), _FEWEST_RUNS, 4 * _RUNS))


def _first_guess(case: StationCase) -> Queueing:
    inside = [
        train.run_delay + sum(stop.dwell_delay + stop.run_delay for stop in train.chosen.stops)
        for train in case.trains
    ]
    extra_delay = np.mean(inside) / 2 + case.entry_delay.mean() / 10
    return Queueing(float(extra_delay), 1.25, float(case.blocks.affected.mean()) / 2)


def _varied(queueing: Queueing, rng: np.random.Generator) -> Queueing:
    return Queueing(*(np.array(queueing) * rng.lognormal(0.0, (0.6, 0.25, 0.6))).tolist())
