"""Moving estimated times until trains keep their headways and overtake only at stations.

Published departures and final arrivals never move. Passing times may, and a train without a
published dwell may arrive earlier where it is overtaken. Each conflict is settled by a small
mixed-integer model (`rrlib.line.overtake_model`) of the trains in and near it, with all others
held, so the work grows with the number of conflicts and not with the length of the day.
"""

from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from rrlib.arrays import Flags, Floats
from rrlib.line.passing_times import Sheet, Times
from rrlib.progress import progress

_TRAINS_AT_ONCE = 6


@dataclass(frozen=True, eq=False)
class Placing:
    """One direction while it is being placed. `times` and the last three fields are updated."""

    sheet: Sheet
    estimate: Times
    minimum: Floats
    quickest: Floats
    headway: float
    shortest_headway: float
    times: Times
    passing_track: Flags  # by station
    further_track: Flags  # by section
    shortfall: Floats  # by section: the seconds already taken off its headway

    def windows(self, free: list[int]) -> tuple[Times, Times]:
        """The earliest and the latest of each time, when only the trains in `free` may move."""
        early, late = self.times.copy(), self.times.copy()
        for train in free:
            for begin, end in pairwise(np.flatnonzero(self.sheet.timed[train])):
                spent = np.cumsum(self.quickest[train, begin:end])
                soonest = self.sheet.departure[train, begin] + spent
                last = self.sheet.arrival[train, end] - (spent[-1] - spent)
                for bound, values in ((early, soonest), (late, last)):
                    bound.arrival[train, begin + 1 : end] = values[:-1]
                    bound.departure[train, begin + 1 : end] = values[:-1]
                if self.sheet.may_wait[train, end]:
                    early.arrival[train, end], late.arrival[train, end] = soonest[-1], last[-1]
        return early, late


def lead(first: Times, train: int, others: Times) -> Floats:
    """By how much a train is ahead of each other one on each section, at the closer end."""
    return np.minimum(
        others.departure[:, :-1] - first.departure[train, :-1],
        others.arrival[:, 1:] - first.arrival[train, 1:],
    )


def lag(second: Times, train: int, others: Times) -> Floats:
    """As `lead`, for being behind."""
    return np.minimum(
        second.departure[train, :-1] - others.departure[:, :-1],
        second.arrival[train, 1:] - others.arrival[:, 1:],
    )


def place_overtakes(placing: Placing) -> None:
    """Settle the conflicts in `placing.times`, in the order of the day, as far as they can be."""
    tried: set[tuple[int, int]] = set()
    order = np.argsort(np.nanmin(placing.times.departure, axis=1), kind="stable")
    for train in progress(order.tolist(), "Placing overtakes", unit=" trains"):
        while rivals := [r for r in _rivals(placing, train) if (train, r) not in tried]:
            from rrlib.line.overtake_model import settle  # most metros never need Pyomo

            free = settle(placing, _with_neighbours(placing, [train, *rivals][:_TRAINS_AT_ONCE]))
            tried.update(product(free, free))


def _gaps(times: Times, train: int) -> Floats:
    """Negative where two trains cross, and infinite where they do not share a section."""
    gaps = np.maximum(lead(times, train, times), lag(times, train, times))
    gaps[train] = np.inf
    return np.where(np.isnan(gaps), np.inf, gaps)


def _rivals(placing: Placing, train: int) -> list[int]:
    """The trains in conflict with this one where placing could help."""
    gaps, timed = _gaps(placing.times, train), placing.sheet.timed
    published = timed[:, :-1] & timed[:, 1:]
    movable = ~(published & published[train])
    waits = placing.sheet.may_wait[:, 1:]
    open_conflict = ((gaps < placing.headway) & movable) | ((gaps < 0) & (waits | waits[train]))
    return np.flatnonzero((open_conflict & ~placing.further_track).any(axis=1)).tolist()


def _with_neighbours(placing: Placing, core: list[int]) -> list[int]:
    closest = np.min([_gaps(placing.times, t).min(axis=1) for t in core], 0)
    near = np.argsort(closest, kind="stable")[: 2 * _TRAINS_AT_ONCE].tolist()
    others = [t for t in near if t not in core and closest[t] < 2 * placing.headway]
    return [*core, *others][:_TRAINS_AT_ONCE]
