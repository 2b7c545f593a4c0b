"""A plan under revision: what the timetabling and platforming modules ask of it and do to it."""

from collections.abc import Sequence

import numpy as np

from rrlib.station.costs.pair_kernels import best_shift, price_pairs, price_shifts, reprice
from rrlib.station.costs.pairs import PairCosts
from rrlib.support.arrays import Floats, Ints
from rrlib.support.budget import Budget
from rrlib.support.clock import TOLERANCE

Reach = tuple[int, int]
"""How many steps back (negative) and ahead one move may go. A train can move again."""

ANYWHERE = -100, 100
SAME_COST = 1e-7


class Draft:
    """Starts move by multiples of `step`. A pair's *price* is its cost and its faults' penalty."""

    def __init__(
        self, costs: PairCosts, start: Floats, route: Ints, step: float, budget: Budget
    ) -> None:
        self.costs, self.step, self._budget = costs, float(step), budget
        self._earliest, self._latest = costs.earliest.tolist(), costs.latest.tolist()
        self._scratch = np.empty((6, ANYWHERE[1] - ANYWHERE[0] + 1))
        self.first, self.second = costs.table.first, costs.table.second
        self.start, self.route = np.clip(start, self._earliest, self._latest), route.copy()
        self._leaving: dict[tuple[int, ...], Ints] = {}
        # The shifts and routes that were last priced, none yet, and the prices then.
        self._priced = np.full(len(route), np.nan), route.copy(), np.zeros(len(self.first))

    @property
    def out_of_time(self) -> bool:
        return self._budget.seconds_left() == 0

    def snapshot(self) -> tuple[Floats, Ints]:
        return self.start.copy(), self.route.copy()

    def restore(self, snapshot: tuple[Floats, Ints]) -> None:
        self.start[:], self.route[:] = snapshot

    def pairs_leaving(self, trains: Sequence[int]) -> Ints:
        """The pairs with exactly one of these trains in them."""
        key = tuple(trains)
        if key not in self._leaving:
            own = np.sort(np.concatenate([self.costs.pairs_of(train) for train in trains]))
            inside = np.bincount(trains, minlength=len(self.start)) > 0
            self._leaving[key] = own[inside[self.first[own]] != inside[self.second[own]]]
        return self._leaving[key]

    def partner(self, pair: int, trains: Sequence[int]) -> int:
        """The train of the pair that is not one of these."""
        first = self.first.item(pair)
        return self.second.item(pair) if first in trains else first

    def pair_of(self, one: int, other: int) -> Ints:
        """The pair of two trains, if they have one."""
        pairs = self.pairs_leaving([one])
        return pairs[self.first[pairs] + self.second[pairs] == one + other]

    def prices(self, pairs: Ints | None = None) -> Floats:
        """Only the pairs of the trains that changed since the last call are priced again."""
        reprice(self.costs.table, self.start - self.costs.case.start, self.route, *self._priced)
        prices = self._priced[-1]
        return prices.copy() if pairs is None else prices[pairs]

    def total(self) -> float:
        return float(self.prices().sum())

    def shifts(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> Floats:
        """The shifts, 0 among them, that these trains can make together inside their windows."""
        fewest, most = self._steps(trains, reach)
        return self.step * np.arange(fewest, most + 1, dtype=np.float64)

    def in_order(self, pair: int) -> tuple[int, int]:
        """Leader and follower, which is the train whose later start would lengthen the buffer."""
        first, second = int(self.first[pair]), int(self.second[pair])
        moved, out = self.start - self.costs.case.start, np.empty((3, 2))
        x = moved[second] - moved[first] + np.array([0.0, 1e-3])
        both = np.array([[pair] * 2, [self.route[first]] * 2, [self.route[second]] * 2])
        price_pairs(self.costs.table, both[0], x, both[1], both[2], out)
        return (first, second) if out[1, 1] >= out[1, 0] else (second, first)

    def shifted(
        self,
        trains: Sequence[int],
        pairs: Ints,
        shifts: Floats,
        strict: bool = True,
        summed: bool = False,
    ) -> Floats:
        """The price of each pair (row) after each shift (column) of these trains, or their sum.

        Unless `strict`, a conflict costs only what the objective says, so a move can be ranked
        before its conflicts are resolved.
        """
        table, moved = self.costs.table, self.start - self.costs.case.start
        scratch = np.empty((4, len(shifts)))
        out = np.zeros((1 if summed else len(pairs), len(shifts)))
        group, penalty = np.array(trains, dtype=np.int64), table.penalty * strict
        price_shifts(table, group, pairs, moved, self.route, shifts, penalty, scratch, out)
        return out[0] if summed else out

    def changes(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> tuple[Floats, Floats]:
        """Each shift that these trains can make together, and what it adds to the total."""
        shifts = self.shifts(trains, reach)
        totals = self.shifted(trains, self.pairs_leaving(trains), shifts, summed=True)
        return shifts, totals - totals[shifts == 0]

    def shift(self, trains: Sequence[int], reach: Reach = ANYWHERE) -> bool:
        """Make the best joint shift of these trains, if it lowers the total."""
        group, moved = np.array(trains, dtype=np.int64), self.start - self.costs.case.start
        plan = group, self.pairs_leaving(trains), moved, self.route
        steps = self.step, *self._steps(trains, reach)
        best, added = best_shift(self.costs.table, *plan, *steps, self._scratch)
        if added < -SAME_COST:
            self.start[group] += best
        return bool(added < -SAME_COST)

    def _steps(self, trains: Sequence[int], reach: Reach) -> Reach:
        fewest, most = reach
        for train in trains:
            start = self.start.item(train)
            fewest = max(fewest, -int((start - self._earliest[train] + TOLERANCE) // self.step))
            most = min(most, int((self._latest[train] - start + TOLERANCE) // self.step))
        return fewest, most
