"""Small line cases for tests: typed by hand, or random."""

from dataclasses import replace

import numpy as np

from rrlib.line.case import Call, LineCase, Station, Train
from rrlib.line.links import Link
from rrlib.line.simulation.monte_carlo import replay


def stations(names="ABC", **values):
    return tuple(Station(name, 10.0 * place, **values) for place, name in enumerate(names))


def train(name, path, times, slack=0.0, track="", **values):
    """A time is a pass, or a pair for a stop. Each run has `slack` seconds of supplement."""
    pairs = [time if isinstance(time, tuple) else (time, time) for time in times]
    calls = []
    for index, (station, (arrival, departure)) in enumerate(zip(path, pairs, strict=True)):
        last = index == len(pairs) - 1
        min_run = 0.0 if last else pairs[index + 1][0] - departure - slack
        stop = departure > arrival or index == 0 or last
        calls.append(Call(station, arrival, departure, min_run, departure - arrival, stop, track))
    return Train(name, tuple(calls), **values)


def any_line(seed):
    """Both directions, parallel tracks, halts and short workings. It usually has conflicts."""
    rng = np.random.default_rng(seed)
    line = [
        Station(
            f"S{place}",
            5.0 * place,
            tracks=int(rng.integers(1, 4)),
            headway=float(rng.choice([1, 60, 120.5])),
            clearance=float(rng.choice([0, 0, 45])),
            tracks_back=int(rng.integers(1, 3)),
            headway_back=float(rng.choice([30, 90])),
        )
        for place in range(rng.integers(3, 7))
    ]
    trains = []
    for number in range(rng.integers(2, 14)):
        begin, end = sorted(rng.choice(len(line), 2, replace=False))
        path = line if rng.random() < 0.6 else line[begin : end + 1]
        clock, calls, pace = 60.0 * rng.integers(0, 25), [], rng.choice([0, 100, 200.1, 300])
        for station in path[:: rng.choice([1, 1, -1])]:
            stop, dwell = bool(rng.random() < 0.5), float(rng.choice([0, 0, 30, 300]))
            track = str(rng.choice(["", "", "", "2"]))
            calls.append(Call(station.name, clock, clock + dwell, pace, dwell / 2, stop, track))
            clock += dwell + pace * 1.1
        priority, weight = int(rng.integers(1, 4)), float(rng.integers(1, 4))
        stop_loss = float(rng.choice([0, 40]))
        trains.append(Train(f"T{number}", calls, "any", priority, weight, False, stop_loss))
    return LineCase(line, trains)


def feasible_line(seed):
    """As `any_line` runs with no delay, so many of its headways are tight."""
    case = any_line(seed)
    arrivals, departures = replay(case, 0.0)
    return case.retimed(arrivals[0], departures[0])


def single_track_line(seed):
    """Single track with loops and halts, vehicles and connections, as it runs with no delay."""
    rng = np.random.default_rng([seed, 1])
    case = any_line(seed)
    line = [replace(s, single_track=rng.random() < 0.8, tracks_back=None) for s in case.stations]
    trains = []
    for each in case.trains:
        calls = [replace(c, track="", min_run=max(c.min_run, 10)) for c in each.calls]
        turned = [replace(c, station=o.station) for c, o in zip(calls, calls[::-1], strict=True)]
        trains.append(replace(each, calls=turned if rng.random() < 0.25 else calls))
    links = {}
    for _ in range(rng.integers(0, 8)):
        one, other = (trains[index] for index in sorted(rng.choice(len(trains), 2, replace=False)))
        gap = float(rng.choice([0, 60, 200]))
        if rng.random() < 0.5:
            ends = one.name, one.calls[-1].station, other.name, other.calls[0].station
            links[ends] = Link("turnaround", *ends, gap)
        else:
            one, other = (one, other) if rng.random() < 0.5 else (other, one)
            ends = (
                one.name,
                rng.choice(one.calls).station,
                other.name,
                rng.choice(other.calls).station,
            )
            links[ends] = Link("connection", *ends, gap, float(rng.choice([0, 120, 3600])))
    case = LineCase(line, trains, links=tuple(links.values()))
    arrivals, departures = replay(case, 0.0)
    case = case.retimed(arrivals[0], departures[0])
    kept = zip(case.links, case.link_slacks(), strict=True)
    return replace(case, links=[link for link, slack in kept if link.same_vehicle or slack >= 0])
