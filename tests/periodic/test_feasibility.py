from dataclasses import replace

import pytest

import rrlib
from rrlib.errors import InputError
from rrlib.periodic.case import Demand
from rrlib.periodic.generate.networks import activities_from


def test_travel_time_by_hand(small):
    # 600 * 20 to stop 2, and 60 * (20 + 3 + 10) to stop 3; a penalty adds 5 for each of the 60.
    assert rrlib.check(small).facts["travel_time"] == 13_980
    assert rrlib.check(replace(small, change_penalty=5)).facts["travel_time"] == 14_280


def test_a_broken_headway_is_named(small):
    checked = rrlib.check(small.retimed([0, 20, 2, 23, 30, 50, 33, 43]))
    assert len(checked.conflicts) == 1
    assert "headway 8 from event 1 (train 1>1 leaving stop 1)" in checked.conflicts[0]


def test_passengers_without_a_journey_are_counted_apart(small):
    demand = Demand(["1", "3", "1", "9"], ["2", "1", "1", "2"], [1, 20, 300, 4000])
    facts = rrlib.check(replace(small, demand=demand)).facts
    assert (facts["travel_time"], facts["unserved_passengers"]) == (20, 4020)


def test_parallel_activities_do_not_add_up(small):
    twice = activities_from([("drive", 0, 1, 20, 20), ("drive", 0, 1, 80, 80)])
    assert rrlib.check(replace(small, activities=twice)).facts["travel_time"] == 600 * 20


def test_a_case_is_checked_and_cannot_be_changed(small):
    with pytest.raises(InputError, match="whole numbers"):
        small.retimed(small.times + 0.5)
    with pytest.raises(InputError, match="random_share"):
        small.assuming(random_share=1.5)
    with pytest.raises(ValueError, match="read-only"):
        small.times[0] = 1


@pytest.mark.parametrize(
    ("name", "trains", "travel_time"),
    [("toy_2", 28, 19_127), ("regional", 26, 1_964_868), ("Schweiz_Fernverkehr", 154, 65_015_877)],
)
def test_timpasslib_travel_times(public_data, command, name, trains, travel_time):
    code, facts = command("check", public_data / "timpass" / name)
    assert (code, facts["trains"], facts["travel_time"]) == (0, trains, travel_time)
