from itertools import pairwise, product

import numpy as np
import pytest

from rrlib import example
from rrlib.errors import InputError, RunError
from rrlib.station.case import Block, Route, StationCase, Stop, Train
from rrlib.station.costs.buffers import buffers
from rrlib.station.feasibility import check
from rrlib.station.generate.brussels import LAYOUT, brussels_like
from rrlib.station.generate.layout import (
    Grid,
    Layout,
    Tracks,
    crossings,
    double_tracks,
    platform_tracks,
)
from rrlib.station.generate.trains import Call, Journey, candidate_routes, reference_plan

HALT = Layout(
    (
        Tracks("west", double_tracks("W", [0]), seconds=40),
        Grid("a", 2, spacing=2),
        Tracks("Halt", platform_tracks("P", [0, 1]), seconds=20, platforms=True),
        Tracks("east", double_tracks("E", [0]), seconds=40),
    )
)


def test_ways_that_cross_share_a_switch():
    grid = Grid("g", 8)
    ways = [
        way for west, east in product(range(5), repeat=2) for way in crossings(grid, west, east)
    ]
    assert len({(way[0], way[-1]) for way in ways}) == 25
    for one, other in product(ways, repeat=2):
        if (one[0][1] - other[0][1]) * (one[-1][1] - other[-1][1]) <= 0:
            assert {grid.resource(node) for node in set(one) & set(other)} - {None}
    for way in ways:
        for west, east in pairwise(way):
            assert west[1] == east[1] or (grid.resource(west) and grid.resource(east))


def test_blocking_times_by_hand():
    journey = Journey("W1", "E1", {"Halt": Call(dwell=60, supplement=10)})
    (route,) = candidate_routes(HALT, journey, 5, np.random.default_rng(0))
    # The head reaches the grid at 40, its switch at 44, the platform at 48 and the stop at 68.
    assert route.blocks == (
        Block("W1", -25, 55, 2),
        Block("a1/1", 15, 59),
        Block("P2", 15, 143, 1),
        Block("E1", 118, 183, 2),
    )
    assert route.stops == (Stop("Halt", 68, 128, "P2", 10),)


def test_a_journey_against_the_direction_of_its_line_is_refused():
    with pytest.raises(InputError, match="no way"):
        candidate_routes(HALT, Journey("W2", "E2"), 5, np.random.default_rng(0))


def test_the_planner_keeps_a_minute_where_it_can():
    route = Route("r", (Block("a", 0, 60),))
    wishes = StationCase(tuple(Train(name, 1000, (route,)) for name in "xyz"))
    assert reference_plan(wishes).start.tolist() == [990, 870, 1110]


def test_the_planner_gives_up_on_too_many_trains():
    route = Route("r", (Block("a", 0, 400),))
    with pytest.raises(RunError, match="do not fit"):
        reference_plan(StationCase(tuple(Train(name, 0, (route,)) for name in "xyz"), 1000.0))


def test_the_brussels_like_case_has_the_size_of_the_papers():
    case = example("brussels-like")
    stops = {(s.station, s.platform) for t in case.trains for r in t.routes for s in r.stops}
    stations = [station for station, _ in stops]
    assert [stations.count(name) for name in ("Zuid", "Centraal", "Noord")] == [19, 6, 12]
    assert (len(case.trains), case.period) == (84, 3600)
    assert 0 <= case.entry_delay.min() < 60 and 420 < case.entry_delay.max() <= 480
    assert check(case).ok and buffers(case).seconds.min() >= 10
    assert set(case.resources) <= {segment.resource for segment in LAYOUT.segments()}


def test_a_seed_gives_one_case_and_its_routes_share_their_ends():
    case = brussels_like(1, trains=12)
    assert case == brussels_like(1, trains=12) != brussels_like(2, trains=12)
    for train in case.trains:
        assert len({(r.blocks[0], r.blocks[-1].resource, r.end) for r in train.routes}) == 1
        assert len({r.blocks for r in train.routes}) == len(train.routes) == 12
