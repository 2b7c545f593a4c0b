"""What a buffer costs. A plan's cost is the sum over pairs of trains, each counted once.

buffer              Van Hoeck and Vansteenwegen, Eq. (5): 100 for B <= 0, then straight
                    lines through (0 s, 10), (60 s, 4), (120 s, 2) and (900 s, 0)
reciprocal          Burggraeve et al., Eq. (2), in minutes: C = 15 for B <= 0,
                    min(15, 1 / B) up to B = 15, and 0 beyond
passengers          C P, their Eq. (10); P counts those aboard the second train at the
                    place of the buffer and those who board it later
delays              C D, their Eqs. (12) to (16): as C, with B - D_first + D_second in the
                    denominator, where D is a train's mean entry delay
passengers-delays   C D P
"""

import numpy as np
from numpy.typing import ArrayLike

from rrlib.arrays import Floats
from rrlib.errors import InputError, unknown
from rrlib.station.case import StationCase
from rrlib.station.costs.buffers import HORIZON, Gaps, buffers

OBJECTIVES = ("buffer", "reciprocal", "passengers", "delays", "passengers-delays")

BUFFER_CONFLICT = 100.0
BUFFER_CORNERS = ((0.0, 10.0), (60.0, 4.0), (120.0, 2.0), (HORIZON, 0.0))
RECIPROCAL_CONFLICT = 15.0


def buffer_cost(seconds: ArrayLike) -> Floats:
    """The piecewise linear cost of buffers given in seconds."""
    buffer = np.asarray(seconds, dtype=float)
    return np.where(buffer <= 0, BUFFER_CONFLICT, np.interp(buffer, *np.array(BUFFER_CORNERS).T))


def reciprocal_cost(
    seconds: ArrayLike, first_delay: ArrayLike = 0.0, second_delay: ArrayLike = 0.0
) -> Floats:
    """The cost C of buffers, or C D if the trains' mean delays are given. All in seconds."""
    buffer = np.asarray(seconds, dtype=float)
    minutes_left = (buffer - np.asarray(first_delay) + np.asarray(second_delay)) / 60
    capped = 1 / np.maximum(minutes_left, 1 / RECIPROCAL_CONFLICT)
    return np.select([buffer <= 0, buffer <= HORIZON], [RECIPROCAL_CONFLICT, capped], 0.0)


def costs_of(case: StationCase, pairs: Gaps, objective: str) -> Floats:
    """The cost of each of these buffers of the case."""
    if objective not in OBJECTIVES:
        raise InputError(unknown("objective", objective, OBJECTIVES))
    if objective == "buffer":
        return buffer_cost(pairs.seconds)
    delay = case.entry_delay * ("delays" in objective)
    each = reciprocal_cost(pairs.seconds, delay[pairs.first], delay[pairs.second])
    return each * pairs.passengers if "passengers" in objective else each


def cost(case: StationCase, objective: str = "buffer") -> float:
    """The cost of the case's plan."""
    return float(costs_of(case, buffers(case), objective).sum())
