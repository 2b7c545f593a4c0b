"""Buffer times between the trains of a plan.

Where two trains use one resource, the gap runs from the release by the first to the reservation
by the second, and is negative if they overlap. With a period H both orders occur, and the gap is

    b = min(RES' - REL, RES + H - REL')    for RES <= RES' < RES + H.

The buffer B of a pair is its smallest gap over all resources, and over every use of each.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from rrlib.station.case import Floats, Ints, StationCase

HORIZON = 900.0
"""Both papers ignore buffers longer than this."""


class Gaps(NamedTuple):
    """One row for each place where train `second` follows train `first` on a resource."""

    first: Ints
    second: Ints
    seconds: Floats
    resource: Ints  # index into `StationCase.resources`
    time: Floats  # when `second` reserves the resource
    passengers: Floats  # aboard `second` there, or boarding later

    def where(self, rows: np.ndarray) -> "Gaps":
        return Gaps(*(column[rows] for column in self))


def gaps(case: StationCase, within: float = HORIZON) -> Gaps:
    """All gaps up to `within`. In a cyclic case a train also follows its own repetition."""
    number = {name: i for i, name in enumerate(case.resources)}
    uses = defaultdict(list)
    for position, train in enumerate(case.trains):
        for block, passengers in zip(
            train.chosen.blocks, train.affected(train.chosen), strict=True
        ):
            times = train.start + block.reserve, train.start + block.release
            uses[number[block.resource]].append((position, *times, passengers))
    found = []
    for resource, rows in uses.items():
        owner, reserve, release, affected = np.array(rows).T
        lead = np.round(reserve[None, :] - reserve[:, None], 6)
        itself = owner[None, :] == owner[:, None]
        if case.period is None:
            follows = (lead >= 0) & ~itself
        else:
            wrapped = np.round(lead % case.period, 6) % case.period
            # A train's own later block is no follower, but that block's next repetition is.
            lead = wrapped + case.period * (itself & (np.abs(wrapped - lead) < case.period / 2))
            follows = np.ones_like(itself)
        gap = np.round(lead - (release - reserve)[:, None], 6)
        i, j = np.nonzero(follows & (gap <= within))
        place = np.full(len(i), resource)
        found.append((owner[i], owner[j], gap[i, j], place, reserve[j], affected[j]))
    first, second, seconds, place, time, passengers = map(np.concatenate, zip(*found, strict=True))
    return Gaps(first.astype(np.int64), second.astype(np.int64), seconds, place, time, passengers)


def smallest_of_each_pair(found: Gaps) -> Gaps:
    """Where several places tie, the one at which most passengers are affected counts."""
    low, high = np.minimum(found.first, found.second), np.maximum(found.first, found.second)
    order = np.lexsort((found.time, -found.passengers, found.seconds, high, low))
    is_new = np.ones(len(order), dtype=bool)
    is_new[1:] = (np.diff(low[order]) != 0) | (np.diff(high[order]) != 0)
    return found.where(order[is_new])


def buffers(case: StationCase, within: float = HORIZON) -> Gaps:
    """The buffer of each pair of trains, once, if it is at most `within`."""
    found = gaps(case, within)
    return smallest_of_each_pair(found.where(found.first != found.second))
