"""Annealing over shifts of lines and of parts of lines, with reflowing between rounds.

A round prices every link for the present flows and lets the kernel shift blocks, with the
exact quadratic waiting cost. Passengers are then rerouted and the timetable is judged.

Flows that are held fixed trap a search: a connection that nobody uses is never improved. Three
things loosen them. While it is hot, a round is priced partly by hopeful flows, those of a
network with good changes everywhere. The rest is a running average of real flows. And a change
to or from a line that repeats at even intervals is priced by the best of its trains. Each
cooling ends with rounds that drop all three and only go downhill.

One long cooling takes the first part of the budget. Short ones, each with other hopes and
another heat, go on from there.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from rrlib.arrays import Floats, Ints
from rrlib.budget import Budget
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.costs.reflowing import Flows
from rrlib.periodic.search.landscape import Landscape
from rrlib.progress import progress

_HOTTEST, _COLDEST = 0.3, 0.01  # shares of `Landscape.typical_cost`
_FIRST_COOLING = 0.6  # its share of the budget
_REHEAT_ROUNDS = 15
_SETBACK = 0.03  # how much worse a short cooling may typically end and still be built on
_NEW_FLOWS = 0.4  # the weight of the latest flows in their running average
_REPAIR_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class SearchResult:
    times: Ints
    value: float
    history: tuple[float, ...]  # the objective after each round


def repair(objective: Objective, budget: Budget | None = None, seed: int = 0) -> Ints | None:
    """A timetable that keeps every limit: the case's own if it does. None if none is found."""
    times = objective.case.times
    if objective.allows(times):
        return times
    landscape, rng = Landscape(objective), np.random.default_rng(seed)
    for attempt in range(1, 6):
        # The first attempt is the coldest, so that a small conflict gets a small repair.
        for temperature in np.geomspace(0.1 * attempt**2, 0.05, _REPAIR_ROUNDS):
            times = landscape.mend(times, temperature, rng)
            if objective.allows(times):
                return times
            if budget and budget.spent():
                return None
    return None


@dataclass(frozen=True, eq=False)
class _Plan:
    times: Ints
    flows: Flows
    value: float

    def beats(self, other: "_Plan") -> bool:
        return self.value < other.value * (1 - 1e-9)


class _Search:
    def __init__(
        self, objective: Objective, start: Ints, budget: Budget, seed: int, bar: tqdm
    ) -> None:
        self._objective, self._budget, self._bar = objective, budget, bar
        self._landscape, self._rng = Landscape(objective), np.random.default_rng(seed)
        flows = objective.model.reflow(start)
        self.best = _Plan(start, flows, objective.value(start, flows))
        self.history: list[float] = []
        self._typical = self._landscape.typical_cost(flows)

    def run(self) -> None:
        # Even a budget that is too short for a cooling gains this much.
        self._descend(self.best, rounds=1)
        self._cool(self.best, self._first_stages(), _HOTTEST, self._hopeful_flows(1.0), 1.0)
        current, rng = self.best, self._rng
        while self._used() < 1:
            heat = _COLDEST * (_HOTTEST / _COLDEST) ** rng.uniform(0.3, 1.1)
            hopeful = self._hopeful_flows(rng.uniform(0.2, 2, len(current.flows.on_activity)))
            stages = np.linspace(0, 1, _REHEAT_ROUNDS)
            plan = self._cool(current, stages, heat, hopeful, rng.random())
            if plan.value < current.value + rng.exponential(_SETBACK * self._typical):
                current = plan

    def _used(self) -> float:
        return self._budget.share_used(len(self.history))

    def _first_stages(self) -> Iterator[float]:
        began = self._used()
        while began < 1 and (stage := (self._used() - began) / (1 - began) / _FIRST_COOLING) < 1:
            yield stage

    def _hopeful_flows(self, factor: Floats | float) -> Flows:
        """The flows if no train had a supplement, and every change took factor * T/12 extra."""
        case = self._objective.case
        if self._objective.is_anchored:
            return self.best.flows
        slack = np.minimum(np.rint(factor * case.period / 12).astype(np.int64), case.span)
        return self._objective.model.reflow_for((case.activities.type == "change") * slack)

    def _cool(
        self, plan: _Plan, stages: Iterable[float], heat: float, hopeful: Flows, hope: float
    ) -> _Plan:
        """Anneal, with a round for each stage from 0 (hot) to 1 (cold)."""
        flows = plan.flows
        for stage in stages:
            if self._used() >= 1:
                break
            priced = flows.blended(hopeful, hope * (1 - stage))
            plan = self._round(plan, priced, heat * (_COLDEST / heat) ** stage, fold=True)
            flows = flows.blended(plan.flows, _NEW_FLOWS)
        return self._descend(plan, rounds=20)

    def _descend(self, plan: _Plan, rounds: int) -> _Plan:
        for _ in range(rounds):
            if self._used() >= 1:
                break
            lower = self._round(plan, plan.flows, 1e-6, fold=False)
            if not lower.beats(plan):
                break
            plan = lower
        return plan

    def _round(self, plan: _Plan, flows: Flows, heat: float, fold: bool) -> _Plan:
        times = self._landscape.improve(plan.times, flows, heat * self._typical, self._rng, fold)
        flows = self._objective.model.reflow(times)
        plan = _Plan(times, flows, self._objective.value(times, flows))
        if plan.beats(self.best):
            self.best = plan
        self.history.append(plan.value)
        self._bar.update(int(100 * self._used()) - self._bar.n)
        return plan


def search(objective: Objective, start: Ints, budget: Budget, seed: int = 0) -> SearchResult:
    """Improve a timetable that keeps every limit. An iteration of the budget is one round."""
    with progress(label="Retiming", total=100, unit="%") as bar:
        state = _Search(objective, start, budget, seed, bar)
        state.run()
    return SearchResult(state.best.times, state.best.value, tuple(state.history))
