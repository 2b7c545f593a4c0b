"""Annealing over shifts of lines and of parts of lines, with reflowing between rounds.

A round prices every link for the present flows and lets the kernel shift blocks, with the
exact quadratic waiting cost. Passengers are then rerouted and the timetable is judged.

Flows that are held fixed trap a search: a connection that nobody uses is never improved. Three
things loosen them. The first flows are those of a network with equally good changes
everywhere. Later flows are a running average. And a change to or from a line that repeats at
even intervals is priced by the best of its trains. The last rounds drop all three, start from
the best timetable so far, and only go downhill.
"""

from dataclasses import dataclass

import numpy as np

from rrlib.budget import Budget
from rrlib.periodic.blocks import Blocks
from rrlib.periodic.case import Floats, Ints
from rrlib.periodic.objective import Objective
from rrlib.periodic.ragged import grouped, packed
from rrlib.periodic.reflowing import Flows
from rrlib.periodic.shifting import FORBIDDEN, add_costs, shift_blocks
from rrlib.progress import progress

_HOTTEST, _COLDEST = 0.3, 0.003  # shares of `Landscape.typical_cost`
_DESCENT = 0.06  # the share of the budget that only goes downhill
_NEW_FLOWS = 0.3  # the weight of the latest flows in their running average
_SWEEPS = 3  # how often a round tries each move, on average
_REPAIR_ROUNDS = 60


class Landscape:
    """An objective in the form that the kernel takes. The last block is a fixed anchor."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        case, risks = objective.case, objective.model.risks
        activities, period = case.activities, case.period
        self.blocks = blocks = Blocks(case)
        anchor = len(blocks)
        tail, head = blocks.of_event[activities.tail], blocks.of_event[activities.head]
        zero = activities.lower + blocks.offset[activities.tail] - blocks.offset[activities.head]
        span = case.span
        if objective.is_anchored:
            # A window around each event's time is one more activity, from the anchor.
            tail = np.append(tail, np.full(len(case.events), anchor))
            head = np.append(head, blocks.of_event)
            zero = np.append(zero, case.times - objective.reach - blocks.offset)
            span = np.append(span, np.full(len(case.events), 2 * objective.reach))
        sign = np.where(tail <= head, 1, -1)
        zero = sign * zero % period
        keys = np.minimum(tail, head) * (anchor + 1) + np.maximum(tail, head)
        keys, link = np.unique(keys, return_inverse=True)
        self._tail, self._head = np.divmod(keys, anchor + 1)
        self._excess = np.zeros((len(keys), period))
        self._leeway = np.full(len(keys), period)
        for a in np.flatnonzero(span < period - 1):
            slack = sign[a] * (np.arange(period) - zero[a]) % period
            self._excess[link[a]] += np.clip(np.minimum(slack - span[a], period - slack), 0, None)
            self._leeway[link[a]] = min(self._leeway[link[a]], span[a])
        self._is_bounded = self._excess.any(axis=1)

        # One term for each activity's slack, then one for each risk.
        term = np.append(np.arange(len(activities)), risks.activity)
        backwards = np.append(np.zeros(len(activities), dtype=bool), risks.backwards)
        self._terms = (
            link[term],
            (zero[term] + backwards * sign[term] * span[term]) % period,
            np.where(backwards, -sign[term], sign[term]),
        )
        self._decay = np.append(np.full(len(activities), -1.0), np.exp(-1 / risks.scale))
        repeats = blocks.repeats()
        repeats = np.maximum(repeats[activities.tail], repeats[activities.head])
        folds = (activities.type == "change") & (period % repeats == 0)
        self._cycle = np.where(folds, period // repeats, period)[term]

        moves = blocks.moves()
        number = {move: i for i, move in enumerate(moves)}
        self._line_move = np.full(anchor + 1, -1)
        for line in blocks.lines():
            self._line_move[list(line)] = number[line]
        self._line_moves = np.unique(self._line_move[:anchor])
        self._moves = packed([sorted(move) for move in moves])
        self._move_count = len(moves)

        groups = [group for group in objective.groups if len(group.events) > 1]
        first_train, trains = packed([group.events for group in groups])
        first_group, order = grouped(blocks.of_event[trains], anchor + 1)
        self._rates = np.array([group.rate for group in groups], dtype=float)
        limits = [group.limits or (0, period) for group in groups]
        self._limits = np.array(limits, dtype=np.int64).reshape(-1, 2)
        self._groups = (
            first_group,
            np.repeat(np.arange(len(groups)), np.diff(first_train))[order],
            first_train,
            blocks.of_event[trains],
            blocks.offset[trains],
        )

    def typical_cost(self, flows: Flows) -> float:
        """Roughly what a badly placed line costs, which sets the scale of temperatures."""
        case = self._objective.case
        changing = flows.on_activity[case.activities.of_type("change")].sum()
        passengers = changing + self._rates.sum() * case.period / 4 + flows.ending_at.sum() / 100
        return max(float(passengers) * case.period / 10 / len(self._line_moves), 1e-6)

    def improve(
        self, times: Ints, flows: Flows, temperature: float, rng: np.random.Generator, fold: bool
    ) -> Ints:
        """One round from a timetable that keeps every limit, as the result will."""
        model = self._objective.model
        weights = np.append(flows.on_activity, model.exposed(flows) * model.risks.size)
        # Averaged flows never reach zero by themselves, and every link in use takes time.
        weights[weights < 1e-4 * temperature] = 0.0
        table = self._excess * FORBIDDEN
        cycle = self._cycle if fold else np.full(len(weights), table.shape[1])
        add_costs(table, *self._terms, cycle, weights, self._decay)
        used = self._is_bounded.copy()
        used[self._terms[0][weights > 0]] = True
        costs = (table, self._leeway, self._rates, FORBIDDEN)
        return self._shift(times, np.flatnonzero(used), costs, temperature, rng)

    def mend(self, times: Ints, temperature: float, rng: np.random.Generator) -> Ints:
        """One round that counts nothing but the time by which limits are broken."""
        anywhere = np.full(len(self._leeway), self._objective.case.period)
        costs = (self._excess, anywhere, np.zeros(len(self._rates)), 1.0)
        return self._shift(times, np.flatnonzero(self._is_bounded), costs, temperature, rng)

    def _shift(
        self,
        times: Ints,
        links: Ints,
        costs: tuple[Floats, Ints, Floats, float],
        temperature: float,
        rng: np.random.Generator,
    ) -> Ints:
        table, leeway, rates, penalty = costs
        tail, head = self._tail[links], self._head[links]
        first_link, order = grouped(np.append(tail, head), len(self.blocks) + 1)
        graph = (
            np.tile(links, 2)[order],
            np.append(head, tail)[order],
            order // max(len(links), 1),
        )
        count = _SWEEPS * self._move_count
        is_line = rng.random(count) < 0.15
        lines, any_moves = rng.choice(self._line_moves, count), rng.choice(self._move_count, count)
        companions = is_line * (rng.geometric(0.5, count) - 1)
        time = np.append(times[self.blocks.roots], 0)
        shift_blocks(
            *(time, table, leeway, first_link, *graph, *self._moves, self._line_move),
            *(*self._groups, rates, self._limits, penalty),
            *(np.where(is_line, lines, any_moves), companions, rng.random((count, 2)), temperature),
        )
        return self.blocks.event_times(time)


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


def search(objective: Objective, start: Ints, budget: Budget, seed: int = 0) -> SearchResult:
    """Improve a timetable that keeps every limit. An iteration of the budget is one round."""
    case, model = objective.case, objective.model
    landscape, rng = Landscape(objective), np.random.default_rng(seed)
    best_flows = model.reflow(start)
    best, least = start, objective.value(start, best_flows)
    flows = best_flows
    if not objective.is_anchored:
        is_change = case.activities.type == "change"
        flows = model.reflow_for(is_change * np.minimum(case.period // 12, case.span))
    typical = landscape.typical_cost(flows)
    times, history = start, list[float]()
    # Compiling the kernel must not eat the hot part of the schedule.
    landscape.improve(start, flows, typical, rng, fold=False)
    began = budget.share_used()
    with progress(label="Retiming", total=100, unit="%") as bar:
        while (used := budget.share_used(len(history))) < 1:
            done = (used - began) / (1 - began) / (1 - _DESCENT)
            if done < 1:
                temperature = typical * _HOTTEST * (_COLDEST / _HOTTEST) ** done
                times = landscape.improve(times, flows, temperature, rng, fold=True)
            else:
                times = landscape.improve(best, best_flows, typical * 1e-6, rng, fold=False)
            latest = model.reflow(times)
            flows = flows.blended(latest, _NEW_FLOWS)
            history.append(objective.value(times, latest))
            if history[-1] < least - 1e-9 * least:
                best, best_flows, least = times, latest, history[-1]
            bar.update(int(100 * used) - bar.n)
    return SearchResult(best, least, tuple(history))
