"""Expected passenger time: planned time, plus the risks of delay, plus waiting.

    E = sum_a f_a x_a  +  sum_risks w * size * exp(-s / scale)  +  sum_groups f/2 * sum_i s_i^2

f_a passengers use activity a. The weight w of a missed change is its passengers; that of a
delay is everyone who ends a journey on the delayed train from there on. For a given timetable,
reflowing finds the flows with the least E; for given flows, retiming lowers E. So the two can
alternate without ever going uphill.
"""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rrlib.arrays import Floats, Ints
from rrlib.outcomes import Summary
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.alternatives import Group, find_alternatives, merged
from rrlib.periodic.costs.reflowing import Flows, Router
from rrlib.periodic.costs.risks import find_risks

_ACTIVITY_OF = {"ride": "drive", "dwell": "wait", "transfer": "change"}


@dataclass(frozen=True, repr=False)
class PassengerTime(Summary):
    """Passengers times the case's unit of time, in one period."""

    ride: float
    dwell: float
    transfer: float  # with the change penalty and missed connections
    knock_on: float
    departure_wait: float
    arrival_wait: float

    @property
    def total(self) -> float:
        return float(sum(asdict(self).values()))

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "total": self.total}


class WaitingCost:
    """Eq. (10) and the limits of hard spreading, for many groups at once."""

    def __init__(self, groups: list[Group], period: int) -> None:
        self._period = period
        self._by_size = []
        for size in sorted({len(group.events) for group in groups}):
            same = [group for group in groups if len(group.events) == size]
            events = np.array([group.events for group in same])
            rates = np.array([group.rate for group in same])
            limits = np.array([group.limits or (0, period) for group in same])
            self._by_size.append((events, rates, limits))

    def _gaps(self, times: Ints) -> Ints:
        ordered = np.sort(times, axis=1)
        return np.diff(ordered, axis=1, append=ordered[:, :1] + self._period)

    def total(self, times: Ints) -> float:
        squares = (r @ np.square(self._gaps(times[e])).sum(axis=1) for e, r, _ in self._by_size)
        return float(sum(squares)) / 2

    def gaps_outside_limits(self, times: Ints) -> int:
        broken = 0
        for events, _, limits in self._by_size:
            gaps = self._gaps(times[events])
            broken += int(np.sum((gaps < limits[:, :1]) | (gaps > limits[:, 1:])))
        return broken


class PassengerModel:
    """All that does not depend on the timetable, built once to judge many timetables."""

    def __init__(self, case: PeriodicCase) -> None:
        self.case = case
        self.risks = find_risks(case)
        self.is_miss = self.risks.component == "transfer"
        self._is_change = case.activities.type == "change"
        self.least_lengths = case.activities.lower + case.change_penalty * self._is_change
        self._router = Router(case, self.groups if case.assumptions.random_share else [])

    @cached_property
    def groups(self) -> list[Group]:
        return find_alternatives(self.case)

    def reflow(self, times: Ints) -> Flows:
        """The flows with the least expected time in this timetable."""
        return self.reflow_for(self.case.slack(times))

    def reflow_for(self, slack: Ints) -> Flows:
        """The same for any slack, whether or not a timetable has it."""
        risks, miss, size = self.risks, self.is_miss, len(self.case.events)
        loss = risks.expected(self.case, slack)
        lengths = self.least_lengths + slack
        lengths = lengths + np.bincount(risks.activity[miss], loss[miss], len(slack))
        lateness = np.bincount(risks.event[~miss], loss[~miss], size).astype(float)
        if not miss.all():
            for run in self.case.runs:
                lateness[run.events] = np.cumsum(lateness[run.events])
        return self._router.route(lengths, lateness)

    def ending_later(self, flows: Flows) -> Floats:
        """For each event, the passengers who end a journey on its train there or later."""
        later = np.empty(len(flows.ending_at))
        for run in self.case.runs:
            later[run.events[::-1]] = np.cumsum(flows.ending_at[run.events[::-1]])
        return later

    def exposed(self, flows: Flows) -> Floats:
        """The weight of each risk."""
        on_change = flows.on_activity[self.risks.activity]
        return np.where(self.is_miss, on_change, self.ending_later(flows)[self.risks.event])

    def journey_time(self, times: Ints, flows: Flows) -> float:
        """Expected time without the waiting at either end."""
        slack = self.case.slack(times)
        risk = self.exposed(flows) * self.risks.expected(self.case, slack)
        return float(np.sum(flows.on_activity * (self.least_lengths + slack)) + risk.sum())

    def planned(self, times: Ints, flows: Flows) -> dict[str, float]:
        """The time in rides, dwells and transfers when nothing is late."""
        spent = flows.on_activity * (self.least_lengths + self.case.slack(times))
        of_type = self.case.activities.of_type
        return {name: float(spent[of_type(kind)].sum()) for name, kind in _ACTIVITY_OF.items()}

    def evaluate(self, times: Ints) -> PassengerTime:
        """Reflow, and total every component. Waiting counts however the plan was made."""
        flows = self.reflow(times)
        parts = {**self.planned(times, flows), "knock_on": 0.0}
        risk = self.exposed(flows) * self.risks.expected(self.case, self.case.slack(times))
        for name in parts:
            parts[name] += float(risk[self.risks.component == name].sum())
        groups = merged(self.groups) if self.case.assumptions.random_share else []
        for name, leaving in (("departure_wait", True), ("arrival_wait", False)):
            side = [group for group in groups if group.is_departure == leaving]
            parts[name] = WaitingCost(side, self.case.period).total(times)
        return PassengerTime(**parts)


def expected_passenger_time(case: PeriodicCase) -> PassengerTime:
    """The expected time of all passengers in the case's timetable, by component."""
    return PassengerModel(case).evaluate(case.times)
