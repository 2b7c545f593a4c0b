import numpy as np
import pytest

from rrlib.errors import RunError
from rrlib.station.case import Block, Route, StationCase, Train
from rrlib.station.costs.curves import cost
from rrlib.station.costs.pairs import OptionValues, PairCosts
from rrlib.station.generate.halle import halle_like, samples
from rrlib.station.methods.bottleneck import (
    THRESHOLD,
    initial_solution,
    possible_improvements,
    random_solution,
    run_heuristic,
    select_improvements,
    update_routing,
    update_timing,
)
from rrlib.station.models.dominance import undominated
from rrlib.support.budget import Budget
from tests.station.random_cases import allowed_plans, feasible_case, is_allowed

MAIN = Route("main", (Block("a", 0, 60),))


@pytest.fixture(scope="module")
def sample():
    return PairCosts.build(samples(halle_like())[0])


@pytest.mark.parametrize("seed", range(6))
def test_both_forms_of_the_clique_model_equal_brute_force(seed):
    case = feasible_case(seed, trains=4, routes=3, spread=900)
    costs, least = PairCosts.build(case), min(map(cost, allowed_plans(case, [0])))
    for tight in True, False:
        route, report = update_routing(costs, case.start, case.route, tight=tight)
        assert is_allowed(case.with_plan(case.start, route), case)
        assert cost(case.with_plan(case.start, route)) == pytest.approx(least)
        assert report.objective == pytest.approx(least)


def test_dominance_by_hand():
    # Options 0, 1, 2 meet options 3, 4. Option 1 is dearer than 0 beside either, and 2 cannot run
    # beside either. With only 0 left, 4 is dearer than 3.
    first, second = np.array([0, 0, 1, 1, 2, 2]), np.array([3, 4, 3, 4, 3, 4])
    pairs = OptionValues(first, second, np.array([1.0, 2, 5, 3, 0, 0]), first == 2)
    kept = undominated(np.array([0, 3, 5]), np.ones(5, dtype=bool), pairs)
    assert np.flatnonzero(kept).tolist() == [0, 3]


def test_of_two_trains_that_affect_each_other_one_moves_at_a_time():
    # A buffer of 30 s costs 7. Moving x back by 30 s gains 3; moving y on by 90 s gains 5.
    trains = (
        Train("x", 0, (MAIN,), earliest=-30, latest=0),
        Train("y", 90, (MAIN,), earliest=90, latest=180),
    )
    case = StationCase(trains)
    costs = PairCosts.build(case)
    assert possible_improvements(costs, case.start, case.route) == {0: (3, -30), 1: (5, 180)}
    # Once y has moved, x would gain only 30 / 390, which is under the threshold.
    assert update_timing(costs, case.start, case.route).start.tolist() == [0, 180]


def test_the_independent_set_is_greedy():
    # 1 gains most and shuts out 0 and 2, though those two together would gain more.
    assert select_improvements({0: 3, 1: 4, 2: 3, 3: 1}, {(0, 1), (1, 2), (2, 3)}) == [1, 3]


@pytest.mark.parametrize("seed", range(3))
def test_after_the_timing_update_no_train_gains_alone(seed):
    case = feasible_case(seed, trains=5, window=12, period=1800)
    timed = update_timing(PairCosts.build(case), case.start, case.route)
    assert is_allowed(case.with_plan(timed.start, case.route), case)
    for train in range(5):
        for shift in range(-12, 13, 6):
            start = timed.start.copy()
            start[train] = case.start[train] + shift
            plan = case.with_plan(start, case.route)
            assert not is_allowed(plan, case) or cost(plan) >= timed.cost - THRESHOLD - 1e-9


def test_random_solutions_are_feasible_and_differ(sample):
    case, rng = sample.case, np.random.default_rng(0)
    plans = [random_solution(sample, sample.plan(case.start, case.route), rng) for _ in range(5)]
    assert all(is_allowed(case.with_plan(plan.start, plan.route), case) for plan in plans)
    assert len({plan.cost for plan in plans}) == 5


def test_algorithm_1(sample):
    initial, report = initial_solution(sample)
    assert report.status == "optimal"
    assert initial.route.tolist() == sample.case.route.tolist()
    run = run_heuristic(sample, initial, Budget(iterations=8), seed=1)
    assert run.history == run_heuristic(sample, initial, Budget(iterations=8), seed=1).history
    assert any(step.restarted for step in run.history)
    assert all(step.after_timing <= step.after_routing for step in run.history)
    assert run.best.cost == min(step.after_timing for step in run.history) < initial.cost
    assert cost(sample.case.with_plan(run.best.start, run.best.route)) == pytest.approx(
        run.best.cost
    )

    stopped = run_heuristic(sample, initial, Budget(iterations=8), good_enough=run.history[0].best)
    assert len(stopped.history) == 1


def test_a_plan_that_retiming_cannot_repair_is_named():
    case = StationCase((Train("x", 0, (MAIN,)), Train("y", 10, (MAIN,))))
    with pytest.raises(RunError, match=r"'y' reserves 'a'.*'x'"):
        initial_solution(PairCosts.build(case, max_shift=6))
