"""The platforming module of Burggraeve et al.: other platforms, for the dearest trains first.

A change of platform means a new route, and may pay only once the timetable has adapted to it.
So each candidate gets its best start, the trains around it are retimed, and the change is kept
only if the whole lowers the cost.
"""

from collections.abc import Callable

import numpy as np

from rrlib.station.methods.draft import Draft
from rrlib.station.methods.timetabling import keep_if_it_pays
from rrlib.support.arrays import Floats, Ints

ROUTES_TRIED = 3


Veto = Callable[[Floats, Ints], bool]


def platform(draft: Draft, allows: Veto | None = None) -> int:
    """Improve the draft in place, and count the trains whose platforms changed.

    `allows` has the last word on the starts and routes after each change.
    """
    prices, count = draft.prices(), len(draft.start)
    borne = np.bincount(draft.first, prices, count) + np.bincount(draft.second, prices, count)
    dearest = np.argsort(-borne, kind="stable")
    return sum(
        _change_platform(draft, int(train), allows)
        for train in dearest
        if borne[train] > 0 and not draft.out_of_time
    )


def _change_platform(draft: Draft, train: int, allows: Veto | None) -> bool:
    case = draft.costs.case
    routes, usable = case.trains[train].routes, draft.costs.usable[case.first_option[train] :]
    before, total = draft.snapshot(), draft.total()
    present = routes[draft.route[train]].platforms
    pairs, shifts = draft.pairs_leaving([train]), draft.shifts([train])
    candidates = []
    for r, route in enumerate(routes):
        if route.platforms != present and usable[r]:
            draft.route[train] = r
            totals = draft.shifted([train], pairs, shifts, strict=False, summed=True)
            best = np.lexsort((np.abs(shifts), totals))[0]
            candidates.append((totals[best], r, shifts[best]))
    draft.restore(before)
    for _, r, shift in sorted(candidates)[:ROUTES_TRIED]:
        draft.route[train] = r
        draft.start[train] += shift
        if keep_if_it_pays(draft, [train], before, total):
            if allows is None or allows(draft.start, draft.route):
                return True
            draft.restore(before)
    return False
