"""An objective as tables of costs between blocks, and one round of shifts on them."""

import numpy as np

from rrlib.arrays import Floats, Ints
from rrlib.periodic.costs.objective import Objective
from rrlib.periodic.costs.ragged import grouped, packed
from rrlib.periodic.costs.reflowing import Flows
from rrlib.periodic.search.blocks import Blocks
from rrlib.periodic.search.shifting import FORBIDDEN, add_costs, shift_blocks

_LINE_TRIES = 16  # how often a round shifts each line, alone or with its neighbours
_MOVE_TRIES = 1.5  # and how often it tries each move of any kind
# Supplements that are taken on while lines still wander would freeze in with them.
_COOLER_PARTS = 0.2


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
        self._is_bounded = self._excess.max(axis=1) > 0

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
        line_tries = _LINE_TRIES * len(self._line_moves)
        count = line_tries + int(_MOVE_TRIES * self._move_count)
        is_line = rng.permutation(count) < line_tries
        lines, any_moves = rng.choice(self._line_moves, count), rng.choice(self._move_count, count)
        companions = is_line * (rng.geometric(0.5, count) - 1)
        time = np.append(times[self.blocks.roots], 0)
        shift_blocks(
            *(time, table, leeway, first_link, *graph, *self._moves, self._line_move),
            *(*self._groups, rates, self._limits, penalty),
            *(np.where(is_line, lines, any_moves), companions, rng.random((count, 2))),
            temperature * np.where(is_line, 1.0, _COOLER_PARTS),
        )
        return self.blocks.event_times(time)
