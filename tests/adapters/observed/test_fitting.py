"""Fitting simulated observations recovers the parameters that made them."""

from dataclasses import replace

import numpy as np
import pytest

from rrlib.adapters.observed.fitting import fit_model
from rrlib.adapters.observed.importing import fit_case, fitted_model
from rrlib.adapters.observed.runs import Window, collect_runs
from rrlib.adapters.observed.synthetic import observe
from rrlib.line.case import Call, LineCase, Station, Train
from rrlib.line.delay_rules import DelayRule
from rrlib.line.simulation.monte_carlo import simulate


@pytest.fixture(scope="module")
def runs(tunnel, peak):
    return collect_runs(observe(tunnel, 300, seed=5), peak)


@pytest.fixture(scope="module")
def fitted(runs):
    return fit_case(runs).case


def test_the_timetable_is_recovered(tunnel, fitted):
    def plan(train):
        return [(c.station, c.arrival, c.departure, c.stop, c.track) for c in train.calls[:-1]]

    inside = [train for train in tunnel.trains if 25200 <= train.calls[2].departure < 28800]
    assert {t.name: plan(t) for t in fitted.trains} == {t.name: plan(t) for t in inside}


def test_minimum_times_and_primary_delays_are_recovered(fitted):
    times = fitted_model(fitted).times
    running, dwelling = times[times["kind"] == "run"], times[times["kind"] == "dwell"]
    outer = running["station"] + (running["direction"] > 0)
    assert running["minimum"].tolist() == pytest.approx(
        np.where(outer.isin([1, 4]), 105, 95), abs=1
    )
    assert running["mean"].tolist() == pytest.approx([15] * 8, abs=1.5)
    assert running["cv"].tolist() == pytest.approx([1] * 8, abs=0.15)
    # A gamma delay is rarely near 0, so its first seconds pass for part of the minimum.
    assert dwelling["minimum"].between(40, 45).all()
    assert (dwelling["minimum"] + dwelling["mean"]).tolist() == pytest.approx([75, 75], abs=1)


def test_knock_on_delay_is_not_taken_for_primary(runs, fitted):
    calls = runs.calls
    taken = calls["actual_arrival"] - calls["actual_departure"].shift()
    # The plain mean into Central holds the waiting for its platform.
    assert taken[calls["inside"] & (calls["station"] == 2)].mean() > 95 + 15 + 8
    times = fitted_model(fitted).times.query("kind == 'run' and station + direction == 2")
    assert (times["minimum"] + times["mean"]).tolist() == pytest.approx([110, 110], abs=1)


def test_headways_and_the_platform_are_recovered(fitted):
    south, _, central, _, north = fitted.stations
    assert (central.tracks, central.tracks_back) == (1, 1)
    assert central.clearance == pytest.approx(100, abs=2)
    assert (south.headway, north.headway_back) == pytest.approx((110, 110), abs=2)
    # The platform keeps trains apart after Central, so the headway there cannot be seen.
    assert any("measure the headway" in note and "Central" in note for note in fitted.notes)


def test_entry_delays_are_recovered_without_their_queueing(tunnel, runs, fitted):
    truth = {rule.train: rule.mean for rule in tunnel.delays if rule.kind == "entry"}
    rules = [rule for rule in fitted.delays if rule.kind == "entry" and rule.train]
    found, true = np.array([(rule.mean, truth[rule.train]) for rule in rules]).T
    # A mean of 300 exponential delays has a standard error of 5.8%.
    assert found == pytest.approx(true, rel=0.25)
    assert found.mean() == pytest.approx(true.mean(), rel=0.03)
    seen = runs.delays["entering"].mean()
    assert found.mean() < seen - 3
    result = simulate(fitted, runs=4000)
    assert result.departure_delay[fitted.rows.first].mean() == pytest.approx(seen, rel=0.02)
    assert result.mean_delay == pytest.approx(runs.delays["leaving"].mean(), rel=0.03)
    assert np.std(rules[0].law.samples) == pytest.approx(1, abs=0.1)


def test_a_train_with_delays_of_its_own_gets_them(tunnel, peak, fitted):
    name = fitted.trains[5].name
    slow = replace(tunnel, delays=(*tunnel.delays, DelayRule("dwell", 120.0, train=name)))
    case = fit_case(collect_runs(observe(slow, 100), peak)).case
    means = {rule.train: rule.mean for rule in case.delays if rule.kind == "dwell"}
    assert means.pop(name) > 90
    assert np.median(list(means.values())) == pytest.approx(33, abs=5)


def mixed_line(apart):
    """Slow trains that stop at B and fast ones that pass it, in turn."""
    trains = []
    for number in range(12):
        start, (run, dwell) = apart * number, ((600, 60), (480, 0))[number % 2]
        times = [(0, 0), (run, run + dwell), (2 * run + dwell,) * 2]
        calls = [
            Call(
                name, start + arrives, start + leaves, run - 30, dwell / 2, name != "B" or dwell > 0
            )
            for name, (arrives, leaves) in zip("ABC", times, strict=True)
        ]
        trains.append(Train(str(number), tuple(calls)))
    stations = tuple(Station(name, km, 2, 200.0) for km, name in enumerate("ABC"))
    delays = (DelayRule("entry", 150.0), DelayRule("run", 20.0), DelayRule("dwell", 10.0))
    return LineCase(stations, tuple(trains), delays)


def fit_line(apart):
    window = Window(tuple("ABC"), "A", 0, 12 * apart)
    return fit_model(collect_runs(observe(mixed_line(apart), 150), window))


def test_fast_and_slow_trains_are_told_apart():
    model, _ = fit_line(apart=540)
    running = model.times[model.times["kind"] == "run"]
    assert (running["planned"] - running["minimum"]).tolist() == pytest.approx([30] * 4, abs=2)
    assert running["mean"].tolist() == pytest.approx([20] * 4, abs=3)
    onward = model.points[model.points["direction"] == 1]
    assert onward["headway"].tolist()[:2] == pytest.approx([200, 200], abs=5)


def test_a_headway_that_never_binds_is_assumed_and_said_to_be():
    model, notes = fit_line(apart=3600)
    assert set(model.points["headway"]) == {180}
    assert any("headway from A, B" in note for note in notes)
