"""The one shape of what `simulate` returns."""

import pickle

import numpy as np
import pytest

import rrlib
from rrlib import line, periodic, station
from rrlib.periodic.case import Activities, Demand, Events

CASES = ["small-junction", "through-station", "small-line", "branch-line", "small-network"]
MEASURES = ["mean_delay", "knock_on", "punctuality", "time_held", "knock_on_at_end"]


@pytest.mark.parametrize("name", CASES)
def test_every_measure_has_an_interval(name):
    scale = 1 if name == "branch-line" else 3  # so that some trains are held, and some on time
    result = rrlib.simulate(rrlib.example(name), runs=50, delay_scale=scale, punctual_below=60)
    keys = result.to_dict()
    assert keys["intervals"] == result.intervals
    for measure in MEASURES:
        low, high = result.intervals[measure]
        assert low < keys[measure] == getattr(result, measure) < high
        assert result.estimates[measure].low == low
    assert rrlib.simulate(rrlib.example(name), runs=1).intervals is None


@pytest.mark.parametrize("name", CASES)
def test_the_frame_agrees_with_the_summary(name):
    case = rrlib.example(name)
    # More than one batch of runs, and a result that has been to another process.
    done = rrlib.simulate(case, runs=260, seed=3, delay_scale=3, punctual_below=60)
    frame = pickle.loads(pickle.dumps(done)).to_frame()
    assert list(frame) == ["run", "train", "delay", "knock_on"]
    assert frame.groupby(["run", "train"]).ngroups == len(frame) == 260 * rrlib.check(case).trains
    assert frame["delay"].mean() == pytest.approx(done.mean_delay)
    assert (frame["delay"] < 60).mean() == pytest.approx(done.punctuality)
    totals = frame.groupby("run")["knock_on"].sum()
    assert totals.mean() == pytest.approx(done.knock_on)
    # Student's t for 259 degrees of freedom.
    assert 1.9692 * totals.sem() == pytest.approx(done.estimates["knock_on"].half_width, rel=1e-4)


@pytest.mark.parametrize(("own_delay", "held", "at_end"), [(0, 20, 5), (18, 2, 2), (30, 0, 0)])
def test_held_and_left_in_a_station(own_delay, held, at_end):
    # A is 50 s late and frees the track at 110 s. B is due there at 90 s, and can make up 15 s.
    routes = [(station.Route("main", (station.Block("track", 0, 60, s),)),) for s in (0, 15)]
    case = station.StationCase(
        (station.Train("A", 0, routes[0]), station.Train("B", 90, routes[1]))
    )
    done = station.simulate(case, scenarios=station.draw(case, 1, entry=[[50, own_delay]]))
    assert (done.time_held, done.knock_on_at_end, done.knock_on) == (held, at_end, held)
    assert done.to_frame().to_numpy().tolist() == [
        [0, "A", 50, 0],
        [0, "B", max(own_delay, 20) - 15, held],
    ]


def test_a_train_alone_in_a_station_has_no_knock_on_at_its_end():
    case = rrlib.example("through-station")
    alone = station.StationCase(case.trains[:1])
    done = station.simulate(alone, runs=50, delay_scale=3)
    assert done.mean_delay > 0 == done.knock_on_at_end


@pytest.mark.parametrize(("own_delay", "held", "at_end"), [(0, 20, 5), (18, 2, 2), (30, 0, 0)])
def test_held_and_left_on_a_line(own_delay, held, at_end):
    # As in the station: A leaves at 50 s, so B cannot before 110 s. Each can make up 15 s.
    def train(name, leaves):
        calls = line.Call("P", leaves, leaves, 285), line.Call("Q", leaves + 300, leaves + 300)
        return line.Train(name, calls)

    stations = line.Station("P", 0, headway=60), line.Station("Q", 10, headway=60)
    case = line.LineCase(stations, (train("A", 0), train("B", 90)))
    done = line.simulate(case, runs=1, delay_scale=0, entry_delays=[50, own_delay])
    assert (done.time_held, done.knock_on_at_end, done.knock_on) == (held, at_end, at_end)
    assert done.to_frame().to_numpy().tolist() == [
        [0, "A", 35, 0],
        [0, "B", max(own_delay, 20) - 15, at_end],
    ]


def test_braking_for_another_train_counts_as_time_held():
    # A stands at Q until 350 s. B would pass at 390 s, but waits 20 s and loses 15 s more by that.
    first = line.Call("P", 0, 0, 300), line.Call("Q", 300, 350, 300), line.Call("R", 650, 650)
    passes = line.Call("Q", 390, 390, 300, stop=False)
    second = line.Call("P", 90, 90, 300), passes, line.Call("R", 690, 690)

    stations = tuple(line.Station(name, 10 * km, headway=60) for km, name in enumerate("PQR"))
    case = line.LineCase(stations, (line.Train("A", first), line.Train("B", second, stop_loss=15)))
    done = line.simulate(case, runs=1, delay_scale=0, dispatching="fixed")
    assert (done.held.sum(), done.time_held, done.knock_on_at_end) == (20, 35, 35)


def test_held_and_left_in_a_periodic_network():
    # B is to leave a minute after A, but needs three. It can make up one of the two minutes.
    events = Events(
        list("1234"), [True, False] * 2, list("PQPQ"), list("AABB"), [">"] * 4, ["1"] * 4
    )
    activities = Activities(
        list("123"), ["drive", "drive", "headway"], [0, 2, 0], [1, 3, 2], [10, 10, 3], [20, 20, 57]
    )
    demand = Demand(["P"], ["Q"], [1.0])
    case = periodic.PeriodicCase(60, events, activities, demand, np.array([0, 10, 1, 12]))
    done = periodic.simulate(case, runs=1, delay_scale=0)
    assert (done.time_held, done.knock_on_at_end, done.knock_on) == (120, 60, 120)
    assert done.to_frame().to_numpy().tolist() == [[0, "A>1", 0, 0], [0, "B>1", 60, 120]]
