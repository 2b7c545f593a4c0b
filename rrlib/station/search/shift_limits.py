"""How far each time of a station plan may move, for whole trains and for single points.

No train's penalty may grow by more than an allowance, so the total cannot either.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rrlib.station import timing
from rrlib.station.case import Route, StationCase, Train
from rrlib.station.costs.pairs import DEFAULT_SHIFT, shift_bounds
from rrlib.support.arrays import Floats

_SLACK = 1e-6


@dataclass(frozen=True)
class ShiftLimits:
    """Limits that count from the `given` plan, so that stages cannot add up their shifts."""

    given: StationCase
    max_shift: float | None = None
    extra_penalty: float = 0.0

    @cached_property
    def _shifts(self) -> tuple[Floats, Floats]:
        return shift_bounds(self.given, self.max_shift)

    @cached_property
    def _penalties(self) -> list[float]:
        return [timing.penalty(train) + self.extra_penalty for train in self.given.trains]

    def reach(self, number: int, route: int) -> tuple[Floats, Floats]:
        """The earliest and latest clock time of each point of a train's route, penalties aside."""
        train, (back, ahead) = self.given.trains[number], (side[number] for side in self._shifts)
        own = timing.timing_of(train.routes[route])
        times = train.start + np.array([point.time for point in own.points])
        far = max(DEFAULT_SHIFT, -back, ahead) if self.max_shift is None else self.max_shift
        lower, upper = times - far, times + far
        lower[0], upper[0] = times[0] + back, times[0] + ahead
        return np.maximum(lower, timing.windows_by_point(train, own)[0]), upper

    def point_bounds(self, number: int, train: Train) -> tuple[Floats, Floats]:
        """The least and greatest shift of each point of the train as it is now."""
        now = train.start + timing.times_of(train.chosen)
        lower, upper = self.reach(number, train.route)
        _, latest, weight = timing.windows_by_point(train, timing.timing_of(train.chosen))
        if weight.any():
            spare = max(self._penalties[number] - timing.penalty(train), 0.0)
            upper = np.minimum(upper, np.maximum(latest, now) + 60 * spare / weight.sum())
        return np.minimum(lower - now, 0.0), np.maximum(upper - now, 0.0)

    def whole_trains(self, case: StationCase) -> StationCase:
        """The case with every rule put as windows, separations and a choice among its routes."""
        trains = [self._limited(number, train) for number, train in enumerate(case.trains)]
        for rule in case.connections:
            # A route stays if it is no worse for the connection than the chosen one.
            one, other = case.index(rule.first), case.index(rule.second)
            first, second = trains[one].chosen, trains[other].chosen
            gap = timing.connection_gap(rule, first, second) + _SLACK
            feeds = [r for r in trains[one].routes if timing.connection_gap(rule, r, second) <= gap]
            fed = [r for r in trains[other].routes if timing.connection_gap(rule, first, r) <= gap]
            trains[one], trains[other] = _on(trains[one], feeds), _on(trains[other], fed)
        return timing.with_connections(replace(case, trains=tuple(trains)))

    def _limited(self, number: int, train: Train) -> Train:
        given = self.given.trains[number]
        if not train.windows and not any(route.timing for route in train.routes):
            back, ahead = (side[number] for side in self._shifts)
            return replace(train, earliest=given.start + back, latest=given.start + ahead)
        spans = [self._starts(number, train, route) for route in range(len(train.routes))]
        earliest, latest = spans[train.route]
        latest = max(earliest, latest)
        # One window serves all routes, so a route is left out if it would halve that.
        now = min(max(train.start, earliest), latest)
        need = (earliest + now) / 2 + _SLACK, (latest + now) / 2 - _SLACK
        kept = [r for r, (low, high) in enumerate(spans) if low <= need[0] and high >= need[1]]
        for route in kept:
            earliest = max(earliest, min(spans[route][0], now))
            latest = min(latest, max(spans[route][1], now))
        routes = [train.routes[route] for route in sorted({train.route, *kept})]
        return replace(_on(train, routes), earliest=earliest, latest=latest)

    def _starts(self, number: int, train: Train, route: int) -> tuple[float, float]:
        """The starts at which a route keeps its limits."""
        times, (lower, upper) = timing.times_of(train.routes[route]), self.reach(number, route)
        fixed, due, weights = timing.deadlines(train, train.routes[route])
        spare = max(self._penalties[number], timing.penalty(train)) - fixed
        latest = math.inf if spare >= -_SLACK else -math.inf
        if len(due) and 0 <= spare + _SLACK < math.inf:
            # The penalty is convex in the start, so each of its lines gives a bound.
            order = np.argsort(due)
            total = np.cumsum(weights[order])
            latest = float(((60 * max(spare, 0) + np.cumsum((weights * due)[order])) / total).min())
        latest = min(latest, float((upper - times).min()))
        return round(float((lower - times).max()), 6), round(latest, 6)


def _on(train: Train, routes: list[Route]) -> Train:
    names = [route.name for route in routes]
    return replace(train, routes=tuple(routes), route=names.index(train.chosen.name))


def with_plan_of(case: StationCase, limited: StationCase) -> StationCase:
    """The case with the starts and routes of a plan that had fewer routes to choose from."""
    pairs = zip(case.trains, limited.trains, strict=True)
    routes = [[r.name for r in train.routes].index(new.chosen.name) for train, new in pairs]
    return timing.with_connections(case.with_plan(limited.start, routes))
