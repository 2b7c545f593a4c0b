import itertools
import math
from dataclasses import replace

import pytest
from hypothesis import given, strategies as st

from rrlib.errors import InputError
from rrlib.station.case import Block, Route, StationCase, Stop, Train
from rrlib.station.costs.buffers import buffers
from rrlib.station.costs.curves import buffer_cost, cost, reciprocal_cost
from rrlib.station.generate.examples import small_junction
from tests.station.random_cases import random_case


def test_buffer_cost_at_its_corners():
    seconds = [-5, 0, 30, 60, 120, 510, 900, math.inf]
    assert buffer_cost(seconds).tolist() == pytest.approx([100, 100, 7, 4, 2, 1, 0, 0])


def test_reciprocal_cost_is_in_minutes_and_capped():
    seconds = [-5, 0, 2, 4, 30, 900, 901]
    assert reciprocal_cost(seconds).tolist() == pytest.approx([15, 15, 15, 15, 2, 1 / 15, 0])


@pytest.mark.parametrize(
    ("minutes", "first", "second", "expected"),
    [
        (5, 1, 0, 1 / 4),
        (5, 0, 2, 1 / 7),
        (5, 1, 2, 1 / 6),
        (5, 5, 0, 15),  # nothing is left of the buffer
        (5, 8, 0, 15),
        (5, 4.5, 0, 2),  # less than a minute is left, which is no conflict
        (0, 0, 8, 15),  # a late follower does not excuse a conflict
        (16, 8, 0, 0),  # the planned buffer is beyond the horizon
    ],
)
def test_recurring_delays_alter_the_buffer(minutes, first, second, expected):
    assert reciprocal_cost(60 * minutes, 60 * first, 60 * second) == pytest.approx(expected)


def test_every_objective_on_the_small_junction():
    # All at platform P1: A-B 60 s, B-C 30 s, A-C 270 s. B carries 600 + 100, C 50 + 10.
    # With mean delays of 120, 30 and 60 s the buffers become -30, 60 and 210 s.
    expected = {
        "buffer": 4 + 7 + 630 / 390,
        "reciprocal": 1 + 2 + 1 / 4.5,
        "passengers": 700 + 2 * 60 + 60 / 4.5,
        "delays": 15 + 1 + 1 / 3.5,
        "passengers-delays": 15 * 700 + 60 + 60 / 3.5,
    }
    assert {name: cost(small_junction(), name) for name in expected} == pytest.approx(expected)
    with pytest.raises(InputError, match="unknown objective"):
        cost(small_junction(), "speed")


def test_passenger_weight_follows_the_place_as_in_figure_2():
    def route(way_in, platform, dwell, **passengers):
        blocks = Block(way_in, -60, 0), Block(platform, -10, dwell), Block("out", dwell, dwell + 60)
        return Route(way_in, blocks, (Stop("S", 0, dwell, **passengers),))

    a = Train("A", 0, (route("in", "1", 60), route("other", "1", 60)), passengers=7)
    b = Train("B", 240, (route("in", "2", 120, boarding=30, alighting=80),), passengers=200)
    left = StationCase((a, b))
    right = left.with_plan(left.start, [1, 0])
    # Three minutes before the station, where all 230 count; four after it, without the 80.
    assert (buffers(left).seconds[0], buffers(left).passengers[0]) == (180, 230)
    assert (buffers(right).seconds[0], buffers(right).passengers[0]) == (240, 150)
    swapped = left.with_plan([600, 240], [0, 0])
    assert buffers(swapped).passengers.tolist() == [7]


def test_a_buffer_wraps_around_the_period():
    route = Route("r", (Block("a", 0, 100),))
    case = StationCase((Train("x", 20, (route,)), Train("y", 3490, (route,))))
    assert len(buffers(case).seconds) == 0
    cyclic = buffers(replace(case, period=3600.0))
    # y releases at 3590, and the next x reserves at 3620.
    assert (cyclic.first[0], cyclic.second[0], cyclic.seconds[0]) == (1, 0, 30)


def test_another_train_may_pass_between_two_uses_of_a_resource():
    shuttle = Train("x", 0, (Route("r", (Block("a", 0, 60), Block("a", 300, 360))),))
    between = Train("y", 150, (Route("r", (Block("a", 0, 130),)),))
    assert buffers(StationCase((shuttle, between))).seconds.tolist() == [20]


@given(st.integers(0, 10**6), st.sampled_from([None, 900.0, 3600.0]))
def test_buffers_agree_with_a_plain_double_loop(seed, period):
    case = random_case(seed, period=period)
    expected = {}
    for (i, x), (j, y) in itertools.combinations(enumerate(case.trains), 2):
        offsets = [y.start - x.start + turn * (period or 0) for turn in range(-3, 4)]
        smallest = min(
            (
                max(offset + b.reserve - a.release, a.reserve - offset - b.release)
                for a, b, offset in itertools.product(x.chosen.blocks, y.chosen.blocks, offsets)
                if a.resource == b.resource
            ),
            default=math.inf,
        )
        if smallest <= 900:
            expected[i, j] = max(smallest, -1)
    found = buffers(case)
    assert expected == {
        (min(a, b), max(a, b)): max(s, -1) for a, b, s in zip(*found[:3], strict=True)
    }
