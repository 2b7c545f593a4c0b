"""Moving a case's trains under a rule, by the quickest kernel that can."""

from copy import copy
from itertools import pairwise

import numpy as np

from rrlib.line.case import LineCase
from rrlib.line.simulation import movement, tied_movement
from rrlib.line.simulation.arrays import (
    Delays,
    Order,
    Plan,
    Policy,
    blank_order,
    given_delays,
    places_of,
    plan_of,
)
from rrlib.line.simulation.tied_arrays import Network, network_of
from rrlib.support.arrays import Floats
from rrlib.support.parallel import cores, in_threads

_CALLS_WORTH_A_THREAD = 50_000


def planned_order(case: LineCase) -> Order:
    """Who follows whom in fixed order. Where the plan has conflicts, the nearest that works."""
    order, none = blank_order(case), np.zeros((len(case.rows), 1))
    policy = Policy(movement.PLANNED_ORDER, np.full(1, np.inf))
    delays = given_delays(none, none)
    movement.dispatch(plan_of(case), places_of(case), policy, delays, none, none.copy(), order, 0)
    return order


class Dispatcher:
    """Runs a case by one of `movement`'s rules. `plan` replaces the case's own minimum times."""

    def __init__(self, case: LineCase, policy: Policy, plan: Plan | None = None) -> None:
        self.case, self.policy, self.plan = case, policy, plan or plan_of(case)
        self._places = None if case.tied else places_of(case)
        fixed = policy.rule == movement.PLANNED_ORDER
        self._order = planned_order(case) if fixed and not case.tied else None
        self._network = network_of(case) if case.tied else None
        if fixed and self._network:
            # A day without delay leaves every train's turn in the network.
            none = np.zeros((len(case.rows), 1))
            day = Policy(movement.FIRST_COME, np.full(1, np.inf))
            times = none, none.copy(), np.zeros((1, len(tied_movement.CAUSES) + 1))
            tied_movement.dispatch(
                self.plan, self._network, day, given_delays(none, none), *times, 0
            )

    def shifted(self, arrival: Floats, departure: Floats) -> "Dispatcher":
        """The same, with each row's planned times moved by these seconds and its turns kept."""
        other, plan = copy(self), self.plan
        other.plan = plan._replace(
            arrival=plan.arrival + arrival, departure=plan.departure + departure
        )
        if self._network:
            links = self._network.links.copy()
            links["latest"] += np.append(departure, 0.0)[links["target"]]
            other._network = self._network._replace(links=links)
        return other

    def move(
        self,
        delays: Delays,
        runs: int,
        arrivals: Floats,
        departures: Floats,
        holds_from: Floats | None = None,
    ) -> Floats:
        """Fill in the times of so many runs.

        For a tied case, returns each run's knock-on delay by cause, and its missed connections.
        """
        totals = np.zeros((runs, len(tied_movement.CAUSES) + 1))
        if self._order and holds_from is None:
            movement.follow(self.plan, self._order, delays, arrivals, departures)
            return totals
        holds = np.full(runs, np.inf) if holds_from is None else holds_from

        def move_part(part: tuple[int, int]) -> None:
            run = self.policy._replace(holds_from=holds[slice(*part)]), delays, arrivals, departures
            if self._network:
                own = Network(*(array.copy() for array in self._network))
                tied_movement.dispatch(self.plan, own, *run, totals, part[0])
            elif self._places:
                movement.dispatch(self.plan, self._places, *run, blank_order(self.case), part[0])

        threads = max(min(cores(), runs * len(self.case.rows) // _CALLS_WORTH_A_THREAD), 1)
        in_threads(move_part, pairwise(runs * part // threads for part in range(threads + 1)))
        return totals
