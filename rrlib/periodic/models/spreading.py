"""The spreading ILP: the gaps between a group's N trains, and what waiting in them costs.

As on the slides, with b_j the minute of train j, from 0 to T - 1:

    p[i, j] = 1 if train j is the i-th in order of time                          (6)
    h[i, j] = p[i, j] b_j, linearised;   ordered_i = sum_j h[i, j]               (13)-(16)
    ordered_i <= ordered_{i+1}                                                   (5)
    s_i = ordered_{i+1} - ordered_i, the last one round the clock;  sum s_i = T  (7), (8)
    u_i >= each chord of f s_i^2 / 2                                             (11), (12)

Eq. (7) also caps a gap at T - 1, which would forbid all trains of a group to coincide. Here the
last gap may be T, so that soft spreading excludes no timetable.

Cycle constraints give the same gaps without p and h. Let x_jk be the time from train j to the
next train k, so that x_jk + x_kj = T. The gap s_j after train j is at most every x_jk, and the
gaps form one cycle round the clock, sum s_j = T, which leaves none of them room to be shorter.
Where a headway joins j and k, x_jk is its duration and needs no variable of its own.
"""

from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from rrlib.errors import numbered
from rrlib.periodic.costs.alternatives import Group
from rrlib.periodic.costs.waiting import breakpoints
from rrlib.periodic.models.formulation import Formulation
from rrlib.periodic.models.offsets import PeriodicOffsets


def chords(x: NDArray[Any], y: NDArray[Any]) -> list[tuple[float, float]]:
    """The intercept and slope of the line through each two neighbouring points."""
    slopes = np.diff(y) / np.diff(x)
    return list(zip((y[:-1] - slopes * x[:-1]).tolist(), slopes.tolist(), strict=True))


def add_spreading(
    m: Any, offsets: PeriodicOffsets, groups: list[Group], formulation: Formulation
) -> Any:
    """Add a block for each group, named for its first OD pair, and return the waiting cost."""
    period = offsets.period
    lone = sum(group.rate * period**2 / 2 for group in groups if len(group.events) == 1)
    groups = [group for group in groups if len(group.events) > 1]
    if not formulation.cycles:
        _add_minutes(m, offsets, sorted({event for group in groups for event in group.events}))
    demand, labels = m.case.demand, []
    for group in groups:
        pair, end = group.pairs[0], "departures" if group.is_departure else "arrivals"
        labels.append(f"{demand.origin[pair]} to {demand.destination[pair]}: {end}")
    m.group = pyo.Block(numbered(labels))
    waiting = []
    for block, group in zip(m.group.values(), groups, strict=True):
        block.s = pyo.Var(range(len(group.events)), bounds=group.limits or (0, period))
        block.fill_period = pyo.Constraint(expr=sum(block.s.values()) == period)
        if formulation.cycles:
            _gaps_by_cycles(block, offsets, group.events)
        else:
            minutes = [m.b[offsets.time[e].index()] for e in group.events]
            _gaps_by_permutation(block, minutes, period)
        if group.rate > 0:
            _add_cost(block, period, formulation.segments)
            waiting.append(group.rate * sum(block.u.values()))
    return lone + pyo.quicksum(waiting)


def _add_minutes(m: Any, offsets: PeriodicOffsets, events: list[int]) -> None:
    last, ids = offsets.period - 1, [offsets.time[event].index() for event in events]
    m.b = pyo.Var(ids, bounds=(0, last), initialize=lambda m, e: m.t[e].value % offsets.period)

    @m.Constraint(ids)
    def minute_of(m: Any, e: str) -> Any:
        return m.b[e] == offsets.since(0, m.t[e], 0, last)


def _gaps_by_permutation(block: Any, b: list[Any], period: int) -> None:
    trains, last = range(len(b)), period - 1
    order = sorted(trains, key=lambda j: b[j].value)
    block.p = pyo.Var(
        trains, trains, domain=pyo.Binary, initialize=lambda _, i, j: int(order[i] == j)
    )
    block.h = pyo.Var(trains, trains, bounds=(0, last))

    @block.Constraint(trains)
    def one_train_a_place(block: Any, i: int) -> Any:
        return sum(block.p[i, j] for j in trains) == 1

    @block.Constraint(trains)
    def one_place_a_train(block: Any, j: int) -> Any:
        return sum(block.p[i, j] for i in trains) == 1

    @block.Constraint(trains, trains)
    def at_least_b_if_chosen(block: Any, i: int, j: int) -> Any:
        return block.h[i, j] - b[j] >= -last * (1 - block.p[i, j])

    @block.Constraint(trains, trains)
    def at_most_b_if_chosen(block: Any, i: int, j: int) -> Any:
        return block.h[i, j] - b[j] <= last * (1 - block.p[i, j])

    @block.Constraint(trains, trains)
    def zero_unless_chosen(block: Any, i: int, j: int) -> Any:
        return block.h[i, j] <= last * block.p[i, j]

    @block.Expression(trains)
    def ordered(block: Any, i: int) -> Any:
        return sum(block.h[i, j] for j in trains)

    # No gap is negative, so this is Eq. (5) too.
    @block.Constraint(trains)
    def gap(block: Any, i: int) -> Any:
        following = block.ordered[i + 1] if i + 1 in trains else block.ordered[0] + period
        return block.s[i] == following - block.ordered[i]


def _gaps_by_cycles(block: Any, offsets: PeriodicOffsets, events: tuple[int, ...]) -> None:
    @block.Constraint(list(permutations(range(len(events)), 2)))
    def gap_ends_by(block: Any, j: int, k: int) -> Any:
        return block.s[j] <= offsets.apart(events[j], events[k])


def _add_cost(block: Any, period: int, segments: int) -> None:
    """u is for a rate of 1, which keeps the coefficients of all groups alike."""
    points = breakpoints(period, len(block.s), segments)
    lines = chords(points, points**2 / 2)
    block.u = pyo.Var(list(block.s), domain=pyo.NonNegativeReals)

    @block.Constraint(list(block.s), range(len(lines)))
    def above_chord(block: Any, i: int, k: int) -> Any:
        intercept, slope = lines[k]
        return block.u[i] >= intercept + slope * block.s[i]
