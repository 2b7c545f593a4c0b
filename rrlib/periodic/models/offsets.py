"""Periodic differences in a Pyomo model: each needs an integer, the whole periods that it spans."""

from typing import Any

import pyomo.environ as pyo


class PeriodicOffsets:
    """Adds those integers, k, to a model with variables `t`, bounded and set to their start."""

    def __init__(self, model: Any, period: int) -> None:
        self.period = period
        self._model, self.time = model, list(model.t.values())
        self._apart: dict[tuple[int, int], Any] = {}
        model.k = pyo.VarList(domain=pyo.Integers)

    def since(self, earlier: Any, later: Any, lower: int, upper: int) -> Any:
        """later - earlier + T k, for the caller to keep in [lower, upper]."""
        first, last = (earlier, earlier) if isinstance(earlier, int) else earlier.bounds
        fewest = -((later.ub - first - lower) // self.period)
        most = max((upper - later.lb + last) // self.period, fewest)
        present = -((later.value - pyo.value(earlier) - lower) // self.period)
        offset = self._model.k.add()
        offset.bounds, offset.value = (fewest, most), min(max(present, fewest), most)
        return later - earlier + self.period * offset

    def between(self, tail: int, head: int, lower: int, upper: int) -> Any:
        """The same for two events. Differences that fix their order share one integer."""
        fixes_order = lower > 0 and upper < self.period
        if fixes_order and (tail, head) in self._apart:
            return self._apart[tail, head]
        difference = self.since(self.time[tail], self.time[head], lower, upper)
        if fixes_order:
            self.remember(tail, head, difference)
        return difference

    def remember(self, tail: int, head: int, difference: Any) -> None:
        """Note the time from one event to the next occurrence of another."""
        self._apart[tail, head] = difference
        self._apart[head, tail] = self.period - difference

    def apart(self, tail: int, head: int) -> Any:
        """The time from one event to the next occurrence of another, from 0 to T."""
        if (tail, head) not in self._apart:
            first, second = sorted((tail, head))
            self.remember(first, second, self.between(first, second, 0, self.period))
        return self._apart[tail, head]
