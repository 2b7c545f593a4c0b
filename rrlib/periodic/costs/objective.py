"""What the optimisers minimise, and the limits that they keep besides the case's bounds."""

import numpy as np

from rrlib.arrays import Ints
from rrlib.periodic.case import PeriodicCase
from rrlib.periodic.costs.alternatives import groups_to_spread, merged
from rrlib.periodic.costs.passenger_time import PassengerModel, WaitingCost
from rrlib.periodic.costs.reflowing import Flows


class Objective:
    """Expected passenger time, with the waiting of the groups that are spread softly.

    `max_shift`, in seconds, limits how far an event may move from the case's timetable.
    """

    def __init__(self, case: PeriodicCase, max_shift: float | None = None) -> None:
        self.case = case
        self.model = PassengerModel(case)
        spreading = case.spreading
        is_hard = "hard" in (spreading.departures, spreading.arrivals)
        wanted = is_hard or case.assumptions.random_share > 0
        self.pair_groups = groups_to_spread(case, self.model.groups, spreading) if wanted else []
        self.groups = merged(self.pair_groups)
        self._waiting = WaitingCost(self.groups, case.period)
        self.reach = case.period // 2
        if max_shift is not None:
            self.reach = int(min(max_shift / case.time_unit + 1e-9, self.reach))

    @property
    def is_anchored(self) -> bool:
        """Whether `max_shift` rules any time out."""
        return self.reach < self.case.period // 2

    def value(self, times: Ints, flows: Flows | None = None) -> float:
        """With the best flows for `times`, unless others are given."""
        flows = flows or self.model.reflow(times)
        return self.model.journey_time(times, flows) + self._waiting.total(times)

    def shifts(self, times: Ints) -> Ints:
        """How far each event is from the case's timetable, the shorter way round the clock."""
        ahead = (times - self.case.times) % self.case.period
        return np.minimum(ahead, self.case.period - ahead)

    def allows(self, times: Ints) -> bool:
        """Whether the bounds, the hard spreading and `max_shift` are all kept."""
        return bool(
            np.all(self.case.slack(times) <= self.case.span)
            and self.shifts(times).max() <= self.reach
            and self._waiting.gaps_outside_limits(times) == 0
        )
