"""The nearest plan without conflicts, as a MILP.

Train t takes one route, x[t, r] = 1, and moves by s[t] steps. Two routes rule
out some *spans* of the difference s[u] − s[t], from `low` to `high`. If both are taken, the
difference is at least `high` (after[k] = 1) or at most `low`:

    min   Σ |s[t]|  +  Σ price[t, r] x[t, r]  +  penalty Σ overlap

An overlap is allowed at a price above any shift, so that a case without a repair shows which trains
prevent it.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from rrlib.support.arrays import Floats, Ints

ANY_ROUTE = -1
"""In a span that comes from a separation, which holds whatever the routes are."""


class Exclusions(NamedTuple):
    """One row a span: two trains, their routes, and its ends in steps. An end may be infinite."""

    first: Ints
    second: Ints
    first_route: Ints
    second_route: Ints
    low: Floats
    high: Floats

    def taken(self, route: Ints, rows: Ints | slice = slice(None)) -> Ints:
        """The numbers of the spans, of all or among `rows`, that apply to these routes."""
        first, second, r, q = (column[rows] for column in self[:4])
        applies = ((route[first] == r) & (route[second] == q)) | (r == ANY_ROUTE)
        return np.flatnonzero(applies) if isinstance(rows, slice) else rows[applies]


def repair_model(
    prices: dict[tuple[int, int], float],
    spans: Exclusions,
    back: Floats,
    ahead: Floats,
    penalty: float,
) -> Any:
    """`prices` has the routes on offer by train and route; `back` and `ahead` bound the shifts."""
    m = pyo.ConcreteModel("repair")
    rows = list(zip(*(column.tolist() for column in spans), strict=True))
    least, most = back.tolist(), ahead.tolist()
    m.trains, m.spans = pyo.RangeSet(0, len(least) - 1), pyo.Set(initialize=range(len(rows)))

    m.x = pyo.Var(list(prices), domain=pyo.Binary)
    m.s = pyo.Var(m.trains, bounds=lambda _, t: (least[t], most[t]))
    m.size = pyo.Var(m.trains)
    m.after = pyo.Var(m.spans, domain=pyo.Binary)
    m.overlap = pyo.Var(m.spans, domain=pyo.NonNegativeReals)

    def not_taken(t: int, u: int, r: int, q: int) -> Any:
        return 0 if r == ANY_ROUTE else 2 - m.x[t, r] - m.x[u, q]

    @m.Objective()
    def distance(m: Any) -> Any:
        routes = sum(price * m.x[option] for option, price in prices.items())
        return sum(m.size.values()) + routes + penalty * sum(m.overlap.values())

    @m.Constraint(m.trains)
    def one_route(m: Any, t: int) -> Any:
        return sum(m.x[t, :]) == 1

    @m.Constraint(m.trains, [1, -1])
    def size_of_shift(m: Any, t: int, sign: int) -> Any:
        return m.size[t] >= sign * m.s[t]

    @m.Constraint(m.spans)
    def above_span(m: Any, k: int) -> Any:
        t, u, r, q, _, high = rows[k]
        if high == float("inf"):
            return m.after[k] == 0
        is_off = 1 - m.after[k] + not_taken(t, u, r, q)
        return m.s[u] - m.s[t] + m.overlap[k] >= high - max(high - least[u] + most[t], 0) * is_off

    @m.Constraint(m.spans)
    def below_span(m: Any, k: int) -> Any:
        t, u, r, q, low, _ = rows[k]
        if low == -float("inf"):
            return m.after[k] == 1
        is_off = m.after[k] + not_taken(t, u, r, q)
        return m.s[u] - m.s[t] - m.overlap[k] <= low + max(most[u] - least[t] - low, 0) * is_off

    return m
