from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import combinations, pairwise, permutations

import numpy as np
import pytest

from rrlib.line import (
    DISPATCHING,
    LineCase,
    Link,
    Rescheduling,
    assess,
    check,
    every_departure,
    incident_at,
    repair,
    replay,
    simulate,
)
from rrlib.line.simulation.monte_carlo import draw_delays
from tests.line.random_lines import any_line, feasible_line, single_track_line, stations, train


def crossing(priority=1):
    """Up and down cross at B, where each stands for a minute. A section takes ten."""
    times = [0, (600, 660), 1260]
    return LineCase(
        stations("ABC", single_track=True),
        [train("up", "ABC", times), train("down", "CBA", times, priority=priority)],
    )


def final_delays(case, entry, dispatching=None):
    arrivals, _ = replay(case, entry, dispatching=dispatching)
    return (arrivals[0] - case.rows.arrival)[case.rows.last].tolist()


def by_cause(case, entry, **options):
    result = simulate(case, runs=1, delay_scale=0, entry_delays=entry, **options)
    return {cause: value.mean for cause, value in result.causes.items() if value.mean}


@pytest.mark.parametrize("dispatching", DISPATCHING)
def test_a_train_waits_at_the_crossing_for_the_opposing_one(dispatching):
    # Down reaches B at 900, so up leaves then instead of at 660.
    assert final_delays(crossing(), [0, 300], dispatching) == [240, 300]
    assert by_cause(crossing(), [0, 300], dispatching=dispatching) == {"crossing": 240}


def test_fixed_order_keeps_the_crossing_and_first_come_moves_it():
    # Down is ready at 1000. In fixed order up waits until 1600; else it reaches C at 1260.
    assert final_delays(crossing(), [0, 1000], "fixed") == [940, 1000]
    assert final_delays(crossing(), [0, 1000], "fcfs") == [0, 1260]


def test_priority_holds_a_train_back_for_an_approaching_one():
    # Up is ready at A at 650 and late; down, punctual, is due to leave B at 660 and A is its end.
    assert final_delays(crossing(), [650, 0], "fcfs") == [650, 590]
    assert final_delays(crossing(), [650, 0], "priority") == [1260, 0]


def test_opposing_trains_do_not_cross_at_a_halt():
    line = stations("ABC", single_track=True, tracks=1, clearance=30)
    case = LineCase(
        line, [train("up", "ABC", [0, 600, 1200]), train("down", "CBA", [1300, 1900, 2500])]
    )
    assert check(case).ok
    assert final_delays(case, [500, 0]) == [500, 1700 + 30 - 1300]


def linked(kind, **values):
    trains = [train("in", "AB", [0, 600]), train("out", "BA", [900, 1500], slack=20)]
    return LineCase(
        stations("AB"), trains, links=[Link(kind, "in", "B", "out", "B", 180, **values)]
    )


@pytest.mark.parametrize("dispatching", DISPATCHING)
def test_a_turnaround_passes_on_what_its_slack_does_not_absorb(dispatching):
    # 120 s are spare at B, and 20 s on the way back.
    case = linked("turnaround")
    assert final_delays(case, [100, 0], dispatching) == [100, 0]
    assert final_delays(case, [5000, 0], dispatching) == [5000, 4860]
    assert by_cause(case, [500, 200], dispatching=dispatching) == {"vehicle": 180}


@pytest.mark.parametrize("dispatching", DISPATCHING)
@pytest.mark.parametrize(("late", "held", "missed"), [(120, 0, 0), (220, 100, 0), (221, 100, 1)])
def test_a_connection_is_held_up_to_its_wait(dispatching, late, held, missed):
    case = linked("connection", max_wait=100)
    result = simulate(case, runs=1, delay_scale=0, entry_delays=[late, 0], dispatching=dispatching)
    assert result.departure_delay[2] == held
    assert result.causes["connection"].mean == max(held - 20, 0)
    assert result.to_dict()["missed_connections"] == missed


def test_a_connection_to_an_outside_train_is_counted():
    link = Link("connection", "in", "B", min_time=60, max_wait=30, time=700)
    case = replace(linked("turnaround"), links=[link])
    for late, missed in ((70, 0), (71, 1)):
        result = simulate(case, runs=1, delay_scale=0, entry_delays=[late, 0])
        assert result.missed_connections.mean == missed


def test_trains_that_would_lock_each_other_in_get_through():
    # As they come, two trains fill the loop at B and two more block both ways out of it.
    trains = [
        train(f"{path}{start}", path, [start, (start + 600, start + 900), start + 1500])
        for path in ("ABC", "CBA")
        for start in (0, 120)
    ]
    case = LineCase(stations("ABC", single_track=True), trains)
    arrivals, departures = replay(case, 0.0)
    assert check(case.retimed(arrivals[0], departures[0])).ok
    # One train waits at C, and the first two still cross as planned.
    assert (arrivals[0] - case.rows.arrival)[case.rows.last][[0, 2]].max() <= 1


def assert_safe(case, arrival, departure):
    """Written apart from `check`: sections, stations and links, pair by pair."""
    rows = case.rows
    for one, other in combinations(np.flatnonzero(rows.single), 2):
        if (
            rows.station[one] == rows.station[other + 1]
            and rows.station[other] == rows.station[one + 1]
        ):
            assert (
                min(arrival[one + 1] - departure[other], arrival[other + 1] - departure[one]) < 1e-4
            )
    for link, (source, target) in zip(case.links, case.link_rows, strict=True):
        wanted = arrival[source] + link.min_time
        if not link.same_vehicle:
            wanted = min(wanted, rows.departure[target] + link.max_wait)
        if not (rows.first[source] or rows.last[target]):
            assert departure[target] > wanted - 1e-4


@pytest.mark.parametrize("dispatching", DISPATCHING)
def test_random_days_keep_every_rule_and_end(dispatching):
    for seed in range(120):
        case = single_track_line(seed)
        assert check(case).ok
        calm = simulate(case, runs=1, delay_scale=0, dispatching=dispatching)
        assert not calm.departure_delay.any()
        assert calm.missed_connections is None or calm.missed_connections.mean == 0
        days = simulate(
            case, runs=4, seed=seed, delay_scale=6, dispatching=dispatching, keep_times=True
        )
        assert sum(each.mean for each in days.causes.values()) == pytest.approx(
            days.knock_on, abs=0.01
        )
        vehicles = replace(case, links=[link for link in case.links if link.same_vehicle])
        for arrival, departure in zip(days.arrivals, days.departures, strict=True):
            assert_safe(case, arrival, departure)
            assert check(vehicles.retimed(arrival, departure)).conflicts == ()


def test_a_dispatcher_sees_a_train_coming_whatever_the_links():
    # Slow is ready at B at 50, before fast has left A. Going first it would arrive at 650, and
    # fast is due at 720, within the headway; so it leaves at 320 + 120, and is 440 s late.
    trains = train("slow", "BC", [0, 600]), train("fast", "ABC", [100, 320, 720], priority=2)
    link = Link("connection", "slow", "C", time=9000)
    case = LineCase(stations(), trains)
    one_way = replace(case, stations=stations(single_track=True))
    for each in (case, replace(case, links=[link]), one_way):
        assert final_delays(each, [50, 0], "priority") == [440, 0]


def days_of(case, rule, seed):
    """Arrivals and departures, by runs and rows. Repairs use the rule of least delay."""
    if rule in DISPATCHING:
        return np.array(replay(case, *draw_delays(case, 4, seed, 4.0), rule))
    how = Rescheduling(overtaking=rule == "repair")
    repaired = [repair(case, each, how).rows for each in every_departure(case, 400.0)[::11]]
    return np.array([[r.arrival for r in repaired], [r.departure for r in repaired]])


def idle_links(case, days, rng):
    """Links that hold nobody: each feeder comes, on all these days, before its train is due."""
    rows, links = case.rows, {}
    latest = np.where(rows.first, days[1].max(0), days[0].max(0))
    for source, target in rng.integers(len(rows), size=(200, 2)):
        spare = rows.departure[target] - max(latest[source], rows.arrival[source])
        one, other = (case.trains[rows.train[row]].name for row in (source, target))
        if spare > 1 and one != other:
            ends = one, case.calls[source].station, other, case.calls[target].station
            if rows.last[source] and rows.first[target]:
                links[ends] = Link("turnaround", *ends, spare - 1)
            else:
                links[ends] = Link("connection", *ends, spare - 1, 600)
    first = case.trains[0]
    outside = Link("through", to_train=first.name, to_station=first.calls[0].station, time=-1)
    taken = {link.ends for link in case.links}
    return [outside, *(link for ends, link in links.items() if ends not in taken)]


EVERY_RULE = [*DISPATCHING, "repair", "repair in order"]


@pytest.mark.parametrize("rule", EVERY_RULE)
@pytest.mark.parametrize("make", [feasible_line, single_track_line])
def test_links_that_never_bind_change_no_time(make, rule):
    added = 0
    for seed in range(40):
        case = make(seed)
        days = days_of(case, rule, seed)
        idle = idle_links(case, days, np.random.default_rng(seed))
        linked = replace(case, links=[*case.links, *idle])
        np.testing.assert_allclose(days_of(linked, rule, seed), days, rtol=0, atol=1e-9)
        added += len(idle)
    assert added > 400


@pytest.mark.parametrize("rule", EVERY_RULE)
def test_single_track_that_never_binds_changes_no_time(rule):
    for seed in range(40):
        case = any_line(seed)
        # Tracks that both directions share have a clearance of at least a second.
        line = [replace(s, tracks_back=None, clearance=s.clearance + 1) for s in case.stations]
        trains = []
        for each, direction in zip(case.trains, case.rows.direction[case.rows.first], strict=True):
            later = 50_000 * (direction < 0)
            calls = [
                replace(c, track="", arrival=c.arrival + later, departure=c.departure + later)
                for c in each.calls
            ]
            trains.append(replace(each, calls=calls))
        case = LineCase(line, trains)
        case = case.retimed(*(times[0] for times in replay(case, 0.0)))
        single = replace(case, stations=[replace(s, single_track=True) for s in line])
        days = days_of(case, rule, seed)
        np.testing.assert_allclose(days_of(single, rule, seed), days, rtol=0, atol=1e-9)


def in_fixed_order(case, entry):
    """The plain twin: the longest paths through the plan's precedences, one train a section."""
    rows = case.rows
    planned = {(row, "in"): rows.arrival[row] for row in np.flatnonzero(~rows.first)}
    planned |= {(row, "out"): rows.departure[row] for row in np.flatnonzero(~rows.last)}
    after = {event: {} for event in planned}
    for row in np.flatnonzero(~rows.last):
        after[row + 1, "in"][row, "out"] = rows.min_run[row]
        if not rows.first[row]:
            after[row, "out"][row, "in"] = rows.min_dwell[row]
    for one, other in permutations(np.flatnonzero(~rows.last), 2):
        if rows.departure[one] < rows.departure[other]:
            if rows.lane[one] == rows.lane[other]:
                after[other, "out"][one, "out"] = after[other + 1, "in"][one + 1, "in"] = 120
            elif tuple(rows.station[[one, one + 1]]) == tuple(rows.station[[other + 1, other]]):
                after[other, "out"][one + 1, "in"] = 0
    for link, (source, target) in zip(case.links, case.link_rows, strict=True):
        after[target, "out"][source, "in"] = link.min_time
    times = {}
    for event in TopologicalSorter(after).static_order():
        own = planned[event] + (entry[rows.train[event[0]]] if rows.first[event[0]] else 0)
        times[event] = max([own, *(times[before] + gap for before, gap in after[event].items())])
    return [times[row, "in"] - rows.arrival[row] for row in np.flatnonzero(rows.last)]


def test_fixed_order_agrees_with_its_plain_twin():
    trains, links = [], []
    for unit in range(2):
        paths = ["ABC", "CBA"] if unit else ["CBA", "ABC"]
        for number in range(4):
            times = [
                1500 * number,
                (1500 * number + 600, 1500 * number + 660),
                1500 * number + 1260,
            ]
            trains.append(train(f"{unit}-{number}", paths[number % 2], times, slack=30))
        for one, other in pairwise(trains[-4:]):
            at = one.calls[-1].station
            links.append(Link("turnaround", one.name, at, other.name, at, 200))
    case = LineCase(stations("ABC", single_track=True, tracks=8), trains, links=links)
    for entry in np.random.default_rng(0).exponential(400, (20, 8)):
        assert final_delays(case, entry, "fixed") == pytest.approx(in_fixed_order(case, entry))


def test_an_incident_moves_a_crossing_where_that_costs_less():
    # Down is ready at 1000. Waiting costs it 1260 s, and would cost up 940 s.
    case = crossing()
    incident = incident_at(case, "down", "C", 1000)
    heavy = replace(case, trains=(replace(case.trains[0], weight=2), case.trains[1]))
    for timetable, how, total in (
        (case, Rescheduling(overtaking=False), 1940),
        (case, Rescheduling(), 1940),
        (heavy, Rescheduling(), 1260),
    ):
        assert assess(timetable, [incident], how).overall_delay[0] == pytest.approx(total, abs=0.01)


@pytest.mark.parametrize("overtaking", [False, True])
def test_every_repair_passes_the_check(overtaking):
    for seed in range(40):
        case = single_track_line(seed)
        how = Rescheduling(overtaking, recovery=bool(seed % 2))
        assert not assess(case, every_departure(case, 0.0), how).overall_delay.any()
        for incident in every_departure(case, 700.0)[::7]:
            assert check(repair(case, incident, how)).ok
