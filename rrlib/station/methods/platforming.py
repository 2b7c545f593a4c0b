"""The platforming module of Burggraeve et al.: other platforms, for the dearest trains first.

A change of platform means a new route, and may pay only once the timetable has adapted to it.
So each candidate gets its best start, the trains around it are retimed, and the change is kept
only if the whole lowers the cost.
"""

import numpy as np

from rrlib.station.methods.draft import Draft
from rrlib.station.methods.timetabling import keep_if_it_pays

ROUTES_TRIED = 3


def platform(draft: Draft) -> int:
    """Improve the draft in place, and count the trains whose platforms changed."""
    prices, count = draft.prices(), len(draft.start)
    borne = np.bincount(draft.first, prices, count) + np.bincount(draft.second, prices, count)
    dearest = np.argsort(-borne, kind="stable")
    return sum(
        _change_platform(draft, int(train))
        for train in dearest
        if borne[train] > 0 and not draft.out_of_time
    )


def _change_platform(draft: Draft, train: int) -> bool:
    case = draft.costs.case
    routes, usable = case.trains[train].routes, draft.costs.usable[case.first_option[train] :]
    before, total = draft.snapshot(), draft.total()
    present = routes[draft.route[train]].platforms
    pairs, shifts = draft.pairs_leaving([train]), draft.shifts([train])
    candidates = []
    for r, route in enumerate(routes):
        if route.platforms != present and usable[r]:
            draft.route[train] = r
            totals = draft.shifted([train], pairs, shifts, strict=False).sum(axis=0)
            best = np.lexsort((np.abs(shifts), totals))[0]
            candidates.append((totals[best], r, shifts[best]))
    draft.restore(before)
    for _, r, shift in sorted(candidates)[:ROUTES_TRIED]:
        draft.route[train] = r
        draft.start[train] += shift
        if keep_if_it_pays(draft, [train], before, total):
            return True
    return False
