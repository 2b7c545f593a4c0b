from dataclasses import replace

import numpy as np
import pytest

from rrlib.periodic.assumptions import Spreading
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.costs.waiting import linearised_waiting_time
from rrlib.periodic.methods.retiming import find_feasible, retime
from rrlib.periodic.models.formulation import Formulation
from rrlib.periodic.models.retiming import build_model, times_of
from rrlib.solver import solve

FORMULATIONS = [
    Formulation(merge=False),
    Formulation(fixed_order=True),
    Formulation(cycles=True),
    Formulation(segments=9),
    Formulation(segments=9, cycles=True, fixed_order=True),
]


@pytest.mark.parametrize(
    ("seed", "headways", "spreading"),
    [
        (0, True, Spreading()),
        (1, False, Spreading()),
        (2, True, Spreading("hard", "soft", 0.0)),
        (3, False, Spreading("off", "hard", 60.0)),
    ],
)
def test_the_milp_equals_brute_force(monkeypatch, tiny, timetables, seed, headways, spreading):
    # A chord at every whole slack makes the losses from delays exact.
    monkeypatch.setattr("rrlib.periodic.models.retiming._CHORD_ERROR", 0.0)
    case = replace(tiny(seed, headways), spreading=spreading)
    objective = Objective(case)
    flows = objective.model.reflow(case.times)
    allowed = [times for times in timetables(case) if objective.allows(times)]
    journeys = [objective.model.journey_time(times, flows) for times in allowed]

    def least(segments):
        waits = {}
        for times in allowed:
            if (key := times[:6].tobytes()) not in waits:
                waits[key] = sum(
                    linearised_waiting_time(times[list(g.events)], 8, g.rate, segments)
                    for g in objective.groups
                )
            yield waits[key]

    optimum = {count: np.add(journeys, list(least(count))).min() for count in (2, 9)}
    for formulation in FORMULATIONS:
        model = build_model(objective, flows, case.times, formulation)
        report = solve(model, gap=0)
        assert report.status == "optimal"
        assert report.objective == pytest.approx(optimum[formulation.segments], rel=1e-6)
        assert objective.allows(times_of(model, 8))
    # Nine segments are exact at every whole gap.
    assert objective.value(times_of(model, 8), flows) == pytest.approx(optimum[9], rel=1e-6)


@pytest.mark.parametrize("formulation", FORMULATIONS[:3])
def test_the_start_is_a_solution_at_its_own_cost(small, formulation):
    # All three trains coincide, which soft spreading must allow.
    free = replace(
        small.activities,
        type=np.where(small.activities.type == "headway", "x", small.activities.type),
    )
    free = replace(free, lower=np.where(free.type == "x", 0, free.lower))
    case = replace(small, activities=free).retimed([5, 25, 5, 25, 5, 25, 33, 43])
    objective = Objective(case)
    flows = objective.model.reflow(case.times)
    model = build_model(objective, flows, case.times, formulation)
    for variable in (*model.t.values(), *model.k.values()):
        variable.bounds = (variable.value, variable.value)
    # Gaps of 0 and T are breakpoints, so the chords are exact.
    assert solve(model).objective == pytest.approx(objective.value(case.times), rel=1e-3)


def test_retiming_spreads_the_small_network(small):
    objective = Objective(small)
    times, rounds = retime(objective, small.times, Formulation(cycles=True))
    assert sorted((times[[0, 2, 4]] - times[0]) % 60) == [0, 20, 40]
    assert rounds[0].report.status == "optimal"
    assert objective.value(times) == min(solved.value for solved in rounds)


def test_the_milp_keeps_max_shift(small):
    objective = Objective(small, max_shift=150)
    times, _ = retime(objective, small.times, Formulation())
    assert objective.shifts(times).max() == 2


def test_a_feasible_timetable_from_nothing(corridor, caplog):
    objective = Objective(corridor.retimed(np.zeros(len(corridor.events))))
    times, _ = find_feasible(objective, None)
    assert objective.allows(times)
    assert "outside the bounds" not in caplog.text
