"""A plan under revision: what the timetabling and platforming modules ask of it and do to it."""

from collections.abc import Sequence

import numpy as np

from rrlib.arrays import Floats, Ints
from rrlib.budget import Budget
from rrlib.clock import TOLERANCE
from rrlib.station.costs.pair_kernels import price_pairs
from rrlib.station.costs.pairs import PairCosts

Reach = tuple[int, int]
"""How many steps back (negative) and ahead one move may go. A train can move again."""

ANYWHERE = -100, 100
SAME_COST = 1e-7


class Draft:
    """Starts move by multiples of `step`. A pair's *price* is its cost and its faults' penalty."""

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

    def shifts(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> Floats:
        """The shifts, 0 among them, that these trains can make together inside their windows."""
        group = list(trains)
        back = ((self.start - self._earliest)[group].min() + TOLERANCE) // self.step
        ahead = ((self._latest - self.start)[group].min() + TOLERANCE) // self.step
        return self.step * np.arange(max(-back, reach[0]), min(ahead, reach[1]) + 1)

    def shifted(
        self, trains: Sequence[int], pairs: Ints, shifts: Floats, strict: bool = True
    ) -> Floats:
        """The price of each pair (row) after each shift (column) of these trains.

        Unless `strict`, a conflict costs only what the objective says, so a move can be ranked
        before its conflicts are resolved.
        """
        first, second, count = self.first[pairs], self.second[pairs], len(shifts)
        moved = self.start - self.costs.case.start
        x = np.where(self._flags(trains)[second, None], shifts, -shifts)
        x += (moved[second] - moved[first])[:, None]
        routes = self.route[first].repeat(count), self.route[second].repeat(count)
        out = np.empty((3, x.size))
        price_pairs(self.costs.table, pairs.repeat(count), x.ravel(), *routes, out)
        cost, _, fault = out.reshape(3, *x.shape)
        return cost + self.costs.table.penalty * fault if strict else cost

    def changes(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> tuple[Floats, Floats]:
        """Each shift that these trains can make together, and what it adds to the total."""
        shifts = self.shifts(trains, reach)
        totals = self.shifted(trains, self.pairs_leaving(trains), shifts).sum(axis=0)
        return shifts, totals - totals[shifts == 0]

    def shift(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> bool:
        """Make the best joint shift of these trains, if it lowers the total."""
        shifts, added = self.changes(trains, reach)
        best = np.lexsort((np.abs(shifts), added))[0]
        if added[best] < -SAME_COST:
            self.start[list(trains)] += shifts[best]
        return bool(added[best] < -SAME_COST)

    def _flags(self, trains: Sequence[int]) -> np.ndarray:
        inside = np.zeros(len(self.start), dtype=bool)
        inside[list(trains)] = True
        return inside
