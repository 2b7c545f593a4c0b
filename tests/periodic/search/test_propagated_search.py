import math
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.periodic import expected_passenger_time
from rrlib.periodic.case import Demand, PeriodicCase
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.generate.examples import corridor_network
from rrlib.periodic.generate.networks import activities_from, events_from
from rrlib.periodic.search.landscape import Landscape


def test_a_later_supplement_recovers_an_earlier_delay():
    events = [(i % 2 == 0, stop, 1, ">", 1) for i, stop in enumerate((1, 2, 2, 3))]
    rows = [("drive", 0, 1, 20, 25), ("wait", 1, 2, 0, 0), ("drive", 2, 3, 20, 25)]
    demand = Demand(np.array(["1"]), np.array(["3"]), np.array([1.0]))
    case = PeriodicCase(60, events_from(events), activities_from(rows), demand, [0, 20, 20, 42])
    case = case.assuming(ride_delay=0.05, random_share=0)
    # Two Exp(1) delays sum to a gamma, and E max(sum - s, 0) = (2 + s) exp(-s).
    assert expected_passenger_time(case).ride == pytest.approx(42 + 4 * math.exp(-2), abs=0.03)
    assert expected_passenger_time(case, formulas=True).ride == pytest.approx(43 + math.exp(-2))


def test_the_simulator_confirms_the_gain_and_train_delay_keeps_its_limit():
    case = rrlib.example("network-26")
    free, held = (rrlib.improve(case, iterations=25, max_delay_rise=x) for x in (None, 0.0))
    before, *after = (rrlib.simulate(c, runs=2000) for c in (case, free.case, held.case))
    gain = np.mean(before.propagated["total"] - after[0].propagated["total"])
    assert gain == pytest.approx(free.before - free.after, rel=0.1)
    assert after[1].mean_delay < 1.02 * before.mean_delay < after[0].mean_delay
    assert held.after < held.before and "--max-delay-rise" in free.notes[0]


def test_the_seed_decides_and_not_the_cores(monkeypatch):
    case, found = corridor_network(), []
    for cores in "13":
        monkeypatch.setenv("RRLIB_CORES", cores)
        found.append(rrlib.improve(case, iterations=12, seed=4).case.times.tolist())
    assert found[0] == found[1]


def test_a_network_in_seconds_has_small_tables_and_uses_its_seconds():
    case = rrlib.example("network-26")
    bounds = case.activities
    upper = 60 * bounds.upper + 59 * (bounds.type == "change")
    seconds = replace(
        case, period=3600, time_unit=1.0, times=60 * case.times,
        activities=replace(bounds, lower=60 * bounds.lower, upper=upper),
    )  # fmt: skip
    assert Landscape(Objective(seconds)).coarse_step == 60
    coarse, fine = (rrlib.improve(c, iterations=30, chains=1) for c in (case, seconds))
    assert rrlib.check(fine.case).ok and np.any(fine.case.times % 60)
    assert fine.after / 60 < 1.005 * coarse.after


def test_a_round_that_prices_rerouting_never_goes_uphill():
    case = rrlib.example("network-26").assuming(ride_delay=0, dwell_delay=0, random_share=0)
    objective, rng = Objective(case), np.random.default_rng(0)
    landscape, times = Landscape(objective), case.times
    choices = landscape.choices()
    for heat in (300, 300, 1e-6, 1e-6, 300, 1e-6):
        flows, before = objective.model.reflow(times), objective.value(times)
        choices.learn(flows)
        times = landscape.improve(times, flows, heat, rng, False, choices)
        assert objective.allows(times) and (heat > 1 or objective.value(times) <= before + 1e-6)
