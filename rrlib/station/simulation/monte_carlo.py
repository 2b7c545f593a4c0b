"""Monte Carlo simulation of a station plan.

A train enters late by its entry delay and may lose more time running and dwelling. It waits
where the next blocks are not free, keeping those it holds; that waiting is its knock-on delay.
Supplements recover delay, and no train is ever early. Its exit delay is taken at its last
release. `dispatching.py` has the exact rules. Separations bind the plan only: no
train waits for a connection.

Passenger robustness is the passengers' total weighted travel time in the area,

    planned travel time + delay_weight * (delay on alighting, or on leaving the area),

in passenger-seconds a run. Lower is better.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rrlib.delays import PUNCTUAL_BELOW, check_run_options, run_batches
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.station.case import StationCase
from rrlib.station.simulation.dispatching import NO_TRACE, dispatch, opposing_stretches
from rrlib.station.simulation.scenarios import Scenarios, draw_batch, shape_of_run
from rrlib.station.simulation.timelines import Traffic, planned_passenger_time, timelines, traffic
from rrlib.stats import Estimate, estimate
from rrlib.support.arrays import Floats, Ints
from rrlib.support.clock import TOLERANCE
from rrlib.support.parallel import cores, in_threads

DELAY_WEIGHT = 3.0
"""Our assumption: a minute of delay is as bad as this many minutes of planned travel."""

_LaidOut = tuple[float, Traffic, Ints, Ints]


@dataclass(frozen=True)
class Runs:
    """What happened in each run. `waits` has rows of (run, train, blocker, resource, seconds)."""

    entry_delay: Floats  # runs x trains
    exit_delay: Floats  # runs x trains
    passenger_delay: Floats
    planned_time: float
    delay_weight: float
    waits: Floats

    @property
    def passenger_time(self) -> Floats:
        """Passenger robustness: the weighted travel time."""
        return self.planned_time + self.delay_weight * self.passenger_delay

    @property
    def knock_on(self) -> Floats:
        """The seconds that all trains together waited."""
        run, seconds = self.waits[:, 0].astype(np.int64), self.waits[:, 4]
        return np.bincount(run, seconds, len(self.exit_delay)).astype(float)


class Simulator:
    """Runs any plan of one case. Threads may share it.

    Without `reroute` it prepares only the routes that the case has chosen, which is quicker.
    """

    def __init__(
        self, case: StationCase, delay_weight: float = DELAY_WEIGHT, reroute: bool = True
    ) -> None:
        if not 0 <= delay_weight < np.inf:
            raise InputError(f"the weight of delay must be 0 or more, not {delay_weight}")
        self.case, self.delay_weight = case, delay_weight
        self._shape = shape_of_run(case)
        routes = [train.routes if reroute else [train.chosen] for train in case.trains]
        self._lines = timelines(case, routes)
        self._first_option = np.cumsum([0, *map(len, routes)])
        self._first_route = case.route * (not reroute)
        self._planned_time = np.array(
            [
                planned_passenger_time(train, route)
                for train, its_routes in zip(case.trains, routes, strict=True)
                for route in its_routes
            ]
        )
        self.own_plan = self._lay_out(None, None)

    def run(
        self, scenarios: Scenarios, start: ArrayLike | None = None, route: ArrayLike | None = None
    ) -> Runs:
        """Simulate the case's plan, or the one given. The plan may have overlaps."""
        return self._run(self._plan(start, route), scenarios)

    def run_in_threads(
        self, scenarios: Scenarios, start: ArrayLike | None = None, route: ArrayLike | None = None
    ) -> Runs:
        """As `run`, on all cores."""
        laid_out, size = self._plan(start, route), math.ceil(len(scenarios) / cores())
        firsts = range(0, len(scenarios), size)
        parts = in_threads(
            lambda first: self._run(laid_out, scenarios[first : first + size]), firsts
        )
        for first, part in zip(firsts, parts, strict=True):
            part.waits[:, 0] += first
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])
            for name in ("entry_delay", "exit_delay", "passenger_delay", "waits")
        }
        return replace(parts[0], **joined)

    def _plan(self, start: ArrayLike | None, route: ArrayLike | None) -> _LaidOut:
        return self.own_plan if start is None and route is None else self._lay_out(start, route)

    def _run(self, plan: _LaidOut, scenarios: Scenarios) -> Runs:
        (periods, trains, _), (planned, trips, head, guards) = self._shape, plan
        if (*scenarios.entry.shape[1:], scenarios.en_route.shape[2]) != self._shape:
            raise InputError("these scenarios were drawn for another case")
        entry, en_route = (
            np.ascontiguousarray(delays, dtype=float).reshape(len(scenarios), -1)
            for delays in (scenarios.entry, scenarios.en_route)
        )
        exit_delay, passenger_delay, waits = dispatch(
            trips, head, guards, entry, en_route, trains, NO_TRACE
        )
        measured = scenarios.entry[:, periods // 2]
        return Runs(measured, exit_delay, passenger_delay, planned, self.delay_weight, waits)

    def _lay_out(self, start: ArrayLike | None, route: ArrayLike | None) -> _LaidOut:
        """The plan's passenger time without delays, its traffic and its guards."""
        case, period = self.case, self.case.period or 0.0
        starts = np.array(case.start if start is None else start, dtype=float)
        routes = np.array(case.route if route is None else route, dtype=np.int64)
        if not (starts.shape == routes.shape == case.start.shape and np.isfinite(starts).all()):
            raise InputError("a plan needs a start and a route for each train")
        options = self._first_option[:-1] + routes - self._first_route
        if ((options < self._first_option[:-1]) | (options >= self._first_option[1:])).any():
            raise InputError("the plan has a route that this simulator does not know")
        # Starts that stray a little past the period stay there, so that a shifted train keeps
        # meeting the same delays of its neighbours.
        if period and np.ptp(starts) > 1.25 * period:
            starts = starts % period
        trips = traffic(self._lines, options, starts, period, self._shape)
        return float(self._planned_time[options].sum()), trips, *opposing_stretches(trips)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Summary):
    """Results in seconds. Tables: each run's totals, and means a run for the other two."""

    runs: pd.DataFrame
    trains: pd.DataFrame  # train, entry_delay, exit_delay, knock_on, caused
    delayed_by: pd.DataFrame  # train, blocker, resource, knock_on; the largest first

    @property
    def mean_delay(self) -> float:
        return float(self.runs["mean_delay"].mean())

    @property
    def knock_on(self) -> float:
        return float(self.runs["knock_on"].mean())

    @property
    def punctuality(self) -> float:
        return float(self.runs["punctuality"].mean())

    @property
    def delayed_further(self) -> float:
        """The share of trains that leave with more delay than they entered with."""
        return float(self.runs["delayed_further"].mean())

    @property
    def passenger_time(self) -> float:
        """Passenger robustness: the weighted travel time, in passenger-seconds a run."""
        return float(self.runs["passenger_time"].mean())

    @property
    def estimates(self) -> dict[str, Estimate]:
        return {str(name): estimate(values) for name, values in self.runs.items()}

    def to_dict(self) -> dict[str, Any]:
        found = self.estimates
        return {
            "runs": len(self.runs),
            **{name: each.mean for name, each in found.items()},
            "half_width_95": {
                name: each.half_width if len(self.runs) > 1 else None
                for name, each in found.items()
            },
            "largest_knock_on": self.delayed_by.head(5).to_dict("records"),
        }


def simulate(
    case: StationCase,
    *,
    runs: int = 1000,
    seed: int = 0,
    delay_scale: float = 1.0,
    delay_weight: float = DELAY_WEIGHT,
    punctual_below: float = PUNCTUAL_BELOW,
    scenarios: Scenarios | None = None,
) -> Simulation:
    """Simulate the plan on delays drawn from the case's laws, or on the `scenarios` given."""
    check_run_options(runs, seed, delay_scale)
    simulator = Simulator(case, delay_weight, reroute=False)

    def batch(stream: tuple[int, np.random.Generator]) -> tuple[pd.DataFrame, Floats, pd.Series]:
        delays = draw_batch(case, *stream, delay_scale) if scenarios is None else scenarios
        done = simulator.run(delays)
        totals = {
            "mean_delay": done.exit_delay.mean(axis=1),
            "knock_on": done.knock_on,
            "punctuality": (done.exit_delay < punctual_below).mean(axis=1),
            "delayed_further": (done.exit_delay > done.entry_delay + TOLERANCE).mean(axis=1),
            "passenger_time": done.passenger_time,
            "unweighted_passenger_time": done.planned_time + done.passenger_delay,
        }
        by_train = np.array([done.entry_delay.sum(axis=0), done.exit_delay.sum(axis=0)])
        key = np.ravel_multi_index(tuple(done.waits[:, 1:4].astype(np.int64).T), places)
        return pd.DataFrame(totals), by_train, pd.Series(done.waits[:, 4]).groupby(key).sum()

    places = len(case.trains), len(case.trains), len(case.resources)
    streams = list(run_batches(runs if scenarios is None else 1, seed))
    totals, by_train, waited = zip(*in_threads(batch, streams, "simulating"), strict=True)
    each_run = pd.concat(totals, ignore_index=True)
    waits = pd.concat(waited).groupby(level=0).sum() / len(each_run)
    waits = waits.sort_values(ascending=False, kind="stable")
    train, blocker, resource = np.unravel_index(waits.index.to_numpy(dtype=np.int64), places)
    names = np.array([each.name for each in case.trains], dtype=object)
    entry_delay, exit_delay = np.sum(by_train, axis=0) / len(each_run)
    trains = {
        "train": names,
        "entry_delay": entry_delay,
        "exit_delay": exit_delay,
        "knock_on": np.bincount(train, waits, len(names)),
        "caused": np.bincount(blocker, waits, len(names)),
    }
    delayed_by = {
        "train": names[train],
        "blocker": names[blocker],
        "resource": np.array(case.resources, dtype=object)[resource],
        "knock_on": waits.to_numpy(),
    }
    return Simulation(each_run, pd.DataFrame(trains), pd.DataFrame(delayed_by))
