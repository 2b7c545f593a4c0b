"""Shortest paths between stops and events, by SciPy."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rrlib.periodic.case import TRAVELLED, PeriodicCase
from rrlib.support.arrays import Floats


def stop_distances(case: PeriodicCase, lengths: Floats, *, backwards: bool = False) -> Floats:
    """A row for each stop and a column for each event; infinite where no path exists.

    Forwards it holds the shortest path from any departure at the stop to the event, and
    backwards from the event to any arrival at the stop.
    """
    count, stops = len(case.events), len(case.stops)
    used = case.activities.of_type(*TRAVELLED)
    tail, head = case.activities.tail[used], case.activities.head[used]
    if backwards:
        tail, head = head, tail
    gates = np.flatnonzero(case.events.is_departure != backwards)
    tail = np.concatenate([tail, count + case.stop_numbers(case.events.stop[gates])])
    head = np.concatenate([head, gates])
    length = np.concatenate([lengths[used], np.zeros(len(gates))])
    # A sparse matrix would add parallel activities up, so keep only the shortest.
    size = count + stops
    order = np.argsort(length, kind="stable")
    keep = order[np.unique((tail * size + head)[order], return_index=True)[1]]
    graph = csr_array((length[keep], (tail[keep], head[keep])), shape=(size, size))
    return dijkstra(graph, indices=np.arange(count, size))[:, :count]


def between_stops(case: PeriodicCase, lengths: Floats) -> Floats:
    """Origins by destinations: the shortest path from any departure to any arrival."""
    arrivals = np.flatnonzero(~case.events.is_departure)
    to_event = stop_distances(case, lengths)[:, arrivals]
    to_stop = np.full((len(case.stops),) * 2, np.inf)
    np.minimum.at(to_stop, case.stop_numbers(case.events.stop[arrivals]), to_event.T)
    np.fill_diagonal(to_stop, 0.0)
    return to_stop.T
