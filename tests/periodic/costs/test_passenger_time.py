import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import rrlib
from rrlib.periodic.assumptions import PLANNED_ONLY, Spreading
from rrlib.periodic.case import TRAVELLED
from rrlib.periodic.costs.alternatives import find_alternatives, groups_to_spread, merged
from rrlib.periodic.costs.passenger_time import PassengerModel, WaitingCost, expected_passenger_time
from rrlib.periodic.costs.reflowing import Router
from rrlib.periodic.costs.risks import expected_knock_on, miss_probability


@pytest.mark.parametrize(("a", "b", "s"), [(2, 1, 0), (2, 1, 3), (1, 0, 0.5), (0.5, 3, 1)])
def test_formulas_against_sampling(a, b, s):
    first, second = np.random.default_rng(0).standard_exponential((2, 400_000))
    beyond = a * first - b * second - s
    assert np.mean(beyond > 0) == pytest.approx(miss_probability(a, b, s), abs=0.003)
    assert np.maximum(beyond, 0).mean() == pytest.approx(expected_knock_on(a, b, s), abs=0.008)


def test_components_by_hand(small):
    # Line 2 leaves at 34: changes have 11, 1 and 41 minutes to spare. Everybody comes at random,
    # so 20 use each change and 200 end at stop 2 on each train. Mean delays are 0.6 and 0.3.
    case = small.retimed([0, 20, 10, 30, 30, 50, 34, 44]).assuming(random_share=1.0)
    time = expected_passenger_time(case, formulas=True)
    assert time.ride == pytest.approx(660 * 20 + 60 * 10 + 600 * 0.6 + 60 * 0.3)
    missed = sum(60 * math.exp(-spare / 0.6) for spare in (11, 1, 41))
    assert time.transfer == pytest.approx(20 * (14 + 4 + 44 + missed))
    # Only the second train is close behind another: 7 minutes more than the headway.
    assert time.knock_on == pytest.approx(200 * 0.3 * math.exp(-7 / 0.6), rel=1e-3)
    # 11 a minute wait for gaps of 10, 20 and 30; 10 for the same at stop 2, and 1 for a lone train.
    assert (time.departure_wait, time.arrival_wait) == (7700, 7000 + 1800)


@given(st.integers(0, 1000))
@settings(max_examples=10)
def test_without_delays_and_waiting_it_is_the_travel_time(corridor, seed):
    times = np.random.default_rng(seed).integers(0, 60, len(corridor.events))
    case = replace(corridor.retimed(times), assumptions=PLANNED_ONLY, change_penalty=4)
    assert expected_passenger_time(case).total == rrlib.check(case).facts["travel_time"]


@given(st.integers(0, 1000))
@settings(max_examples=10)
def test_reflowing_against_plain_python(corridor, seed):
    case, rng = corridor, np.random.default_rng(seed)
    activities, events, demand = case.activities, case.events, case.demand
    lengths, ends = rng.uniform(1, 30, len(activities)), rng.uniform(0, 5, len(events))
    graph = nx.DiGraph()
    for a in activities.of_type(*TRAVELLED):
        graph.add_edge(activities.tail[a], activities.head[a], weight=lengths[a], activity=a)
    for event in np.flatnonzero(~events.is_departure):
        graph.add_edge(event, events.stop[event], weight=ends[event])
    groups, share = find_alternatives(case), case.assumptions.random_share
    on_activity, ending_at = np.zeros(len(activities)), np.zeros(len(events))
    for group in (group for group in groups if group.is_departure):
        pair = group.pairs[0]
        cost, paths = nx.single_source_dijkstra(graph.reverse(), demand.destination[pair])
        leaving = np.flatnonzero(events.is_departure & (events.stop == demand.origin[pair]))
        best = min(leaving, key=lambda event: cost.get(event, math.inf))
        for event, part in [
            (best, 1 - share),
            *((e, share / len(group.events)) for e in group.events),
        ]:
            path = paths[event][:0:-1]
            ending_at[path[-1]] += part * demand.customers[pair]
            for edge in nx.utils.pairwise(path):
                on_activity[graph.edges[edge]["activity"]] += part * demand.customers[pair]
    flows = Router(case, groups).route(lengths, ends)
    np.testing.assert_allclose(flows.on_activity, on_activity)
    np.testing.assert_allclose(flows.ending_at, ending_at)


def test_no_other_flows_cost_less_than_reflowing(corridor):
    model, rng = PassengerModel(corridor), np.random.default_rng(0)
    least = model.journey_time(corridor.times, model.reflow(corridor.times))
    others = [model.reflow(rng.integers(0, 60, len(corridor.events))) for _ in range(20)]
    assert min(model.journey_time(corridor.times, flows) for flows in others) >= least


def test_alternatives_of_the_small_network(small):
    found = [(group.events, group.rate, group.direct) for group in find_alternatives(small)]
    assert found == [
        ((0, 2, 4), 2.5, True),
        ((1, 3, 5), 2.5, True),
        ((0, 2, 4), 0.25, False),
        ((7,), 0.25, False),
    ]


def test_a_much_slower_train_is_no_alternative(corridor):
    def trains_from_1_to_2(detour):
        pair = np.flatnonzero(
            (corridor.demand.origin == "1") & (corridor.demand.destination == "2")
        )
        groups = find_alternatives(corridor.assuming(detour=detour))
        return next(len(group.events) for group in groups if group.pairs == tuple(pair))

    # The stopping trains take three minutes more.
    assert (trains_from_1_to_2(179), trains_from_1_to_2(180)) == (2, 4)


def test_merging_keeps_the_cost(corridor):
    groups = find_alternatives(corridor)
    times = np.random.default_rng(0).integers(0, 60, len(corridor.events))
    assert len(merged(groups)) < len(groups)
    apart, together = (WaitingCost(g, 60).total(times) for g in (groups, merged(groups)))
    assert together == pytest.approx(apart)


def test_modes_and_corridors_choose_the_groups(small):
    def chosen(*options, **more):
        groups = groups_to_spread(small, find_alternatives(small), Spreading(*options, **more))
        return [(group.events, group.rate, group.limits) for group in groups]

    assert chosen("hard", "off", 120.0) == [((0, 2, 4), 0, (18, 22))]
    assert chosen("off", "soft", corridors=[[1, 3]]) == [((7,), 0.25, None)]
