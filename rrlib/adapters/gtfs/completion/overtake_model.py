"""The mixed-integer model that places a few trains among all the others.

For two trains u and v that can come close on a section s, with t their times at either end:

    t[v] - t[u] + tight[u,v,s] >= headway + buffer    if ahead[u,v,s] and not apart[u,v,s]
    tight[u,v,s] <= buffer + shortfall[s]

and likewise with u and v exchanged where u is not ahead. `apart` puts them on separate running
tracks. Where `ahead` changes from one section to the next, one overtakes the other at the station
between, and only then may the overtaken train arrive before its published departure.

Many placings cost the same. A tie-break makes one of them the optimum, and the model is kept small
enough to prove it, so that the case does not depend on the solver's version or path.
"""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.adapters.gtfs.completion.placing import Placing, lag, lead
from rrlib.solver import BRANCH_AT_ONCE, solve, tie_breakers
from rrlib.support.arrays import Floats

# Prices, in seconds of running time moved from the estimate. They rank the assumptions.
_TIGHT_SECOND = 1.5
_HURRIED_SECOND = 5.0  # below the minimum running time as first estimated
_SHORTFALL_SECOND = 50.0
_OVERTAKE, _NEW_PASSING_TRACK = 100.0, 400.0
_APART, _NEW_RUNNING_TRACK = 300.0, 20_000.0

_BUFFER = 60.0  # wished for beyond the headway, so that placing does not make up fragility
_MEETINGS_AT_MOST = 60
_TIE_BREAK = 1e-4

Meeting = tuple[int, int, int]  # two trains, and a section or station


class _Problem:
    """The trains that are `free` to move between `early` and `late`, and those that they meet.

    Of the pairs that can come close anywhere, `close` has the sections where they can, and `orders`
    says who is ahead where they cannot.
    """

    def __init__(self, placing: Placing, free: list[int]) -> None:
        self.placing, self.free = placing, free
        self.early, self.late = early, late = placing.windows(free)
        self.orders, self.close = dict[Meeting, bool](), list[Meeting]()
        for one in free:
            surely_ahead, surely_behind = lead(late, one, early), lag(early, one, late)
            near = np.maximum(surely_ahead, surely_behind) < placing.headway + _BUFFER
            for other in np.flatnonzero(near.any(axis=1)).tolist():
                if other in free and other <= one:
                    continue
                for section in np.flatnonzero(~np.isnan(surely_ahead[other])).tolist():
                    self.orders[one, other, section] = bool(surely_ahead[other, section] > 0)
                    if near[other, section]:
                        self.close.append((one, other, section))


def settle(placing: Placing, free: list[int], solved: dict[bytes, Floats]) -> list[int]:
    """Move the trains in `free`, and note the tracks and headways that their new times need.

    Where the model would be large, only the first of them move, and two at least. Returns those.
    `solved` remembers placings, as a periodic timetable poses the same problem hour after hour.
    """
    problem = _Problem(placing, free)
    if len(problem.close) > _MEETINGS_AT_MOST and len(free) > 2:
        return settle(placing, free[:-1], solved)
    times, start = placing.times, np.nanmin(problem.early.departure[free])
    if (key := _fingerprint(problem, start)) not in solved:
        _solve(problem)
        solved[key] = np.array([times.arrival[free], times.departure[free]]) - start
    times.arrival[free], times.departure[free] = solved[key] + start
    return free


def _fingerprint(problem: _Problem, start: float) -> bytes:
    """All that the model is built from, with times counted from `start`."""
    placing, free, early, late = problem.placing, problem.free, problem.early, problem.late
    trains = sorted({*free, *(other for _, other, _ in problem.orders)})
    ends = (early.arrival, early.departure, late.arrival, late.departure)
    parts = (
        np.searchsorted(trains, free),
        *(times[trains] - start for times in ends),
        *(runs[free] for runs in (placing.estimate.runs, placing.minimum, placing.quickest)),
        *(placing.sheet.may_wait[free], placing.passing_track, placing.further_track),
        placing.shortfall,
    )
    return b"".join(part.tobytes() for part in parts)


def _solve(problem: _Problem) -> None:
    model, placing, free = pyo.ConcreteModel(), problem.placing, problem.free
    arrival = _Events(problem.early.arrival, problem.late.arrival, free)
    departure = _Events(problem.early.departure, problem.late.departure, free)
    model.arrival, model.departure = arrival.variables, departure.variables
    cost = _add_running(model, placing, free, arrival, departure)
    cost += _add_headways(model, placing, problem.close, ((departure, 0), (arrival, 1)))
    cost += _add_overtakes(model, problem, arrival, departure)
    model.cost = pyo.Objective(expr=cost)
    priced = model.slower, model.faster, model.tight, model.ahead, model.apart, model.overtaken
    choices = [variable for component in priced for variable in component.values()]
    tie_costs = (_TIE_BREAK * tie_breakers(len(choices))).tolist()
    tie_break = pyo.quicksum(cost * v for cost, v in zip(tie_costs, choices, strict=True))
    # Without a solution the times stay, and the conflict gets a track of its own.
    if not solve(model, gap=0.0, options=BRANCH_AT_ONCE, tie_break=tie_break).found:
        return
    for solved, times in (
        (model.arrival, placing.times.arrival),
        (model.departure, placing.times.departure),
    ):
        for event, variable in solved.items():
            # Rounding every time the same way keeps the whole-second gaps between them.
            times[event] = np.floor(variable.value + 0.499)
    for (_, _, section), apart in model.apart.items():
        placing.further_track[section] |= apart.value > 0.5
    for (_, _, station), overtaken in model.overtaken.items():
        placing.passing_track[station] |= overtaken.value > 0.5
    for section, more in model.more_shortfall.items():
        placing.shortfall[section] += round(more.value, 2)


class _Events:
    """Arrivals or departures: a variable where the time may move, else a number."""

    def __init__(self, earliest: Any, latest: Any, free: list[int]) -> None:
        self.earliest, self.latest = earliest, latest
        movable = [(t, int(s)) for t in free for s in np.flatnonzero(latest[t] > earliest[t])]
        self.variables = pyo.Var(movable, bounds=lambda _, t, s: (earliest[t, s], latest[t, s]))

    def __getitem__(self, event: tuple[int, int]) -> Any:
        return self.variables[event] if event in self.variables else float(self.earliest[event])


def _add_running(
    model: Any, placing: Placing, free: list[int], arrival: _Events, departure: _Events
) -> Any:
    estimated = placing.estimate.runs
    runs = [
        (train, section)
        for train in free
        for section in range(estimated.shape[1])
        if (train, section) in model.departure or (train, section + 1) in model.arrival
    ]
    model.slower = pyo.Var(runs, domain=pyo.NonNegativeReals)
    model.faster = pyo.Var(runs, bounds=lambda _, *run: (0, estimated[run] - placing.quickest[run]))
    model.hurried = pyo.Var(runs, domain=pyo.NonNegativeReals)

    @model.Constraint(runs)
    def running_time(m: Any, train: int, section: int) -> Any:
        run = train, section
        taken = arrival[train, section + 1] - departure[run]
        return taken == estimated[run] + m.slower[run] - m.faster[run]

    @model.Constraint(runs)
    def below_minimum(m: Any, *run: int) -> Any:
        return m.hurried[run] >= m.faster[run] - (estimated[run] - placing.minimum[run])

    return sum(model.slower[r] + model.faster[r] + _HURRIED_SECOND * model.hurried[r] for r in runs)


def _add_headways(
    model: Any, placing: Placing, close: list[Meeting], ends: tuple[tuple[_Events, int], ...]
) -> Any:
    sections = sorted({section for _, _, section in close})
    spare = placing.headway - placing.shortest_headway - placing.shortfall
    wanted = placing.headway + _BUFFER
    model.ahead = pyo.Var(close, domain=pyo.Binary)
    model.apart = pyo.Var(close, domain=pyo.Binary)
    model.tight = pyo.Var(close, domain=pyo.NonNegativeReals)
    model.more_shortfall = pyo.Var(sections, bounds=lambda _, s: (0, max(spare[s], 0)))

    @model.Constraint(close, [0, 1], [True, False])
    def headway(m: Any, one: int, other: int, section: int, end: int, one_leads: bool) -> Any:
        meeting, (times, step) = (one, other, section), ends[end]
        leader, follower = (one, other) if one_leads else (other, one)
        first, second = (leader, section + step), (follower, section + step)
        relief = wanted - (times.earliest[second] - times.latest[first])
        if relief <= 0:
            return pyo.Constraint.Skip
        waived = m.apart[meeting] + (1 - m.ahead[meeting] if one_leads else m.ahead[meeting])
        return times[second] - times[first] + m.tight[meeting] >= wanted - relief * waived

    @model.Constraint(close)
    def shortest_gap(m: Any, one: int, other: int, section: int) -> Any:
        shortfall = placing.shortfall[section] + m.more_shortfall[section]
        return m.tight[one, other, section] <= _BUFFER + shortfall

    apart_price = _APART + _NEW_RUNNING_TRACK * ~placing.further_track
    return sum(
        _TIGHT_SECOND * model.tight[meeting] + apart_price[meeting[2]] * model.apart[meeting]
        for meeting in close
    ) + _SHORTFALL_SECOND * sum(model.more_shortfall.values())


def _add_overtakes(model: Any, problem: _Problem, arrival: _Events, departure: _Events) -> Any:
    placing, orders = problem.placing, problem.orders

    def ahead(meeting: Meeting) -> Any:
        return model.ahead[meeting] if meeting in model.ahead else int(orders[meeting])

    # For a train, another and a station: whether the first is ahead before it and after it, and
    # whether they are apart on either side.
    changes: dict[Meeting, tuple[Any, Any, list[Any]]] = {}
    for one, other, station in orders:
        entering, leaving = (one, other, station - 1), (one, other, station)
        if entering not in orders:
            continue
        if entering in model.ahead or leaving in model.ahead or orders[entering] != orders[leaving]:
            apart = [model.apart[side] for side in (entering, leaving) if side in model.apart]
            changes[one, other, station] = ahead(entering), ahead(leaving), apart
            changes[other, one, station] = 1 - ahead(entering), 1 - ahead(leaving), apart
    model.overtaken = pyo.Var(list(changes), bounds=(0, 1))
    model.order_changes = pyo.ConstraintList()
    overtakers = defaultdict(list)
    for (train, other, station), (before, after, apart) in changes.items():
        overtaken = model.overtaken[train, other, station]
        overtakers[train, station].append(overtaken)
        model.order_changes.add(overtaken >= before - after - sum(apart))
        # Only a train that may wait has a reason to claim that it is overtaken.
        if (train, station) in model.arrival and placing.sheet.may_wait[train, station]:
            for condition in (before, 1 - after, *(1 - side for side in apart)):
                model.order_changes.add(overtaken <= condition)

    model.waits = pyo.ConstraintList()
    for event in model.arrival:
        wait = departure[event] - arrival[event]
        if placing.sheet.may_wait[event]:
            longest = departure.latest[event] - arrival.earliest[event]
            model.waits.add(wait >= 0)
            model.waits.add(wait <= longest * sum(overtakers[event]))
        else:
            model.waits.add(wait == 0)

    price = _OVERTAKE + _NEW_PASSING_TRACK * ~placing.passing_track
    return sum(price[key[2]] * overtaken for key, overtaken in model.overtaken.items())
