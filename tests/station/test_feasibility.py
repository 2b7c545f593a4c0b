from dataclasses import replace

import pytest

from rrlib.errors import InputError, RunError
from rrlib.station.case import Block, Route, Separation, StationCase, Stop, Train
from rrlib.station.feasibility import check, require_feasible

ROUTE = Route("r", (Block("a", 0, 60.1), Block("b", 30, 90)))


def pair(x, y, **more):
    return StationCase((Train("x", x, (ROUTE,)), Train("y", y, (ROUTE,))), **more)


def test_an_overlap_names_the_trains_once():
    assert check(pair(0, 50)).conflicts == (
        "'y' reserves 'a' at 0:00:50, 10.1 s before 'x' releases it",
    )
    with pytest.raises(RunError, match="no good: 'y' reserves"):
        require_feasible(pair(0, 50), "no good")


def test_a_zero_buffer_is_feasible_but_priced_as_a_conflict():
    verdict = check(pair(0.2, 60.3))  # 0.2 + 60.1 is not 60.3 in floating point
    assert verdict.ok
    assert verdict.facts["cost"] == {"buffer": 100, "reciprocal": 15}
    assert verdict.facts["zero_buffers"] == 1


def test_an_overlap_across_the_period():
    assert check(pair(0, 3570)).ok
    assert not check(pair(0, 3570, period=3600.0)).ok
    assert not check(pair(0, 7200, period=3600.0)).ok


def test_a_train_may_overlap_its_own_next_run():
    alone = StationCase((Train("x", 0, (ROUTE,)),), period=60.0)
    assert "its own previous run" in check(alone).conflicts[0]
    assert check(replace(alone, period=61.0)).facts["cost"]["buffer"] == 0


def test_windows():
    def conflicts(**window):
        return check(StationCase((Train("x", 100, (ROUTE,), **window),))).conflicts

    assert conflicts(earliest=100, latest=100) == ()
    assert "before its earliest" in conflicts(earliest=101)[0]
    assert "after its latest" in conflicts(latest=99)[0]


@pytest.mark.parametrize(
    ("starts", "period", "limits", "complaint"),
    [
        ((0, 300), None, {"minimum": 300, "maximum": 300}, None),
        ((0, 290), None, {"minimum": 300}, "10 s too soon"),
        ((0, 310), None, {"maximum": 300}, "10 s too long"),
        ((3300, 300), None, {"minimum": 300, "maximum": 900}, "3300 s too soon"),
        ((3300, 300), 3600.0, {"minimum": 300, "maximum": 900}, None),
        ((3300, 700), 3600.0, {"minimum": 300, "maximum": 900}, "100 s too long"),
        ((3500, 100), 3600.0, {"minimum": 300}, "100 s too soon"),
        ((3500, 100), 3600.0, {"maximum": 300}, None),
        ((0, 200), 3600.0, {"minimum": 600}, "400 s too soon"),
        ((0, 3400), 3600.0, {"minimum": 600}, None),
        ((0, 900), 3600.0, {"minimum": 4000}, None),
        ((0, 300), 3600.0, {"minimum": 4000}, "100 s too soon"),
        ((300, 0), 3600.0, {"maximum": 0}, None),
        ((200, 0), 3600.0, {"maximum": -600}, "400 s too long"),
    ],
)
def test_separations(starts, period, limits, complaint):
    found = check(pair(*starts, period=period, separations=(Separation("x", "y", **limits),)))
    assert found.conflicts == ((f"'y' starts {complaint} after 'x'",) if complaint else ())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Route("r", ()), "no blocks"),
        (lambda: Route("r", (Block("a", 5, 5),)), "after reserving"),
        (lambda: replace(ROUTE, stops=(Stop("S", 9, 8),)), "backwards"),
        (lambda: replace(ROUTE, stops=(Stop("S", 0, 8, supplement=9),)), "fit its dwell"),
        (lambda: Train("x", 0, (ROUTE,), route=1), "no route number"),
        (lambda: Train("x", 0, (ROUTE, ROUTE)), "appears 2 times"),
        (lambda: Train("x", 0, (replace(ROUTE, stops=(Stop("S", 0, 8, alighting=2),)),)), "leave"),
        (lambda: pair(0, 99, period=0.0), "period must be positive"),
        (lambda: pair(0, 99, separations=(Separation("x", "z", 1),)), "unknown train 'z'"),
    ],
)
def test_a_case_checks_itself(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_case_cannot_be_changed_through_its_arrays():
    with pytest.raises(ValueError, match="read-only"):
        pair(0, 99).start[0] = 5
