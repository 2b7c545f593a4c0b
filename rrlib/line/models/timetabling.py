"""The event-based timetabling model, Högdahl's Eq. (3.1), for any prediction of delay:

    minimise  α F(t) + (1 − α) G(t)   over timetables t in X

F is the scheduled travel time, G the predicted delay, and `Precedences` describes X. The
variables are the seconds by which each event moves later or earlier. Moving costs a trifle, so
that no event moves without a reason.
"""

import math
from typing import Any, Protocol

import numpy as np
import pyomo.environ as pyo

from rrlib.arrays import Floats
from rrlib.clock import TOLERANCE
from rrlib.line.models.precedences import Precedence, Precedences
from rrlib.line.simulation.tradeoff import Tradeoff
from rrlib.solver import SolveReport, solve

OUT_OF_TIME = SolveReport("time limit", math.nan, math.nan)

_MOVE_COST = 1e-5
_GAP = 1e-3

# From a good start, these searches take most of HiGHS's time and find next to nothing.
_HIGHS_OPTIONS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


class Prediction(Protocol):
    def add_to(self, timetabling: "Timetabling") -> Any:
        """Add variables and constraints to the model, and return G as an expression."""


class Timetabling:
    """The Pyomo `model`. `shift[event]` is an expression, or a number where the event is held."""

    def __init__(
        self, rules: Precedences, tradeoff: Tradeoff, most_added_travel: float | None = None
    ) -> None:
        self.rules, self.tradeoff = rules, tradeoff
        self.model = model = pyo.ConcreteModel("timetabling")
        events, lower, upper = rules.events, rules.lower.tolist(), rules.upper.tolist()
        self.free: list[int] = np.flatnonzero(rules.upper > rules.lower).tolist()

        model.later = pyo.Var(self.free, bounds=lambda _, e: (max(lower[e], 0), max(upper[e], 0)))
        model.earlier = pyo.Var(
            self.free, bounds=lambda _, e: (max(-upper[e], 0), max(-lower[e], 0))
        )
        model.choice = pyo.Var(
            range(len(rules.choices)),
            domain=pyo.Binary,
            initialize=lambda _, c: int(rules.choices[c]),
        )
        self.shift: list[Any] = rules.shift.tolist()
        for e in self.free:
            model.later[e], model.earlier[e] = max(self.shift[e], 0), max(-self.shift[e], 0)
            self.shift[e] = model.later[e] - model.earlier[e]

        model.running_dwell_and_tracks = self._holding(rules.others)
        model.headway = self._holding(rules.headways)

        @model.Constraint(range(len(rules.crowds)))
        def station_not_overfull(m: Any, k: int) -> Any:
            present, spare = rules.crowds[k]
            return sum(m.choice[c] for c in present) <= spare

        weights = tradeoff.travel_weights(events)
        self.added_travel = pyo.quicksum(
            weights[e] * self.shift[e] for e in np.flatnonzero(weights)
        )
        if most_added_travel is not None and weights[self.free].any():
            model.travel_limit = pyo.Constraint(expr=self.added_travel <= most_added_travel)

        # F counts the trains that can move, so that others do not flatter the relative gap.
        moving = np.isin(events.train, events.train[self.free])
        model.travel = pyo.Expression(
            expr=weights[moving] @ events.time[moving]
            - weights[~moving] @ rules.shift[~moving]
            + self.added_travel
        )

    def trade_off(self, prediction: Prediction) -> None:
        """Make Eq. (3.1) the objective."""
        self.model.delay = pyo.Expression(expr=prediction.add_to(self))
        self.minimise(self.tradeoff.value(self.model.travel, self.model.delay))

    def minimise(self, cost: Any) -> None:
        moved = pyo.quicksum(self.model.later[e] + self.model.earlier[e] for e in self.free)
        self.model.cost = pyo.Objective(expr=cost + _MOVE_COST * moved)

    @property
    def predicted(self) -> float:
        """The model's own G in its solution."""
        return float(pyo.value(self.model.delay))

    def released(self, rule: Precedence) -> Any:
        """0 where the rule's condition holds, else at least 1."""
        choice = self.model.choice
        return sum(1 - choice[c] if value else choice[c] for c, value in rule.when)

    def _holding(self, precedences: list[Precedence]) -> Any:
        rules, time = self.rules, self.rules.events.time
        binding = []
        for rule in precedences:
            # Whole seconds here keep the rule true when the solution is rounded.
            need = math.ceil(rule.gap - (time[rule.after] - time[rule.before]) - TOLERANCE)
            shortfall = need - (rules.lower[rule.after] - rules.upper[rule.before])
            if shortfall > 0:
                apart = self.shift[rule.after] - self.shift[rule.before]
                binding.append(
                    apart + shortfall * self.released(rule) >= need if rule.when else apart >= need
                )
        return pyo.Constraint(range(len(binding)), rule=lambda _, k: binding[k])

    def solve(
        self, solver: str, seconds: float | None = None, nodes: int | None = None
    ) -> tuple[Floats, SolveReport]:
        """The best shift found, not yet rounded; the starting one if there is none."""
        if seconds == 0:
            return self.rules.shift, OUT_OF_TIME
        model = self.model
        binaries = any(v.is_binary() for v in model.component_data_objects(pyo.Var))
        report = solve(
            model,
            solver,
            seconds=seconds,
            nodes=nodes,
            gap=_GAP,
            warm_start=binaries,
            options=_HIGHS_OPTIONS,
        )
        # An interrupted LP may hold a point that is not feasible.
        if not report.found or not (binaries or report.status == "optimal"):
            return self.rules.shift, SolveReport(report.status, math.nan, math.nan)
        for choice in model.choice.values():
            choice.value = round(choice.value)
        shift = self.rules.shift.copy()
        shift[self.free] = [model.later[e].value - model.earlier[e].value for e in self.free]
        return shift, report

    def settle(self, solver: str) -> None:
        """Hold the timetable that was found, and bring G down as far as the model allows."""
        for variable in (self.model.later, self.model.earlier, self.model.choice):
            variable.fix()
        solve(self.model, solver, gap=0.0)


def whole_seconds(shift: Floats) -> Floats:
    """Rounding all events alike keeps every difference of whole seconds between them."""
    # Not at one half, where solutions often lie and noise would round neighbours apart.
    return np.floor(shift + 0.4871)
