"""The ways through a graph of track, for generated and for real layouts."""

import heapq
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from typing import TypeVar

import networkx as nx

StepT = TypeVar("StepT", bound=Hashable)
Cost = Callable[[StepT], float]

_MOST_PARTS = 200_000  # of ways that are tried, since a graph with loops can hide a few among many


def costs_to(
    lasts: Collection[StepT],
    onward: Mapping[StepT, Sequence[StepT]] | nx.DiGraph,
    cost: Cost[StepT],
) -> dict[StepT, float]:
    """What the cheapest way to one of `lasts` costs after each step that leads there."""
    graph = onward if isinstance(onward, nx.DiGraph) else nx.DiGraph(onward)
    if not (ends := [step for step in lasts if step in graph]):
        return {}
    back = graph.reverse(copy=False)
    return nx.multi_source_dijkstra_path_length(back, ends, weight=lambda there, *_: cost(there))


def ways(
    firsts: Sequence[StepT],
    onward: Mapping[StepT, Sequence[StepT]],
    lasts: Collection[StepT],
    cost: Cost[StepT] = lambda _: 0.0,
    rest: Mapping[StepT, float] | None = None,
) -> Iterator[tuple[float, tuple[StepT, ...]]]:
    """Each way from one of `firsts` to one of `lasts` with its cost, the cheapest first.

    Ways of equal cost come in the order in which their steps are listed. None repeats a step.
    `rest` spares working out `costs_to` again.
    """
    rest = costs_to(lasts, onward, cost) if rest is None else rest
    heap: list[tuple[float, tuple[int, ...], float, tuple[StepT, ...]]] = []

    def extend(
        order: tuple[int, ...], so_far: float, way: tuple[StepT, ...], steps: Sequence[StepT]
    ) -> None:
        for number, step in enumerate(steps):
            if step in rest and step not in way:
                total = so_far + cost(step)
                heapq.heappush(
                    heap, (round(total + rest[step], 6), (*order, number), total, (*way, step))
                )

    extend((), 0.0, (), firsts)
    for _ in range(_MOST_PARTS):
        if not heap:
            return
        _, order, so_far, way = heapq.heappop(heap)
        if way[-1] in lasts:
            yield so_far, way
        else:
            extend(order, so_far, way, onward[way[-1]])
