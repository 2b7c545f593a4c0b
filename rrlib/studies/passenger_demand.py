"""The passengers and delays that Burggraeve et al.'s experiment needs, drawn for any case.

The delays are the paper's. The law of the passengers is our assumption, with the spreads of the
generated case: no public source counts them by train.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from rrlib.delays import DelayLaw
from rrlib.errors import InputError
from rrlib.station.case import StationCase, Train

LOAD_SPREAD = 0.6
"""The standard deviation of the logarithm of a load, or of the number who board."""
BOARDING, ALIGHTING = 0.1, 1 / 3
"""At a stop: the share of the train's usual load that boards, and of those aboard that alight."""


def with_drawn_demand(
    case: StationCase, seed: int, largest_mean_delay: float = 480.0, even_loads: bool = False
) -> StationCase:
    """The same plan with exponential entry delays, of means up to `largest_mean_delay` seconds.

    A train's load and each number boarding are lognormal around the case's own, and the share that
    alights is half to one and a half times the usual. A stop that states no passengers gets
    `BOARDING` and `ALIGHTING`. With `even_loads` all are at their means; the delays are the same.
    """
    if seed < 0 or not 0 <= largest_mean_delay < np.inf:
        raise InputError("the seed and the largest mean delay must be 0 or more")
    rng = np.random.default_rng([seed, 3])
    delays = rng.uniform(0, largest_mean_delay, len(case.trains)).round().tolist()
    trains = (
        replace(_loaded(train, rng, not even_loads), entry_delay=delay, entry_law=DelayLaw())
        for train, delay in zip(case.trains, delays, strict=True)
    )
    return replace(case, trains=tuple(trains))


def _loaded(train: Train, rng: np.random.Generator, unevenness: float) -> Train:
    def around(mean: float) -> float:
        spread = unevenness * LOAD_SPREAD
        return mean * rng.lognormal(-(spread**2) / 2, spread)

    usual = train.passengers
    load = aboard = around(usual)
    calls: list[dict[str, Any]] = []
    for stop in train.chosen.stops:
        share, boarding = ALIGHTING, BOARDING * usual
        if stop.boarding or stop.alighting:
            share, boarding = stop.alighting / (usual or 1.0), stop.boarding
            usual += stop.boarding - stop.alighting
        if share < 1:  # at a terminus everybody alights
            share *= 1 + unevenness * rng.uniform(-0.5, 0.5)
        calls.append({"alighting": aboard * min(share, 1.0), "boarding": around(boarding)})
        aboard += calls[-1]["boarding"] - calls[-1]["alighting"]
    routes = (
        replace(r, stops=tuple(s._replace(**call) for s, call in zip(r.stops, calls, strict=True)))
        for r in train.routes
    )
    return replace(train, passengers=load, routes=tuple(routes))
