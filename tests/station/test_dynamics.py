import math
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.delays import DelayLaw
from rrlib.station.case import Block, Route, StationCase, Train
from rrlib.station.rules import Approach
from rrlib.station.track.dynamics import Run
from rrlib.station.track.plan import TrainType

KIND = TrainType("unit", 100, 144, 0.5, 0.8)


@pytest.mark.parametrize("metres", [500, 2600, 6000])
def test_a_run_from_stop_to_stop_has_the_closed_form(metres):
    run = Run(KIND, np.array([0.0, metres]), [200], 0.0, metres, [0.0, metres])
    rates = 1 / 0.5 + 1 / 0.8
    top = min(40, math.sqrt(2 * metres / rates))
    assert run.time(metres) == pytest.approx(metres / top + top * rates / 2, rel=1e-3)


def test_a_limit_holds_until_the_tail_has_left_it():
    run = Run(KIND, np.array([0.0, 3000, 3400, 8000]), [144, 72, 144], 0.0, 8000.0, [])
    # 200 s at 40 m/s. At 20 m/s, 400 + 100 m take 12.5 s more; braking loses 6.25, starting 10.
    assert run.time(8000) == pytest.approx(200 + 12.5 + 6.25 + 10, abs=0.01)


def test_a_halt_at_a_signal_loses_braking_and_restarting():
    brakes, speed, lost = Run(KIND, np.array([0.0, 9000]), [144], 0.0, 9000.0, []).approach(4000)
    assert (brakes, speed, lost) == pytest.approx((3000, 40, 40 / 1.6 + 40 / 1.0), abs=0.05)


def followers(overlap, approach):
    route = Route("r", (Block("x", 100, 200), Block("y", 180, 400)))
    rolling = replace(route, approaches=(Approach(), approach))
    late = {"entry_delay": overlap, "entry_law": DelayLaw("empirical", samples=(1.0,))}
    second = Train("second", 220, (rolling,), entry_delay=0, braking=0.6, acceleration=0.6)
    return StationCase((Train("first", 0, (route,), **late), second))


@pytest.mark.parametrize(("overlap", "in_sumo"), [(5, 0), (15, 3), (30, 11), (60, 39)])
def test_a_rolling_train_loses_about_what_it_does_in_sumo(overlap, in_sumo):
    # Braking from 120 km/h takes T = 55.6 s, and t seconds of it cost t² / T with the restart.
    t, halt = max(overlap - 10, 0), 120 / 3.6 / 0.6
    lost = rrlib.simulate(followers(overlap, Approach(120, 10)), runs=1).knock_on
    assert lost == pytest.approx(t * t / halt)
    assert abs(lost - in_sumo) < 6.5


def test_without_a_speed_a_train_stops_dead():
    assert rrlib.simulate(followers(30, Approach()), runs=1).knock_on == pytest.approx(30)
