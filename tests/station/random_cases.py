"""Small random station cases, and brute force over their plans by the feasibility check."""

import itertools

import numpy as np

from rrlib.station.case import Block, Route, Separation, StationCase, Stop, Train
from rrlib.station.costs.buffers import buffers
from rrlib.station.costs.curves import cost
from rrlib.station.feasibility import check


def random_case(seed, trains=4, routes=2, period=None, window=None, spread=1500):
    """Times are multiples of 30 s, so that ties and buffers of 0 are common. May overlap."""
    rng = np.random.default_rng(seed)

    def route(name, alighting):
        reserves = 30.0 * np.cumsum(rng.integers(0, 4, size=3))
        blocks = tuple(
            Block(f"r{rng.integers(5)}", reserve, reserve + 30.0 * rng.integers(1, 4))
            for reserve in reserves
        )
        return Route(name, blocks, (Stop("S", 75.0, 75.0, boarding=20.0, alighting=alighting),))

    def train(name):
        start, alighting = 30.0 * rng.integers(spread // 30), float(rng.integers(50))
        return Train(
            name,
            start,
            tuple(route(f"p{r}", alighting) for r in range(routes)),
            earliest=-np.inf if window is None else start - window,
            latest=np.inf if window is None else start + window,
            passengers=float(rng.integers(50, 300)),
            entry_delay=float(rng.integers(0, 300)),
        )

    made = tuple(train(f"t{t}") for t in range(trains))
    gap = made[0].start - made[1].start
    return StationCase(made, period, (Separation("t1", "t0", gap - 60, gap + 90),))


def feasible_case(seed, **shape):
    """The first random case from this seed on whose plan has no conflict."""
    cases = (random_case((seed, attempt), **shape) for attempt in itertools.count())
    return next(case for case in cases if check(case).ok)


def touching(case):
    """The pairs with B <= 0."""
    close = buffers(case, within=0.0)
    return {frozenset(pair) for pair in zip(close.first, close.second, strict=True)}


def is_allowed(plan, given):
    return check(plan).ok and touching(plan) <= touching(given)


def allowed_plans(case, shifts, routes=None):
    """Every allowed plan with these shifts, and with any routes unless they are given."""
    choices = [routes] if routes is not None else None
    every_route = itertools.product(*(range(len(train.routes)) for train in case.trains))
    for route in choices or every_route:
        for shift in itertools.product(shifts, repeat=len(case.trains)):
            plan = case.with_plan(case.start + shift, route)
            if is_allowed(plan, case):
                yield plan


def least_cost(case, shifts, objective="buffer"):
    return min(cost(plan, objective) for plan in allowed_plans(case, shifts))
