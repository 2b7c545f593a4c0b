"""Events that must move together, and the sets of them that a search shifts.

Activities of fixed length tie events into rigid blocks: the two ends of a ride without
leeway, or the same event of all trains of a line that runs at even intervals.
"""

from collections import Counter
from collections.abc import Iterator

import networkx as nx
import numpy as np

from rrlib.arrays import Ints
from rrlib.periodic.case import PeriodicCase

_LONGEST_MIDDLE_PART = 4


class Blocks:
    """An event's time is its block's time plus its offset."""

    def __init__(self, case: PeriodicCase) -> None:
        self._case = case
        activities = case.activities
        graph = nx.DiGraph()
        graph.add_nodes_from(range(len(case.events)))
        for a in np.flatnonzero(case.span == 0):
            tail, head = int(activities.tail[a]), int(activities.head[a])
            graph.add_edge(tail, head, step=activities.lower[a])
            graph.add_edge(head, tail, step=-activities.lower[a])
        self.of_event = np.full(len(case.events), -1)
        self.offset = np.zeros(len(case.events), dtype=np.int64)
        self.roots: list[int] = []
        for root in graph:
            if self.of_event[root] < 0:
                self.of_event[root] = len(self.roots)
                for near, far in nx.bfs_edges(graph, root):
                    self.of_event[far] = len(self.roots)
                    self.offset[far] = (self.offset[near] + graph[near][far]["step"]) % case.period
                self.roots.append(root)

    def __len__(self) -> int:
        return len(self.roots)

    def event_times(self, block_times: Ints) -> Ints:
        return (block_times[self.of_event] + self.offset) % self._case.period

    def repeats(self) -> Ints:
        """For each event, how often its line repeats it within the block."""
        events = self._case.events
        columns = (self.of_event, events.stop, events.line, events.direction, events.is_departure)
        keys = list(zip(*(column.tolist() for column in columns), strict=True))
        counts = Counter(keys)
        return np.array([counts[key] for key in keys])

    def lines(self) -> list[frozenset[int]]:
        """The blocks of each line in each direction."""
        return [
            frozenset(block for run in runs for block in self.of_event[run.events].tolist())
            for runs in self._case.services.values()
        ]

    def moves(self) -> list[frozenset[int]]:
        """Lines in one direction and in both, trains, parts of either, and all that is tied."""
        both_ways: dict[str, frozenset[int]] = {}
        moves = self.lines()
        for ((line, _), runs), blocks in zip(
            self._case.services.items(), self.lines(), strict=True
        ):
            both_ways[line] = both_ways.get(line, frozenset()) | blocks
            chains = [self.of_event[run.events].tolist() for run in runs]
            for together in (chains, *([chain] for chain in chains)):
                moves += _parts(together)
        moves += [*both_ways.values(), *self._tied()]
        return list(dict.fromkeys(moves))

    def _tied(self) -> Iterator[frozenset[int]]:
        """Lines that turnarounds or loose synchronisations keep from moving far on their own."""
        case = self._case
        tight = 2 * case.span < case.period
        ends = (
            self.of_event[case.activities.tail[tight]],
            self.of_event[case.activities.head[tight]],
        )
        graph = nx.Graph(list(zip(*(end.tolist() for end in ends), strict=True)))
        return map(frozenset, nx.connected_components(graph))


def _parts(chains: list[list[int]]) -> Iterator[frozenset[int]]:
    """Every beginning and end of the trains, and the short stretches between."""
    longest = max(chains, key=len)
    cuts = [i for i in range(len(longest)) if i == 0 or longest[i] != longest[i - 1]]
    cuts.append(len(longest))
    for i, start in enumerate(cuts):
        for j, end in enumerate(cuts[i + 1 :], i + 1):
            if i == 0 or end == len(longest) or j - i <= _LONGEST_MIDDLE_PART:
                yield frozenset(block for chain in chains for block in chain[start:end])
