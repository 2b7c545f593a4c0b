"""A plan under revision: what the timetabling and platforming modules ask of it and do to it."""

from collections.abc import Sequence

import numpy as np

from rrlib.budget import Budget
from rrlib.station.case import TOLERANCE, Floats, Ints
from rrlib.station.pairs import PairCosts

LONGEST_MOVE = 100
"""In steps. A train gets further by moving again."""

SAME_COST = 1e-7


class Draft:
    """Starts move by multiples of `step`. A pair's *price* is its cost plus a penalty for faults."""

    def __init__(
        self, costs: PairCosts, start: Floats, route: Ints, step: float, budget: Budget
    ) -> None:
        self.costs, self.step, self._budget = costs, step, budget
        self._earliest, self._latest = costs.earliest, costs.latest
        self.first, self.second = costs.table.first, costs.table.second
        self.start, self.route = np.clip(start, self._earliest, self._latest), route.copy()

    @property
    def out_of_time(self) -> bool:
        return self._budget.seconds_left() == 0

    def snapshot(self) -> tuple[Floats, Ints]:
        return self.start.copy(), self.route.copy()

    def restore(self, snapshot: tuple[Floats, Ints]) -> None:
        self.start[:], self.route[:] = snapshot

    def pairs_leaving(self, trains: Sequence[int]) -> Ints:
        """The pairs with exactly one of these trains in them."""
        inside = self._flags(trains)
        return np.flatnonzero(inside[self.first] != inside[self.second])

    def partners(self, pairs: Ints, trains: Sequence[int]) -> Ints:
        """The other train of each of these pairs."""
        first, second = self.first[pairs], self.second[pairs]
        return np.where(self._flags(trains)[first], second, first)

    def prices(self, pairs: Ints | None = None) -> Floats:
        cost, _, fault = self.costs.prices(self.start, self.route, pairs)
        return cost + self.costs.table.penalty * fault

    def total(self) -> float:
        return float(self.prices().sum())

    def shifts(self, trains: Sequence[int]) -> Floats:
        """The shifts, 0 among them, that these trains can make together inside their windows."""
        group = list(trains)
        back = ((self.start - self._earliest)[group].min() + TOLERANCE) // self.step
        ahead = ((self._latest - self.start)[group].min() + TOLERANCE) // self.step
        return self.step * np.arange(-min(back, LONGEST_MOVE), min(ahead, LONGEST_MOVE) + 1)

    def shifted(
        self, trains: Sequence[int], pairs: Ints, shifts: Floats, strict: bool = True
    ) -> Floats:
        """The price of each pair (row) after each shift (column) of these trains.

        Unless `strict`, a conflict costs only what the objective says, so a move can be ranked
        before its conflicts are resolved.
        """
        first, second = self.first[pairs, None], self.second[pairs, None]
        moved = self.start - self.costs.case.start
        x = moved[second] - moved[first] + np.where(self._flags(trains)[second], shifts, -shifts)
        cost, _, fault = self.costs.price(pairs[:, None], x, self.route[first], self.route[second])
        return cost + self.costs.table.penalty * fault if strict else cost

    def changes(self, trains: Sequence[int]) -> tuple[Floats, Floats]:
        """Each shift that these trains can make together, and what it adds to the total."""
        shifts = self.shifts(trains)
        totals = self.shifted(trains, self.pairs_leaving(trains), shifts).sum(axis=0)
        return shifts, totals - totals[shifts == 0]

    def shift(self, trains: Sequence[int]) -> bool:
        """Make the best joint shift of these trains, if it lowers the total."""
        shifts, added = self.changes(trains)
        best = np.lexsort((np.abs(shifts), added))[0]
        if added[best] < -SAME_COST:
            self.start[list(trains)] += shifts[best]
        return bool(added[best] < -SAME_COST)

    def _flags(self, trains: Sequence[int]) -> np.ndarray:
        inside = np.zeros(len(self.start), dtype=bool)
        inside[list(trains)] = True
        return inside
