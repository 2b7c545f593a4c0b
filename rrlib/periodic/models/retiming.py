"""Retiming: the periodic MILP that minimises expected passenger time for given flows.

    time[e]    the time of event e, rising along its train, which starts in [0, T)
    turns[a]   the whole periods that activity a spans; none along a train
    slack[a]   = time[head] - time[tail] + T turns[a] - lower,  from 0 to upper - lower
    risk[a]    >= each chord of the convex expected loss on a

The turns of the headways are the train orders, so these are free. `spreading.py` adds the gaps
between alternative trains. Retiming alternates with reflowing until neither gains.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from rrlib.arrays import Floats, Ints
from rrlib.budget import Budget
from rrlib.periodic.case import PeriodicCase, Run
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.costs.reflowing import Flows
from rrlib.periodic.models.formulation import Formulation
from rrlib.periodic.models.spreading import add_spreading, chords
from rrlib.periodic.models.turns import Turns
from rrlib.progress import progress
from rrlib.solver import SolveReport, solve

_CHORD_ERROR = 0.002  # as a share of the loss's range


def identical_trains(case: PeriodicCase, unrolled: Ints) -> list[list[Run]]:
    """Trains of one line with the same stops and bounds, in the order that they keep throughout."""
    bounds = np.column_stack([case.activities.lower, case.activities.upper])
    alike: dict[Any, list[Run]] = {}
    for service, runs in case.services.items():
        for run in sorted(runs, key=lambda run: unrolled[run.events[0]]):
            pattern = (case.events.stop[run.events].tobytes(), bounds[run.activities].tobytes())
            alike.setdefault((service, pattern), []).append(run)

    def in_order(first: Run, second: Run) -> bool:
        behind = unrolled[second.events] - unrolled[first.events]
        return bool(np.all((behind > 0) & (behind < case.period)))

    return [
        runs
        for runs in alike.values()
        if len(runs) > 1 and all(in_order(*pair) for pair in combinations(runs, 2))
    ]


def _loss_curves(objective: Objective, flows: Flows) -> dict[int, Floats]:
    """For each activity that puts passengers at risk, their expected loss at every slack."""
    risks, span = objective.model.risks, objective.case.span
    weights = objective.model.exposed(flows) * risks.size
    curves: dict[int, Floats] = {}
    for r in np.flatnonzero(weights > 0):
        a = int(risks.activity[r])
        loss = weights[r] * np.exp(-np.arange(span[a] + 1) / risks.scale[r])
        curves[a] = curves.get(a, 0) + (loss[::-1] if risks.backwards[r] else loss)
    return curves


def _loss_chords(curve: Floats) -> list[tuple[float, float]]:
    """Few chords that stay close above a convex curve."""
    if len(curve) == 1:
        return [(float(curve[0]), 0.0)]
    slacks, points = np.arange(len(curve)), [0, len(curve) - 1]
    while True:
        error = np.interp(slacks, points, curve[points]) - curve
        if error.max() <= _CHORD_ERROR * np.ptp(curve) + 1e-9:
            return chords(slacks[points], curve[points])
        points = sorted([*points, int(error.argmax())])


def build_model(objective: Objective, flows: Flows, start: Ints, formulation: Formulation) -> Any:
    """The MILP for these flows. Its integer variables hold `start`, ready for a warm start."""
    case = objective.case
    period, activities, span = case.period, case.activities, case.span
    lower, tail, head = (v.tolist() for v in (activities.lower, activities.tail, activities.head))
    unrolled = case.retimed(start).unrolled_times()
    ordered = identical_trains(case, unrolled) if formulation.fixed_order else []
    latest_start = np.full(len(case.events), period - 1)
    latest_start[[run.events[0] for runs in ordered for run in runs[1:]]] += period
    earliest = case.along_runs(0, activities.lower)
    latest = case.along_runs(latest_start, activities.lower + span)

    m = pyo.ConcreteModel("Retiming")
    m.time = pyo.Var(
        range(len(case.events)),
        domain=pyo.Integers,
        bounds=lambda _, e: (int(earliest[e]), int(latest[e])),
        initialize=dict(enumerate(np.clip(unrolled, earliest, latest).tolist())),
    )
    turns = Turns(m, period)
    if objective.is_anchored:
        reach = objective.reach

        @m.Constraint(range(len(case.events)))
        def stay_near(m: Any, e: int) -> Any:
            return -reach, turns.since(int(case.times[e]), m.time[e], -reach, reach), reach
    else:
        # Turning the whole clock changes nothing, so one event may stay where it is.
        first = m.time[int((ordered[0][0] if ordered else case.runs[0]).events[0])]
        first.bounds = (first.value, first.value)

    m.keep_order = pyo.ConstraintList()
    for runs in ordered:
        for ahead, behind in combinations(runs, 2):
            for i, j in zip(ahead.events.tolist(), behind.events.tolist(), strict=True):
                m.keep_order.add((0, m.time[j] - m.time[i], period))
                turns.remember(i, j, m.time[j] - m.time[i])

    curves = _loss_curves(objective, flows)
    on_runs = {a for run in case.runs for a in run.activities.tolist()}
    matter = np.flatnonzero((span < period - 1) | (flows.on_activity > 0)).tolist()
    used = sorted({*matter, *on_runs, *curves})

    @m.Expression(used)
    def slack(m: Any, a: int) -> Any:
        if a in on_runs:
            return m.time[head[a]] - m.time[tail[a]] - lower[a]
        return turns.between(tail[a], head[a], lower[a], lower[a] + int(span[a])) - lower[a]

    @m.Constraint(used)
    def keep_bounds(m: Any, a: int) -> Any:
        return 0, m.slack[a], int(span[a])

    m.risk = pyo.Var(sorted(curves), domain=pyo.NonNegativeReals)
    lines = {(a, k): line for a in m.risk for k, line in enumerate(_loss_chords(curves[a]))}

    @m.Constraint(list(lines))
    def above_chord(m: Any, a: int, k: int) -> Any:
        intercept, slope = lines[a, k]
        return m.risk[a] >= intercept + slope * m.slack[a]

    groups = objective.groups if formulation.merge else objective.pair_groups
    waiting = add_spreading(m, turns, groups, formulation)
    least = float(flows.on_activity @ objective.model.least_lengths)
    planned = least + pyo.quicksum(float(flows.on_activity[a]) * m.slack[a] for a in used)
    m.passenger_time = pyo.Objective(expr=planned + pyo.quicksum(m.risk.values()) + waiting)
    return m


def seconds_to_build(objective: Objective, formulation: Formulation) -> float:
    """A generous guess at how long Pyomo takes to write the model and hand it to the solver."""
    groups = objective.groups if formulation.merge else objective.pair_groups
    per_pair = 1 if formulation.cycles else 4
    sizes = [len(group.events) for group in groups]
    rows = sum(size * (per_pair * size + formulation.segments) for size in sizes)
    return (rows + 3 * len(objective.case.activities)) / 5000


def times_of(model: Any, period: int) -> Ints:
    """The timetable in a solved model."""
    return np.array([round(time.value) for time in model.time.values()]) % period


@dataclass(frozen=True, eq=False)
class Round:
    """One solve. Its report is about the linearised objective, for that round's flows."""

    report: SolveReport
    value: float  # the exact objective of its timetable after reflowing; NaN without one


def retime(
    objective: Objective,
    start: Ints,
    formulation: Formulation,
    budget: Budget | None = None,
    *,
    nodes: int | None = None,
    rounds: int = 5,
    solver: str = "highs",
) -> tuple[Ints, list[Round]]:
    """Alternate reflowing and the MILP from a feasible start, while the exact objective falls."""
    times, flows = start, objective.model.reflow(start)
    value, history = objective.value(times, flows), []
    overhead = seconds_to_build(objective, formulation)
    for number in progress(range(rounds), "Solving", unit=" rounds"):
        model = build_model(objective, flows, times, formulation)
        seconds = budget.seconds_left() if budget else None
        if seconds is not None:
            seconds = (seconds - overhead / 2) * (0.7 if number < rounds - 1 else 1.0)
        report = solve(model, solver, seconds=seconds, nodes=nodes, warm_start=True)
        found = times_of(model, objective.case.period) if report.found else times
        new_flows = objective.model.reflow(found)
        history.append(Round(report, objective.value(found, new_flows) if report.found else np.nan))
        if not history[-1].value < value * (1 - 1e-9):
            break
        settled = np.allclose(new_flows.on_activity, flows.on_activity)
        times, flows, value = found, new_flows, history[-1].value
        left = budget.seconds_left() if budget else None
        if settled or (left is not None and left < 2 * overhead):
            break
    return times, history


def find_feasible(
    objective: Objective, seconds: float | None, solver: str = "highs"
) -> tuple[Ints | None, SolveReport]:
    """Any timetable that keeps every limit, or the solver's word on why it has none."""
    case = objective.case
    nobody = Flows(np.zeros(len(case.activities)), np.zeros(len(case.events)))
    model = build_model(objective, nobody, case.times, Formulation(cycles=True))
    model.passenger_time.set_value(0)
    report = solve(model, solver, seconds=seconds)
    return (times_of(model, case.period) if report.found else None), report
