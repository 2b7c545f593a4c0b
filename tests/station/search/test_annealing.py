from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from rrlib.station.case import Block, Route, StationCase, Train
from rrlib.station.costs.curves import OBJECTIVES, cost
from rrlib.station.costs.pair_kernels import anneal
from rrlib.station.costs.pairs import PairCosts
from rrlib.station.feasibility import check
from rrlib.station.generate.halle import halle_like
from rrlib.station.search.annealing import _walk_from, search
from rrlib.support.budget import Budget
from tests.station.random_cases import (
    allowed_plans,
    feasible_case,
    is_allowed,
    least_cost,
    random_case,
)

MAIN = Route("main", (Block("a", 0, 60),))


def searched(case, objective="buffer", max_shift=60, iterations=8000, **options):
    costs = PairCosts.build(case, objective, max_shift)
    best = search(costs, Budget(iterations=iterations), **options).best
    return case.with_plan(best.start, best.route)


@pytest.mark.parametrize(("seed", "objective"), list(enumerate(OBJECTIVES)))
def test_it_finds_the_optimum_of_brute_force(seed, objective):
    case = feasible_case(seed, trains=3, period=1800 if seed % 2 else None, spread=600)
    found = searched(case, objective, step=60)
    assert cost(found, objective) == pytest.approx(least_cost(case, (-60, 0, 60), objective))


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([None, 1800.0]), st.integers(0, 2000))
def test_any_budget_gives_an_allowed_plan_that_is_no_worse(seed, period, iterations):
    case = feasible_case(seed, trains=6, period=period, window=45)
    found = searched(case, iterations=iterations, seed=seed)
    assert is_allowed(found, case)
    assert cost(found) <= cost(case) + 1e-9


def test_it_repairs_exactly_the_plans_that_brute_force_can():
    cases = (random_case(seed, trains=4, routes=1, spread=60) for seed in range(10))
    verdicts = [
        (check(searched(case, step=60)).ok, any(allowed_plans(case, (-60, 0, 60))))
        for case in cases
        if not check(case).ok
    ]
    assert set(verdicts) == {(True, True), (False, False)}


def test_a_chain_opens_a_queue_in_which_no_train_can_move_alone():
    # Twelve trains nose to tail, the first one fixed. Only the last has room, and the eleven
    # gaps all become positive only if train t moves by t seconds or more.
    trains = tuple(Train(str(t), 60 * t, (MAIN,), latest=60 * t + t) for t in range(12))
    case = StationCase((replace(trains[0], earliest=0), *trains[1:]))
    assert (searched(case, iterations=40_000).start - case.start).tolist() == list(range(12))


def test_a_long_case_is_searched_from_end_to_end():
    # Eighty pairs, each far from the next. A buffer of 30 s can become 150 s in every one.
    starts = [5000 * pair + second for pair in range(80) for second in (0, 90)]
    case = StationCase(tuple(Train(str(start), start, (MAIN,)) for start in starts))
    assert cost(searched(case, iterations=200_000, step=60)) == pytest.approx(80 * 750 / 390)


def test_a_walks_own_prices_stay_those_of_its_plan():
    case = halle_like()
    costs = PairCosts.build(case, "passengers-delays").on_grid(1)
    walk = _walk_from(costs, costs.plan(case.start, case.route))
    anneal(costs.table, walk, np.arange(35), 1.0, 50.0, 5000, 0)
    plan = case.with_plan(case.start + walk.shift, walk.route)
    assert np.count_nonzero(walk.shift) > 20
    assert walk.price.sum() == pytest.approx(cost(plan, "passengers-delays"))


def test_iterations_and_seed_decide_the_plan_and_cores_do_not(monkeypatch):
    case = halle_like()

    def plan(cores, seed):
        monkeypatch.setenv("RRLIB_CORES", cores)
        return searched(case, seed=seed)

    assert plan("1", 3) == plan("3", 3) != plan("3", 4)


def test_it_stops_on_the_clock():
    ticks = iter(range(10**6))
    budget = Budget(seconds=40, clock=lambda: next(ticks))
    assert 0 < len(search(PairCosts.build(feasible_case(0)), budget).history) < 20


def test_a_share_of_what_is_left():
    assert Budget(iterations=100).part(1 / 4, iterations_done=20).iterations == 20
    assert Budget(seconds=100).part(1 / 4).seconds == pytest.approx(25, abs=1)
