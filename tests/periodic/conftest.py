from itertools import combinations, product

import numpy as np
import pytest

from rrlib.periodic.assumptions import Assumptions
from rrlib.periodic.case import Demand, PeriodicCase
from rrlib.periodic.generate.examples import corridor_network, small_network
from rrlib.periodic.generate.networks import activities_from, events_from


@pytest.fixture(scope="session")
def small():
    return small_network()


@pytest.fixture(scope="session")
def corridor():
    return corridor_network()


@pytest.fixture(scope="session")
def tiny():
    """Random cases with a period of 8: three trains from stop 1 to 2, and one on to 3."""

    def make(seed, headways=True):
        rng = np.random.default_rng(seed)
        events = [
            (i == 0, 1 + i, line, ">", n) for line, n in ((1, 1), (1, 2), (2, 1)) for i in (0, 1)
        ]
        events += [(True, 2, 3, ">", 1), (False, 3, 3, ">", 1)]
        fast, slow = int(rng.integers(2, 12)), int(rng.integers(0, 2))
        rows = [("drive", 0, 1, fast, fast + 1), ("drive", 2, 3, fast, fast + 1)]
        rows += [("drive", 4, 5, fast + slow, fast + slow + 1), ("drive", 6, 7, 3, 3)]
        rows += [("change", tail, 6, 1, 8) for tail in (1, 3, 5)]
        if headways:
            rows += [("headway", *pair, 1, 7) for pair in combinations((0, 2, 4), 2)]
        demand = Demand(["1", "1"], ["2", "3"], rng.integers(5, 100, 2))
        times = [0, fast, 1, 1 + fast, 3, 3 + fast + slow, 0, 3]
        assumptions = Assumptions(ride_delay=0.1, random_share=float(rng.uniform(0.1, 1)))
        return PeriodicCase(
            8, events_from(events), activities_from(rows), demand, times, assumptions=assumptions
        )

    return make


@pytest.fixture(scope="session")
def timetables():
    """Every timetable of a tiny case whose first train leaves at 0, feasible or not."""

    def enumerate_all(case):
        lower = case.activities.lower[:4]
        for starts, extra in product(product(range(8), repeat=3), product((0, 1), repeat=3)):
            leaves = np.array([0, *starts])
            yield np.column_stack([leaves, leaves + lower + [*extra, 0]]).ravel() % 8

    return enumerate_all
