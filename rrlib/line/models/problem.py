"""The retiming models on a case: what they are built from, their builders, and their reader."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.descent.region import NEAR_HALF, FeasibleRegion
from rrlib.line.case import LineCase
from rrlib.line.feasibility import check, running_conflicts
from rrlib.line.models.empirical_prediction import Dependency, EmpiricalPrediction
from rrlib.line.models.events import Events, Limits
from rrlib.line.models.precedences import Precedences
from rrlib.line.models.propagated_prediction import (
    PropagatedPrediction,
    Recovery,
    WatchedPrediction,
)
from rrlib.line.models.publishable import region_of
from rrlib.line.models.scenarios import SampleAverage
from rrlib.line.models.timetabling import Timetabling, shift_of, whole_seconds
from rrlib.line.simulation.tradeoff import Scenarios, Tradeoff
from rrlib.outcomes import Check
from rrlib.solver import require_solution
from rrlib.support.arrays import Floats

DEFAULT_SHIFT = 300.0
"""D, the furthest that model 2 moves an event unless told otherwise."""


def fixed_order_model(
    case: LineCase,
    dependency: Dependency | None = None,
    *,
    days: Scenarios | None = None,
    tradeoff: Tradeoff | None = None,
    limits: Limits | None = None,
) -> pyo.ConcreteModel:
    """Högdahl's model 1, an LP in which trains keep their order.

    Args:
        case: The line case.
        dependency: The model's parameters. Default: `Dependency()`.
        days: The simulated days that its delays come from. Default: 200 new ones.
        tradeoff: The objective. Default: `Tradeoff()`.
        limits: What may change. Default: `Limits()`.

    Returns:
        The unsolved Pyomo model. After a solve, `case_of` gives its plan.
    """
    problem = Problem(case, days or Scenarios(case), tradeoff or Tradeoff(), limits or Limits())
    return problem.with_fixed_order(problem.empirical_prediction(dependency or Dependency())).model


def free_order_model(
    case: LineCase,
    recovery: Recovery | None = None,
    *,
    days: Scenarios | None = None,
    tradeoff: Tradeoff | None = None,
    limits: Limits | None = None,
) -> pyo.ConcreteModel:
    """Högdahl's model 2, a MILP that also orders the trains, on the whole case at once.

    Args:
        case: The line case.
        recovery: The model's parameters. Default: `Recovery()`.
        days: The simulated days that its delays come from. Default: 200 new ones.
        tradeoff: The objective. Default: `Tradeoff()`.
        limits: What may change. Default: `Limits()`.

    Returns:
        The unsolved Pyomo model. After a solve, `case_of` gives its plan.
    """
    problem = Problem(case, days or Scenarios(case), tradeoff or Tradeoff(), limits or Limits())
    return problem.with_free_order(problem.propagated_prediction(recovery or Recovery())).model


def scenario_model(
    case: LineCase,
    *,
    days: Scenarios | None = None,
    tradeoff: Tradeoff | None = None,
    limits: Limits | None = None,
) -> pyo.ConcreteModel:
    """The sample-average LP of Kroon et al.

    Args:
        case: The line case.
        days: Its scenarios. Default: as many new ones as the case's size allows.
        tradeoff: The objective. Default: `Tradeoff()`.
        limits: What may change. Default: `Limits()`.

    Returns:
        The unsolved Pyomo model. After a solve, `case_of` gives its plan.
    """
    days = days or Scenarios(case, affordable_scenarios(case))
    return Problem(case, days, tradeoff or Tradeoff(), limits or Limits()).with_scenarios().model


def affordable_scenarios(case: LineCase) -> int:
    """As many as HiGHS solves in about a minute."""
    return int(np.clip(500 / math.sqrt(len(case.rows)), 4, 200))


def case_of(model: Any) -> LineCase:
    """The timetable in a solved model.

    Args:
        model: A fixed-order, free-order or scenario model, after its solve.

    Returns:
        The case, moved by whole seconds or steps, and passed by the check.
    """
    require_solution(model)
    events, shift = model.events, whole_seconds(shift_of(model))
    if events.case.step > 1:
        bounds = np.array([t.bounds for t in model.t.values()], dtype=float).T - events.time
        region = region_of(events, shift, bounds[0], np.nan_to_num(bounds[1], nan=math.inf))
        shift = next(region.roundings(shift, [NEAR_HALF]), shift)
    retimed = events.retimed(shift)
    return require_feasible(retimed, f"the timetable in the {model.name} model")


def require_feasible(case: LineCase, what: str) -> LineCase:
    """Return the case, or raise a RunError that starts with `what` and names the conflicts."""
    check(case).require(f"{what} has conflicts")
    return case


@dataclass(frozen=True)
class Problem:
    """What all methods share: the simulated `days`, the objective and the limits.

    Limits count from `original`, which matters when a retimed case is retimed again.
    """

    original: LineCase
    days: Scenarios
    tradeoff: Tradeoff = field(default_factory=Tradeoff)
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        conflicts = tuple(running_conflicts(self.original))
        Check("line", len(self.original.trains), conflicts).require(
            "the timetable to retime has conflicts"
        )

    def empirical_prediction(
        self, dependency: Dependency, case: LineCase | None = None, levels: int | None = None
    ) -> EmpiricalPrediction:
        """Model 1, from a simulation of `case`, or of the original."""
        case = case or self.original
        weights, lateness = self.tradeoff.weights(case), self.days.lateness(case)
        return EmpiricalPrediction(Events(case), weights, lateness, dependency, levels)

    def propagated_prediction(self, recovery: Recovery) -> PropagatedPrediction:
        """Model 2, from a simulation of the original."""
        events = Events(self.original, optional_stops=True)
        weights, mean_delays = self.tradeoff.weights(self.original), self.days.mean_delays(events)
        return PropagatedPrediction(events, weights, mean_delays, recovery)

    def with_fixed_order(self, prediction: EmpiricalPrediction) -> Timetabling:
        events = prediction.events
        bounds = self.limits.bounds(events, fixed_start=True, original=self.original)
        rules = Precedences(events, np.zeros(len(events)), *bounds, free_order=False)
        model = Timetabling(rules, self.tradeoff, self.travel_allowance(events), "fixed-order")
        model.trade_off(prediction)
        return model

    def with_free_order(self, prediction: PropagatedPrediction) -> Timetabling:
        events, still = prediction.events, np.zeros(len(prediction.events))
        rules = Precedences(events, still, *self.free_bounds(events), free_order=True)
        model = Timetabling(rules, self.tradeoff, self.travel_allowance(events), "free-order")
        model.trade_off(WatchedPrediction(prediction, still, np.ones(len(events), dtype=bool)))
        return model

    def with_scenarios(self) -> Timetabling:
        events = Events(self.original)
        rules = Precedences(
            events, np.zeros(len(events)), *self.free_bounds(events), free_order=False
        )
        model = Timetabling(rules, self.tradeoff, self.travel_allowance(events), "scenarios")
        model.trade_off(SampleAverage(events, self.tradeoff.weights(events.case), self.days))
        return model

    def free_bounds(self, events: Events) -> tuple[Floats, Floats]:
        """The least and greatest shift of each event where first departures move too."""
        reach = DEFAULT_SHIFT if self.limits.max_shift is None else self.limits.max_shift
        return replace(self.limits, max_shift=reach).bounds(events, fixed_start=False)

    def travel_allowance(self, events: Events) -> float | None:
        """The most that F may grow, less what rounding to whole seconds could add."""
        if self.limits.extra_travel is None:
            return None
        most = (1 + self.limits.extra_travel) * self.tradeoff.travel_time(self.original)
        rounding = self.tradeoff.weights(self.original).sum()
        return float(max(most - self.tradeoff.travel_time(events.case) - rounding, 0.0))

    def region(self, events: Events, shift: Floats, lower: Floats, upper: Floats) -> FeasibleRegion:
        """Where the events may go within these bounds, in the orders of `shift`."""
        extra, tradeoff = self.limits.extra_travel, self.tradeoff
        most = math.inf if extra is None else (1 + extra) * tradeoff.travel_time(self.original)
        allowance = most - tradeoff.travel_time(events.case)
        region = region_of(events, shift, lower, upper)
        return replace(region, price=tradeoff.travel_weights(events), allowance=allowance)

    def best_of(self, events: Events, shifts: Iterable[Floats]) -> Floats:
        """The best on the problem's days, or no shift at all if none is given."""
        plans = list(shifts) or [np.zeros(len(events))]
        if len(plans) == 1:
            return plans[0]
        return plans[int(np.argmin(self.days.objectives(events, self.tradeoff, plans)))]

    def rounded(self, events: Events, shift: Floats, lower: Floats, upper: Floats) -> Floats:
        """A model's solution in whole seconds, with the public times on the case's step."""
        shift = whole_seconds(shift)
        if events.case.step <= 1 or not shift.any():
            return shift
        return self.best_of(events, self.region(events, shift, lower, upper).roundings(shift))
