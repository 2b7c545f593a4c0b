"""Routes that a routing model can do without, at fixed starts.

A route is dominated if another of the same train is at least as cheap whatever the other trains
take: the sum over those trains, of the most that switching could add, is not positive. Dropping
such routes one at a time keeps an optimal choice. This is known as dead-end elimination.
"""

import numpy as np
from scipy import sparse

from rrlib.station.costs.pairs import OptionValues
from rrlib.support.arrays import Flags, Floats, Ints

_SAME_COST = 1e-12


def undominated(first_option: Ints, usable: Flags, pairs: OptionValues) -> Flags:
    """Which options to keep. A train keeps at least one, even if no choice is feasible."""
    cost = np.where(pairs.forbidden, np.inf, pairs.cost)
    ends = np.concatenate([pairs.first, pairs.second]), np.concatenate([pairs.second, pairs.first])
    matrix = sparse.csr_array((np.tile(cost, 2), ends), shape=(len(usable), len(usable)))
    owner = np.repeat(np.arange(len(first_option) - 1), np.diff(first_option))
    kept, count = usable.copy(), -1
    choosing = np.flatnonzero(np.bincount(owner[usable]) > 1)
    tables = []  # a train's options, those of the trains that it meets, and the costs between them
    for own in (np.flatnonzero(usable & (owner == train)) for train in choosing):
        rows = matrix[own]
        met = np.flatnonzero(np.bincount(owner[rows.indices], minlength=len(first_option))[owner])
        tables.append((own, met, rows.toarray()[:, met]))
    while count != (count := kept.sum()):
        for own, met, costs in tables:
            if (alive := kept[own]).sum() > 1:
                others = kept[met]
                kept[own[alive]] = _survivors(costs[alive][:, others], owner[met[others]])
    return kept


def _survivors(cost: Floats, owner: Ints) -> Flags:
    """`cost` has a row for each route of one train, and a column for each option of `owner`."""
    with np.errstate(invalid="ignore"):
        added = cost[None, :, :] - cost[:, None, :]
        # What cannot run beside the route that is given up is no reason to keep that route.
        added[np.broadcast_to(np.isinf(cost)[:, None, :], added.shape)] = -np.inf
        worst = np.maximum.reduceat(added, np.flatnonzero(np.diff(owner, prepend=-1)), axis=2)
        replaceable = (worst.sum(axis=2) <= _SAME_COST) | np.isneginf(worst).any(axis=2)
    alive = np.ones(len(cost), dtype=bool)
    for route in reversed(range(len(cost))):
        alive[route] = False
        alive[route] = not (replaceable[route] & alive).any()
    return alive
