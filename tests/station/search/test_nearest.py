import itertools
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.station import Block, Route, Separation, StationCase, Stop, Train
from rrlib.station.search import nearest


def via(*resources, platform="", seconds=100):
    blocks = tuple(Block(resource, 0, seconds) for resource in resources)
    return Route("+".join(resources), blocks, (Stop("S", 0, 10, platform),))


def repaired(*trains, separations=(), **options):
    case = StationCase(trains, separations=separations)
    return rrlib.improve(case, **{"method": "repair"} | options)


@pytest.mark.parametrize("options", [{}, {"method": None, "iterations": 0}])
def test_only_the_train_that_must_move_does(options):
    trains = [Train(f"T{start}", start, (via("p"),)) for start in (0, 1000, 1060, 3000)]
    trains[2] = replace(trains[2], latest=1060)
    found = repaired(*trains, **options)
    assert found.case.start.tolist() == [0, 960, 1060, 3000]
    assert (found.status, found.gap, found.facts["mean_shift"]) == ("optimal", 0, 10)


def test_a_platform_changes_only_if_no_shift_will_do():
    routes = via("p1", platform="1"), via("p2", platform="2")
    trains = Train("A", 0, routes[:1]), Train("B", 20, routes)
    shifted, moved = (repaired(*trains, max_shift=most).facts for most in (40, 39))
    assert (shifted["mean_shift"], shifted["replatformed"]) == (40, 0)
    assert (moved["mean_shift"], moved["replatformed"]) == (0, 1)
    unpublished = replace(trains[1], labels={"open_stops": "1"})
    assert repaired(trains[0], unpublished).facts["mean_shift"] == 0


def test_separations_are_kept_and_mended():
    trains = Train("A", 0, (via("p"),), earliest=0), Train("B", 70, (via("p"),))
    feeder = Train("C", 500, (via("q"),))
    found = repaired(*trains, feeder, separations=(Separation("B", "C", 450),))
    assert found.case.start.tolist() == [0, 100, 550]


def test_a_plan_without_conflicts_is_left_alone():
    case = rrlib.example("small-junction")
    found = rrlib.improve(case, method="repair")
    assert found.case == case and found.notes == ("there is no conflict, so this is the given one",)


def test_trains_and_places_that_prevent_a_repair_are_named():
    trains = [Train(name, start, (via("gate"),)) for name, start in (("A", 0), ("B", 10))]
    mendable = [Train(name, start, (via("p"),)) for name, start in (("C", 0), ("D", 90))]
    with pytest.raises(rrlib.RunError, match=r"'B' reserves 'gate'.* before 'A' releases it$"):
        repaired(*trains, *mendable, max_shift=20)


def random_case(seed):
    rng = np.random.default_rng(seed)
    trains = []
    for number in range(4):
        routes = {}
        for _ in range(2):
            platform = str(rng.integers(2))
            route = via(f"p{platform}", f"t{rng.integers(3)}", platform=platform, seconds=20)
            routes[route.name] = replace(route, stops=(Stop("S", 0, 10, platform),))
        trains.append(Train(f"T{number}", 10.0 * rng.integers(5), tuple(routes.values())))
    return StationCase(tuple(trains), period=90.0 if seed % 2 else None)


def by_brute_force(case):
    """The fewest changes of platform and then the least sum of shifts, or None."""
    shifts, best = np.array(list(itertools.product([-10, 0, 10], repeat=4))), None
    for route in itertools.product(*(range(len(train.routes)) for train in case.trains)):
        taken = [train.routes[r] for train, r in zip(case.trains, route, strict=True)]
        is_free, starts = np.ones(len(shifts), bool), case.start + shifts
        for i, j in itertools.combinations(range(4), 2):
            if {*taken[i].name.split("+")} & {*taken[j].name.split("+")}:
                apart = abs(starts[:, i] - starts[:, j])
                is_free &= np.minimum(apart, (case.period or np.inf) - apart) >= 20
        changes = sum(
            a.platforms != b.chosen.platforms for a, b in zip(taken, case.trains, strict=True)
        )
        if is_free.any():
            best = min(best or (9, 0), (changes, abs(shifts[is_free]).sum(axis=1).min()))
    return best


@pytest.mark.parametrize("whole", [True, False])
def test_the_plan_is_the_nearest_by_brute_force(monkeypatch, whole):
    monkeypatch.setattr(nearest, "_WHOLE", 400 if whole else -1)
    cases = [case for case in map(random_case, range(30)) if by_brute_force(case)]
    results = [rrlib.improve(case, method="repair", max_shift=10, step=10) for case in cases]
    found = [(r.facts["replatformed"], 4 * r.facts["mean_shift"]) for r in results]
    misses = sum(own != by_brute_force(case) for own, case in zip(found, cases, strict=True))
    # The search, one train at a time, need not find the very best.
    assert len(cases) > 15 and misses <= (0 if whole else 3)
