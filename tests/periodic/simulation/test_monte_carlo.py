import math
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.periodic.generate.networks import activities_from
from rrlib.periodic.simulation.propagation import Unrolled
from rrlib.stats import estimate


def close(samples, value):
    found = estimate(samples)
    return abs(found.mean - value) <= 2 * found.half_width + 1e-6 * value


def test_no_delays_no_lateness(corridor):
    result = rrlib.simulate(corridor, runs=5, delay_scale=0)
    assert (result.mean_delay, result.knock_on, result.punctuality) == (0, 0, 1)


def test_trains_far_apart_keep_their_primary_delays(small):
    # Three trains with a mean of 3% of 20 minutes, and one of 10 minutes.
    assert close(rrlib.simulate(small, runs=4000).trains["mean_delay"], (3 * 36 + 18) / 4)


def test_sampling_agrees_with_every_expectation(corridor):
    result = rrlib.simulate(corridor, runs=6000, delay_scale=4)
    for name, expected in result.expected.to_dict().items():
        assert expected > 0 and close(result.sampled[name], expected), name


def test_where_the_assumptions_hold_propagation_agrees_too(small):
    # One ride a train, and only the second train is near another, one minute beyond the headway.
    case = small.retimed([0, 20, 4, 24, 30, 50, 28, 38])
    result = rrlib.simulate(case, runs=20_000)
    assert close(result.trains["knock_on"], 60 * 0.3 * math.exp(-1 / 0.6))
    assert close(result.propagated["knock_on"], result.expected.knock_on)
    assert close(result.propagated["ride"], result.expected.ride)


def test_missed_connections_by_hand(small):
    # 60 passengers change in 3 minutes with 1 to spare; a miss costs them an hour.
    case = small.retimed([0, 20, 10, 30, 30, 50, 34, 44]).assuming(
        random_share=0.0, ride_delay=0.01
    )
    transfer = rrlib.simulate(case, runs=20_000).propagated["transfer"]
    assert close(transfer, 60 * (4 + 60 * math.exp(-1 / 0.2)))


def test_a_delay_passes_over_the_end_of_the_period_and_through_a_turnaround(small):
    rows = [("drive", tail, tail + 1, 20, 22) for tail in (0, 2, 4)] + [("drive", 6, 7, 10, 12)]
    rows += [("headway", 1, 3, 3, 57), ("turnaround", 3, 6, 65, 124)]
    times = [38, 58, 42, 3, 10, 30, 10, 20]
    network = Unrolled(replace(small, activities=activities_from(rows)).retimed(times))
    primary = np.zeros_like(network.draw(1, np.random.default_rng(0)))
    primary[:, 0] = 9
    delay, passed_on = network.propagate(primary)
    # The second train arrives 5 behind the first, so it is 9 - 2 late; the turnaround spares 2.
    assert delay[network.measured, 0].tolist() == [0, 9, 0, 7, 0, 0, 5, 5]
    assert passed_on.tolist() == [12]


def test_two_timetables_meet_the_same_delays(small):
    apart = [0, 20, 20, 40, 40, 0, 50, 0]
    one, other = (
        rrlib.simulate(small.retimed(np.add(apart, shift)), runs=300, seed=3) for shift in (0, 27)
    )
    assert one.trains["mean_delay"].std() > 0
    assert one.trains["mean_delay"] == pytest.approx(other.trains["mean_delay"])
