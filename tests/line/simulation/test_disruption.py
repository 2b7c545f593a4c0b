from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from rrlib.errors import InputError
from rrlib.line.case import LineCase
from rrlib.line.feasibility import check
from rrlib.line.generate.examples import small_line
from rrlib.line.generate.plain_line import LineDesign, in_blocks, uniformly
from rrlib.line.simulation.disruption import MEASURES, OBJECTIVES, Rescheduling, assess, repair
from rrlib.line.simulation.incidents import every_departure, incident_at, sample_incidents
from tests.line.random_lines import feasible_line, stations, train


def departures(case, incident, **how):
    repaired = repair(case, incident_at(case, *incident), Rescheduling(**how))
    return [each.calls[0].departure for each in repaired.trains]


def slow_then_fast(**fast):
    return LineCase(
        stations("AB"), (train("S", "AB", [0, 600]), train("F", "AB", [420, 720], **fast))
    )


def test_rule_a_delays_the_later_of_two_like_trains_whatever_its_weight():
    case = LineCase(
        stations("AB"), (train("1", "AB", [0, 300]), train("2", "AB", [200, 500], weight=9))
    )
    assert departures(case, ("1", "A", 150)) == [150, 270]
    assert departures(case, ("1", "A", 210)) == [320, 200]


def test_rule_b_delays_the_train_that_ends_up_less_late():
    # Behind S, F would be as late as S is. Behind F, S leaves at 540, which is 540 s late.
    assert departures(slow_then_fast(), ("S", "A", 300)) == [300, 720]
    assert departures(slow_then_fast(weight=2), ("S", "A", 300)) == [540, 420]
    assert departures(slow_then_fast(weight=2), ("S", "A", 300), weighted=False) == [300, 720]
    assert departures(slow_then_fast(weight=2), ("S", "A", 300), overtaking=False) == [300, 720]


def test_the_second_objective_protects_the_train_with_more_stops():
    slow = train("S", "ABC", [0, 600, 1200])
    fast = train("F", "ABC", [420, (720, 1020), 1320])
    case = LineCase(stations(), (slow, fast))
    # F's 300 s would count at two departures: 600 against S's 540 at one.
    assert departures(case, ("S", "A", 300)) == [300, 720]
    assert departures(case, ("S", "A", 300), objective="departures") == [540, 420]


def test_the_five_measures_with_and_without_recovery():
    trains = train("1", "ABC", [0, 300, 600], 50), train("2", "ABC", [180, 480, 780], 50, weight=2)
    case = LineCase(stations(), trains)
    incident = [incident_at(case, "1", "A", 100)]
    # Delays of 100 and 40 s last to the end, at 820 s, on journeys of 600 s each.
    plain = assess(case, incident).iloc[0]
    assert plain[list(MEASURES)].tolist() == pytest.approx([70, 2, 140, 140 / 12, 820])
    assert (plain.weighted_arrivals, plain.weighted_departures) == (180, 180)
    # Train 1 passes B at 350 and is then on time, as train 2 is from B.
    recovered = assess(case, incident, Rescheduling(recovery=True)).iloc[0]
    assert recovered[list(MEASURES)].tolist() == [0, 2, 0, 0, 350]


def test_an_incident_includes_the_time_lost_by_stopping():
    # E2 should pass Cedar, and loses 60 s by a stop.
    case = small_line()
    repaired = repair(case, incident_at(case, "E2", "Cedar", 200))
    assert (repaired.rows.departure - case.rows.departure)[-2:].tolist() == [140, 200]


def test_a_follower_already_on_the_section_is_slowed_and_a_later_one_is_held():
    trains = [train(str(n), "AB", [130 * n, 130 * n + 400]) for n in range(3)]
    case = LineCase(stations("AB"), trains)
    repaired = repair(case, incident_at(case, "0", "A", 100, on_run=True))
    assert repaired.rows.departure[::2].tolist() == [0, 130, 340]
    assert repaired.rows.arrival[1::2].tolist() == [500, 620, 740]


@given(
    st.integers(0, 10**6),
    st.builds(
        Rescheduling, *[st.booleans()] * 2, st.sampled_from(OBJECTIVES), *[st.booleans()] * 2
    ),
)
def test_a_repair_is_feasible_and_leaves_the_past_alone(seed, how):
    case = feasible_line(seed)
    rows = case.rows
    assert not assess(case, every_departure(case, 0), how).affected_trains.any()
    for incident in sample_incidents(case, 4, 1, (60, 900), seed):
        after = repair(case, incident, how)
        assert check(after).ok
        moved = after.rows.departure - rows.departure
        assert moved.min() > -1e-9
        assert np.abs(moved[rows.departure < incident.time - 1e-6]).max(initial=0) < 1e-9
        struck = (after.rows.arrival - rows.arrival)[1:] if incident.on_run else moved
        assert struck[incident.row] > incident.delay - rows.stop_loss[incident.row] - 1e-6


def test_algorithm_7_1_strikes_the_newest_or_the_oldest_train_in_each_subinterval():
    case = in_blocks(LineDesign(fast_dwell=60), "F", 30, buffer=480)
    rows = case.rows
    incidents = sample_incidents(case, 4, 100, (60, 300), horizon=(6000, 14000))
    assert [int((each.time - 6000) // 2000) for each in incidents] == [0, 1, 2, 3] * 100
    newest = 0
    for each in incidents:
        running = (rows.departure[rows.first] < each.time) & (each.time <= rows.arrival[rows.last])
        oldest_and_newest = np.flatnonzero(running)[[0, -1]]
        assert rows.train[each.row] in oldest_and_newest
        newest += rows.train[each.row] == oldest_and_newest[1]
        times = rows.arrival[each.row], rows.departure[each.row], rows.arrival[each.row + 1]
        assert times[each.on_run] < each.time <= times[each.on_run + 1]
        assert 60 <= each.delay <= 300
    assert 160 < newest < 240
    assert {each.on_run for each in incidents} == {True, False}


def test_a_timetable_with_conflicts_is_refused():
    case = replace(small_line(), stations=[replace(s, headway=600) for s in small_line().stations])
    with pytest.raises(InputError, match="free of conflicts"):
        assess(case, every_departure(case, 60))


def test_blocks_keep_the_buffer_at_their_closest():
    # A section takes 300 or 450 s, so over two a fast train gains 300 s.
    case = in_blocks(LineDesign(stations=3, length_km=20), "SSF", 4, buffer=30)
    assert case.rows.departure[case.rows.first].tolist() == [0, 150, 600, 750]


@pytest.mark.parametrize(
    ("place", "extra"),
    [("even", [30] * 3), ("start", [90, 0, 0]), ("middle", [0, 90, 0]), ("end", [0, 0, 90])],
)
def test_the_same_supplement_goes_where_it_is_asked(place, extra):
    design = LineDesign(stations=4, length_km=30, supplement=0.1, supplement_at=place)
    assert (design.runs("F") - 300).tolist() == extra


def test_uniform_timetables_keep_the_mix_and_overtake_at_stations():
    case = uniformly(LineDesign(), "SSF", 48, 8 * 3600, buffer=60)
    rows = case.rows
    fast = np.array([each.type == "fast" for each in case.trains])
    assert np.diff(rows.departure[rows.first][fast]).tolist() == [1800] * 15
    waits = np.bincount(rows.train, rows.departure - rows.arrival)
    assert waits[~fast].any() and not waits[fast].any()
    with pytest.raises(InputError, match="overfull station"):
        uniformly(LineDesign(tracks=1), "SSF", 48, 8 * 3600)


def test_a_planned_wait_absorbs_delay_only_if_it_may_be_shortened():
    # L1 waits 360 s at Cedar for E1, and needs 60.
    incident = [incident_at(small_line(), "L1", "Ash", 50)]
    assert assess(small_line(), incident).overall_delay[0] == 50
    assert assess(small_line(), incident, Rescheduling(shorten_waits=True)).overall_delay[0] == 0


def test_a_passing_train_is_held_no_longer_than_the_headway_needs():
    leader = train("leader", "ABC", [0, (300, 360), 960])
    follower = train("follower", "ABC", [400, 780, 1080], stop_loss=60)
    case = LineCase(stations(), (leader, follower))
    # The leader reaches C 100 s late, and so must the follower: 50 s held, and 50 s lost by that.
    how = Rescheduling(overtaking=False)
    calls = repair(case, incident_at(case, "leader", "B", 100), how).trains[1].calls
    assert (calls[1].departure, calls[2].arrival) == (830, 1180)
    # Of 200 s, no more than the stop loss of 60 s comes from stopping.
    calls = repair(case, incident_at(case, "leader", "B", 200), how).trains[1].calls
    assert (calls[1].departure, calls[2].arrival) == (920, 1280)
