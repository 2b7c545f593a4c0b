"""The open models: built, changed, solved and read back, alone and inside the methods."""

import numpy as np
import pyomo.environ as pyo
import pytest

import rrlib
from rrlib import InputError, RunError, line, periodic, station
from rrlib.solver import solve
from rrlib.studies import bottleneck_area, passenger_robustness, temporal_spreading
from tests.station.random_cases import allowed_plans, feasible_case

E1_ARRIVES = "E1", "Dale", "arrival"


def forbid(train, route, by_fixing=False):
    def customise(model):
        if hasattr(model, "x") and by_fixing:
            model.x[train, route].fix(0)
        elif hasattr(model, "x"):
            model.forbidden = pyo.Constraint(expr=model.x[train, route] == 0)

    return customise


def impossible(model):
    name = {"min-max": "S", "routing": "x", "clique": "x", "exact": "x"}.get(model.name, "t")
    variable = next(iter(model.component(name).values()))
    model.impossible = pyo.Constraint(expr=variable <= -1e6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "build", [station.routing_model, station.clique_model, station.exact_model]
)
def test_without_its_best_route_a_model_finds_the_next_best_by_brute_force(build, seed):
    case = feasible_case(seed, trains=3, routes=3, spread=600)
    options = {"max_shift": 0} if build is station.exact_model else {}
    model = build(case, "buffer", **options)
    solve(model, gap=0.0)
    best = station.case_of(model).trains[0]
    forbid(best.name, best.chosen.name)(model)
    others = [plan for plan in allowed_plans(case, [0.0]) if plan.route[0] != best.route]
    assert solve(model, gap=0.0).found == bool(others)
    if others:
        assert station.cost(station.case_of(model)) == pytest.approx(min(map(station.cost, others)))


def test_the_min_max_model_by_hand():
    # All start between 0 and 600 s, and each holds P1 for 180 s: two buffers of 120 s.
    model = station.min_max_model(rrlib.example("small-junction"))
    assert solve(model).objective == pytest.approx(2)
    assert sorted(station.case_of(model).start) == [0, 300, 600]
    # With B at 240 s, the train before it leaves a buffer of 60 s at best.
    model.S["B"].fix(240)
    assert solve(model).objective == pytest.approx(4)


@pytest.mark.parametrize(
    ("kind", "build", "name"),
    [
        (station, "routing_model", "small-junction"),
        (station, "exact_model", "small-junction"),
        (line, "fixed_order_model", "small-line"),
        (line, "free_order_model", "small-line"),
        (periodic, "spreading_model", "small-network"),
    ],
)
def test_a_model_without_a_solution_gives_no_case(kind, build, name):
    model = getattr(kind, build)(rrlib.example(name))
    with pytest.raises(RunError, match="holds no solution"):
        kind.case_of(model)
    assert solve(model).status == "optimal" and rrlib.check(kind.case_of(model)).ok
    impossible(model)
    assert solve(model).status == "infeasible"
    with pytest.raises(RunError, match="impossible is not met"):
        kind.case_of(model)


@pytest.mark.parametrize("by_fixing", [False, True])
@pytest.mark.parametrize("method", ["spreading", "bottleneck", "exact"])
def test_the_best_plan_is_given_up_if_its_route_is_forbidden(method, by_fixing):
    best = rrlib.improve(rrlib.example("small-junction"), method="exact", iterations=1000).case
    train = best.trains[1]
    customise = forbid(train.name, train.chosen.name, by_fixing)
    result = rrlib.improve(best, method=method, max_shift=0, iterations=3, customise=customise)
    assert result.case.route[1] != train.route and rrlib.check(result.case).ok


@pytest.mark.parametrize("method", ["spreading", "bottleneck", "exact"])
def test_no_time_is_no_reason_to_keep_a_forbidden_plan(method):
    case, customise = rrlib.example("small-junction"), forbid("A", "via P1")
    try:
        assert rrlib.improve(case, method=method, seconds=0, customise=customise).case.route[0] == 1
    except RunError as error:
        assert "forbids the plan that it starts from" in str(error)


def test_a_changed_objective_is_followed_though_ours_rises():
    def late_b(model):
        model.total_cost.set_value(-model.S["B"])

    case = rrlib.example("small-junction")
    result = rrlib.improve(case, method="exact", iterations=1000, customise=late_b)
    assert result.case.start[1] == 600


@pytest.mark.parametrize("method", ["both", "fixed-order", "free-order", "iterated"])
def test_a_line_keeps_a_rule_that_the_original_breaks(method):
    case = rrlib.example("small-line")
    rows = [case.row("E1", "Dale"), case.row("E2", "Dale")]
    wanted = case.rows.arrival[rows] + [250, -20]

    def pin(model):
        model.t[E1_ARRIVES].fix(wanted[0])
        model.early = pyo.Constraint(expr=model.t["E2", "Dale", "arrival"] == wanted[1])

    result = rrlib.improve(case, method=method, iterations=1, extra_travel=None, customise=pin)
    assert result.case.rows.arrival[rows].tolist() == wanted.tolist()


def test_windows_mend_rules_that_lie_in_different_ones():
    case = rrlib.example("small-line")
    ends = {train.name: train.calls[-1].arrival + 200 for train in case.trains}

    def later(model):
        model.late = pyo.Constraint(
            list(ends), rule=lambda m, t: m.t[t, "Dale", "arrival"] >= ends[t]
        )

    result = line.Retimer(case, line.Scenarios(case, 20), customise=later).free_order(window=1)
    assert all(train.calls[-1].arrival >= ends[train.name] for train in result.case.trains)


def test_an_event_that_the_model_holds_cannot_be_fixed_elsewhere():
    case = rrlib.example("small-line")
    model = line.fixed_order_model(case)
    leaves = model.t["E1", "Ash", "departure"]
    leaves.set_value(leaves.value + 60, skip_validation=True)
    leaves.fix()
    assert solve(model).status == "infeasible"


@pytest.mark.parametrize("method", ["milp", "milp-cycles"])
def test_a_periodic_timetable_keeps_a_minute_of_the_clock(method):
    def minutes(model):
        model.first = pyo.Constraint(expr=model.t["1"] == 7)
        model.second = pyo.Constraint(expr=model.t["3"] == 2)

    result = rrlib.improve(
        rrlib.example("small-network"), method=method, iterations=5, customise=minutes
    )
    assert result.case.times[[0, 2]].tolist() == [7, 2]


@pytest.mark.parametrize(
    ("name", "method"),
    [
        *(("small-junction", method) for method in ("spreading", "bottleneck", "exact")),
        *(("small-line", method) for method in ("fixed-order", "free-order")),
        ("small-network", "milp"),
    ],
)
def test_an_impossible_change_is_an_error_and_not_the_given_plan(name, method):
    with pytest.raises(RunError, match=r"forbids the plan that it starts from.*infeasible"):
        rrlib.improve(rrlib.example(name), method=method, iterations=1, customise=impossible)


@pytest.mark.parametrize("name", ["small-junction", "small-network"])
def test_a_method_without_a_model_refuses(name):
    with pytest.raises(InputError, match="'search' solves no model"):
        rrlib.improve(rrlib.example(name), method="search", customise=print)


def test_table_1_is_the_same_on_one_core_and_two(monkeypatch):
    case = feasible_case(1, trains=5, routes=3, spread=1500)
    train = case.trains[0]
    customise, plans = forbid(train.name, train.chosen.name), []
    for cores in "12":
        monkeypatch.setenv("RRLIB_CORES", cores)
        found = passenger_robustness.optimise_all(case, rounds=2, moves=500, customise=customise)
        plans.append([(*plan.start, *plan.route) for plan in found.plans.values()])
        for spreading in found.spreadings.values():
            assert spreading.chosen.total() and not spreading.chosen[train.name, train.chosen.name]
            assert spreading.case.route[0] != train.route
    assert plans[0] == plans[1]


def test_the_other_studies_pass_the_change_on():
    case = rrlib.example("small-junction")
    effort = bottleneck_area.Effort(1, 2, moves_per_train=100, customise=forbid("A", "via P1"))
    [trial] = bottleneck_area.run_trials({(1, 2): case}, effort, exact=True).values()
    assert trial.best_run.best.route[0] == 1
    with pytest.raises(RunError, match="forbids"):
        temporal_spreading.compare_formulations(
            rrlib.example("small-network"), temporal_spreading.SPEED_UPS, 5, customise=impossible
        )


CURVE = [(0, 50), (200, 45), (400, 5), (1500, 0)]  # not convex, and longer than the paper's


@pytest.mark.parametrize("seed", range(3))
def test_every_method_minimises_the_curve_that_is_reported(seed):
    case = feasible_case(seed, trains=3, routes=2, spread=2000)
    least = min(station.cost(plan, curve=CURVE) for plan in allowed_plans(case, [-60.0, 0.0, 60.0]))
    costs = station.PairCosts.build(case, curve=CURVE)
    assert costs.cost(case.start, case.route) == pytest.approx(station.cost(case, curve=CURVE))
    for method in ("search", "exact", "bottleneck", "spreading"):
        iterations = 20_000 if method in ("search", "exact") else 3
        result = rrlib.improve(
            case, method=method, max_shift=60, step=60, iterations=iterations, curve=CURVE
        )
        assert result.after == pytest.approx(station.cost(result.case, curve=CURVE))
        assert result.after == pytest.approx(least) or (iterations == 3 and result.after > least)


def test_editing_the_corners_changes_the_optimised_cost_too(monkeypatch):
    case = rrlib.example("small-junction")
    monkeypatch.setattr("rrlib.station.costs.curves.BUFFER_CORNERS", ((0, 20), (100, 0)))
    # Buffers of 60 s and 30 s cost 8 and 14.
    optimised = station.PairCosts.build(case).cost(case.start, case.route)
    assert np.allclose([optimised, rrlib.check(case).facts["cost"]["buffer"]], 22)


@pytest.mark.parametrize(
    "curve", [[], [(0, 1)], [(10, 5), (60, 0)], [(0, 1), (9, 2), (60, 0)], "x"]
)
def test_a_bad_curve_is_refused(curve):
    with pytest.raises(InputError, match="a curve is a list"):
        rrlib.improve(rrlib.example("small-junction"), curve=curve)
