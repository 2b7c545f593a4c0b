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
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rrlib.delays import PUNCTUAL_BELOW, check_run_options, run_batches
from rrlib.errors import InputError
from rrlib.station.case import StationCase
from rrlib.station.simulation.dispatching import NO_TRACE, dispatch, opposing_stretches
from rrlib.station.simulation.scenarios import Scenarios, draw_batch, shape_of_run
from rrlib.station.simulation.timelines import Traffic, planned_passenger_time, timelines, traffic
from rrlib.stats import Estimate, Rerun, Simulated, estimate
from rrlib.support.arrays import Floats, Ints
from rrlib.support.clock import TOLERANCE
from rrlib.support.compiling import njit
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
class Simulation(Simulated):
    """A station plan under random delays, with all that `rrlib.stats.Simulated` has.

    Attributes:
        runs: A table with a row of measures for each run, to compare two plans in pairs.
        trains: Each `train`'s mean `entry_delay`, `exit_delay` and `knock_on`, and the knock-on
            delay that it `caused`, in seconds.
        delayed_by: Which `train` waits for which `blocker` at which `resource`, with the mean
            `knock_on` in seconds, the largest first.
    """

    runs: pd.DataFrame
    trains: pd.DataFrame
    delayed_by: pd.DataFrame
    train_names: Sequence[str] = ()
    rerun: Rerun = tuple

    @cached_property
    def estimates(self) -> dict[str, Estimate]:  # type: ignore[override]
        return {str(name): estimate(values) for name, values in self.runs.items()}

    @property
    def delayed_further(self) -> float:
        """The share of trains that leave with more delay than they entered with."""
        return self.estimates["delayed_further"].mean

    @property
    def passenger_time(self) -> float:
        """Passenger robustness: the weighted travel time, in passenger-seconds a run."""
        return self.estimates["passenger_time"].mean

    def to_dict(self) -> dict[str, Any]:
        widths = {name: each.half_width for name, each in self.estimates.items()}
        return {
            "runs": len(self.runs),
            **self.means(),
            "intervals": self.intervals,
            "half_width_95": widths if self.intervals else dict.fromkeys(widths),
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
    """Run a station plan under random delays, first come, first served.

    Args:
        case: The station case. Its plan may have conflicts.
        runs: How many times. Default: 1,000.
        seed: With one seed, every plan of a case meets the same delays. Default: 0.
        delay_scale: Multiplies all primary delays. Default: 1.
        delay_weight: The seconds of travel that a second of delay is worth in `passenger_time`.
            Default: 3.
        punctual_below: Seconds of delay from which a train is late. Default: 360.
        scenarios: Delays from `draw`, in place of `runs`, `seed` and `delay_scale`. Default: none.

    Returns:
        The measures with their intervals, and tables by run, by train and by pair of trains.

    Example:
        >>> import rrlib
        >>> result = rrlib.station.simulate(rrlib.example("small-junction"), runs=100)
        >>> result.knock_on == result.time_held >= result.knock_on_at_end
        True
    """
    check_run_options(runs, seed, delay_scale)
    simulator = Simulator(case, delay_weight, reroute=False)

    def batch(stream: tuple[int, np.random.Generator]) -> tuple[pd.DataFrame, Floats, pd.Series]:
        delays = draw_batch(case, *stream, delay_scale) if scenarios is None else scenarios
        done = simulator.run(delays)
        alone = _exit_delays_alone(simulator.own_plan[1], done.entry_delay, delays.en_route)
        totals = {
            "mean_delay": done.exit_delay.mean(axis=1),
            "knock_on": done.knock_on,
            "punctuality": (done.exit_delay < punctual_below).mean(axis=1),
            "delayed_further": (done.exit_delay > done.entry_delay + TOLERANCE).mean(axis=1),
            "passenger_time": done.passenger_time,
            "unweighted_passenger_time": done.planned_time + done.passenger_delay,
            "time_held": done.knock_on,
            "knock_on_at_end": (done.exit_delay - alone).sum(axis=1),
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
    rerun = partial(_rerun, case, runs, seed, delay_scale, scenarios)
    return Simulation(each_run, pd.DataFrame(trains), pd.DataFrame(delayed_by), list(names), rerun)


def _rerun(
    case: StationCase, runs: int, seed: int, scale: float, scenarios: Scenarios | None
) -> Iterator[tuple[Floats, Floats]]:
    drawn = (draw_batch(case, *stream, scale) for stream in run_batches(runs, seed))
    for done in map(Simulator(case, reroute=False).run, [scenarios] if scenarios else drawn):
        waited = np.zeros_like(done.exit_delay)
        np.add.at(waited, tuple(done.waits[:, :2].astype(np.int64).T), done.waits[:, 4])
        yield done.exit_delay, waited


@njit(cache=True, nogil=True)
def _exit_delays_alone(trips: Traffic, entry: Floats, en_route: Floats) -> Floats:
    """Runs by trains, if no train ever waited for another."""
    alone = entry.astype(np.float64)
    for n in np.flatnonzero(trips.measured):
        for run in range(len(entry)):
            late, primary = alone[run, trips.train[n]], en_route[run].ravel()
            for p in range(trips.first_point[n], trips.first_point[n + 1] - 1):
                late = max(0.0, late + trips.exposed[p] * primary[trips.slot[p]] - trips.slack[p])
            alone[run, trips.train[n]] = late
    return alone
