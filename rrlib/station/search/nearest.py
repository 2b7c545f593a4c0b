"""The nearest plan without conflicts: the fewest changes of platform, then the least sum of shifts.

For fixed routes and orders the best shifts come from an LP. Its dual values show which trains are
in the way, and each of those tries other routes. Then the MILP of `models.repair` chooses the
orders anew, and the two alternate until neither gains. Other platforms come in only if conflicts
remain. A case with few routes goes to the MILP whole, which proves its plan the nearest.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from rrlib.solver import SolveReport, solve, tie_breakers
from rrlib.station.case import StationCase
from rrlib.station.costs.pairs import PairCosts
from rrlib.station.costs.spans import HIGH, LOW, SAME
from rrlib.station.models.repair import ANY_ROUTE, Exclusions, repair_model
from rrlib.support.arrays import Flags, Floats, Ints
from rrlib.support.budget import Budget
from rrlib.support.progress import progress

_WHOLE = 400  # spans, up to which the MILP also chooses the routes
_NODES = {True: 5000, False: 200}  # for the MILP with all routes, and with the plan's
_ROUTES_TRIED = 6
_REROUTED = 0.01  # steps of shift, so that a train keeps its route where another is no better
_OVERLAPS_ONLY = (0.0, 1.0), (1.0, 0.0)  # a cost curve, so that no distant pair is tabulated


class Repaired(NamedTuple):
    """`report` is of the last MILP, which had all routes if `is_whole`, and else the plan's."""

    case: StationCase
    report: SolveReport
    is_whole: bool


class _Needs(NamedTuple):
    """`shift[after] − shift[before] ≥ gap`, in steps."""

    before: Ints
    after: Ints
    gap: Floats


class _Plan(NamedTuple):
    """Routes with their best shifts, and the needs that hold the cost up, with their duals."""

    cost: float
    overlap: float
    route: Ints
    shift: Floats
    binding: _Needs
    dual: Floats


def nearest_plan(
    case: StationCase, step: float, solver: str, budget: Budget, start: StationCase | None = None
) -> Repaired:
    """Starts keep to the case's windows, and move by multiples of `step` seconds.

    The search begins at the case's own plan, or at another `start`.
    """
    repair, start = _Repair(case, step), start or case
    best = repair.timed(start.route, (start.start - case.start) / step)
    is_whole = len(repair.spans.low) <= _WHOLE
    with progress(label="Repairing", unit=" trains") as bar:
        for offered in [repair.usable] if is_whole else [repair.usual, repair.usable]:
            before = np.inf
            while best.cost < before - 1e-6:
                before = best.cost
                for train in repair.in_the_way(best):
                    best = best if budget.spent() else repair.rerouted(best, train, offered)
                    bar.update()
                if best.cost > before - 1e-6:
                    best, report = repair.solved(best, is_whole, solver, budget)
            if not best.overlap:
                break
    plan = case.with_plan(np.round(case.start + step * best.shift, 6), best.route)
    return Repaired(plan, report, is_whole)


class _Repair:
    def __init__(self, case: StationCase, step: float) -> None:
        costs = PairCosts.build(case, curve=_OVERLAPS_ONLY).on_grid(step)
        self.case, self.usable, self.first_option = case, costs.usable, case.first_option[:-1]
        self.back, self.ahead = costs.table.back / step, costs.table.ahead / step
        self.spans = _exclusions(costs, step)
        trains = range(len(case.trains))
        first, second = self.spans[:2]
        self._of_train = [np.flatnonzero((first == t) | (second == t)) for t in trains]
        changes = np.array([t.platform_changes(r) for t in case.trains for r in t.routes])
        # One change of platform outweighs all shifts, and one step of overlap a train's changes.
        a_change = np.maximum(-self.back, self.ahead).sum() + 1
        self.penalty = 4 * a_change * (changes.max() + 1)
        self.price = a_change * changes + _REROUTED + 1e3 * self.penalty * ~self.usable
        self.price[self.first_option + case.route] -= _REROUTED
        self.usual = self.usable & (changes == 0)
        # Of two equal plans the one wins that makes a train later, and then always the same one.
        self._weights = 1 + 1e-5 * (tie_breakers(2 * len(trains)) + np.repeat([0, 1], len(trains)))

    def _needs(self, rows: Ints, shift: Floats) -> _Needs:
        """For each span its nearer side, unless only the other is within reach."""
        first, second, _, _, low, high = (column[rows] for column in self.spans)
        x = shift[second] - shift[first]
        can_follow = high <= self.ahead[second] - self.back[first]
        can_lead = low >= self.back[second] - self.ahead[first]
        follows = np.where(can_follow == can_lead, high - x <= x - low, can_follow)
        before, after = np.where(follows, first, second), np.where(follows, second, first)
        return _Needs(before, after, np.where(follows, high, -low))

    def timed(self, route: Ints, near: Floats, rows: Ints | None = None) -> _Plan:
        """The least shifts for these routes, in the orders nearest to the shifts `near`."""
        needs = self._needs(self.spans.taken(route) if rows is None else rows, near)
        trains, count = len(route), len(needs.gap)
        places = np.tile(np.arange(count), 2), np.append(needs.after, needs.before)
        apart = sparse.coo_array((np.repeat([1.0, -1.0], count), places), (count, trains))
        lower = np.concatenate([self.back, -self.ahead, np.zeros(count)])
        upper = np.concatenate([self.ahead, -self.back, np.full(count, np.inf)])
        found = linprog(
            np.append(self._weights, np.full(count, self.penalty)),
            -sparse.hstack([apart, -apart, sparse.eye_array(count)]),
            -needs.gap,
            bounds=np.maximum(np.column_stack([lower, upper]), 0),
        )
        later, earlier, overlaps = np.split(found.x.round(6), [trains, 2 * trains])
        cost = (later + earlier).sum() + self.price[self.first_option + route].sum()
        dual = -found.ineqlin.marginals
        binds, overlap = dual > 0.5, float(overlaps.sum())
        binding = _Needs(*(column[binds] for column in needs))
        cost += self.penalty * overlap
        return _Plan(cost, overlap, route, later - earlier, binding, dual[binds])

    def in_the_way(self, plan: _Plan) -> list[int]:
        """The trains that could gain by another route."""
        rerouted = np.flatnonzero(self.price[self.first_option + plan.route] > 0)
        return np.union1d(np.append(*plan.binding[:2]), rerouted).tolist()

    def rerouted(self, plan: _Plan, train: int, offered: Flags) -> _Plan:
        """The best plan among those with one of the train's most promising routes."""
        own, promise = self._of_train[train], {}
        others = np.setdiff1d(self.spans.taken(plan.route), own, assume_unique=True)
        options = slice(*self.case.first_option[train : train + 2])
        price = self.price[options]
        for number in np.flatnonzero(offered[options]).tolist():
            route = np.where(np.arange(len(plan.route)) == train, number, plan.route)
            rows = self.spans.taken(route, own)
            needs = self._needs(rows, plan.shift)
            gain = _relief(plan, train, needs) + price[plan.route[train]] - price[number]
            if number != plan.route[train] and gain > 0:
                short = needs.gap - plan.shift[needs.after] + plan.shift[needs.before]
                promise[np.maximum(short, 0).sum() - gain, number] = route, np.append(others, rows)
        tried = (promise[key] for key in sorted(promise)[:_ROUTES_TRIED])
        found = [self.timed(route, plan.shift, rows) for route, rows in tried]
        return min([plan, *found], key=lambda each: round(each.cost, 6))

    def solved(
        self, plan: _Plan, is_whole: bool, solver: str, budget: Budget
    ) -> tuple[_Plan, SolveReport]:
        """The MILP's plan, if that is better."""
        prices = {
            (t, r): float(self.price[self.first_option[t] + r])
            for t, train in enumerate(self.case.trains)
            for r in (range(len(train.routes)) if is_whole else [int(plan.route[t])])
        }
        rows = np.arange(len(self.spans.low)) if is_whole else self.spans.taken(plan.route)
        spans = Exclusions._make(column[rows] for column in self.spans)
        model = repair_model(prices, spans, self.back, self.ahead, self.penalty)
        for (t, r), taken in model.x.items():
            taken.value = int(plan.route[t] == r)
        follows = self._needs(rows, plan.shift).after == spans.second
        model.after.set_values(dict(enumerate(follows.astype(int).tolist())))
        seconds, nodes = budget.seconds_left(), _NODES[is_whole]
        report = solve(model, solver, seconds=seconds, nodes=nodes, gap=0.0, warm_start=True)
        if report.found:
            route = np.array([r for (_, r), taken in model.x.items() if taken.value > 0.5])
            found = self.timed(route, np.array([shift.value or 0.0 for shift in model.s.values()]))
            plan = min(plan, found, key=lambda each: round(each.cost, 6))
        return plan, report


def _relief(plan: _Plan, train: int, needs: _Needs) -> float:
    """About what the LP would gain if these were the train's needs, to judge by its duals."""
    gain = 0.0
    for before, after, gap, dual in zip(*plan.binding, plan.dual, strict=True):
        if train in (before, after):
            same = needs.gap[(needs.before == before) & (needs.after == after)]
            gain += dual * max(gap - same.max(initial=min(gap - 1, 0)), 0)
    return gain


def _exclusions(costs: PairCosts, step: float) -> Exclusions:
    """The spans of every pair of routes, and those of the separations, that shifts can reach."""
    table, routes = costs.table, np.diff(costs.case.first_option)
    slot = np.repeat(np.arange(len(table.first_span) - 1), np.diff(table.first_span))
    pair = np.searchsorted(table.first_slot, slot, side="right") - 1
    r, q = np.divmod(slot - table.first_slot[pair], routes[table.second[pair]])
    pairs, far = np.arange(len(table.first)), np.full(len(table.first), np.inf)
    pair = np.concatenate([pair, pairs, pairs])
    r, q = (np.append(each, np.full(2 * len(pairs), ANY_ROUTE)) for each in (r, q))
    low = np.concatenate([table.spans[:, LOW], -far, table.high])
    high = np.concatenate([table.spans[:, HIGH], table.low, far])
    first, second = table.first[pair], table.second[pair]
    least, most = table.back[second] - table.ahead[first], table.ahead[second] - table.back[first]
    kept = (high > least + SAME) & (low < most - SAME)
    ends = np.floor((low + SAME) / step), np.ceil((high - SAME) / step)
    return Exclusions._make(column[kept] for column in (first, second, r, q, *ends))
