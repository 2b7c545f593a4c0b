"""The timetabling module of Burggraeve et al.: better starts on fixed routes.

The dearest pairs of trains are taken in turn, and for each pair these moves are tried until one
lowers the cost:

    shift            one of the two trains moves to its best start
    combined shift   a train moves together with a growing group of those it would push
    order swap       the two trade places, and the trains now in their way are retimed

When no pair gains any more, a *smallest ascent* makes the cheapest real change to the timetable
and bars its undoing, and the descent goes on from there. The best timetable met is kept.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from rrlib.station.methods.draft import SAME_COST, Draft
from rrlib.support.arrays import Floats, Ints

PAIRS_PER_TRAIN = 2
LARGEST_GROUP = 4
ASCENTS = 5
LEAST_ASCENT = 30.0
"""Seconds. A smaller shift would only sample the local optimum again."""

_RETIMED_AROUND = 3  # the dearest neighbours that are retimed to judge a change, besides conflicts
_PUSH = 15  # steps that a group moves at once
_PROMISING = 1.5  # a swap that raises the two trains' cost by more than this factor is given up
_SETTLED = 2e-3  # a pass that gains less than this share of the cost ends a descent


def timetable(draft: Draft, rng: np.random.Generator | None = None) -> Counter[str]:
    """Improve the draft in place, and count the moves made.

    Pairs are taken by falling cost, or with `rng` in random order as Dewilde et al. take them.
    """
    moves: Counter[str] = Counter()
    everyone = np.ones(len(draft.start), dtype=bool)
    _descend(draft, everyone, [], rng, moves)
    best, lowest = draft.snapshot(), draft.total()
    barred: list[int] = []
    for _ in range(ASCENTS):
        train = None if draft.out_of_time else smallest_ascent(draft, barred)
        if train is None:
            break
        moves["smallest ascent"] += 1
        barred.append(train)
        near = ~everyone
        near[[train, *_dearest_partners(draft, [train])]] = True
        _descend(draft, near, barred, rng, moves)
        if draft.total() < lowest - SAME_COST:
            best, lowest = draft.snapshot(), draft.total()
    draft.restore(best)
    return moves


def combined_shift(draft: Draft, train: int, direction: int, barred: Sequence[int] = ()) -> bool:
    """Grow a group by the train that suffers most when it moves this way, until a shift gains."""
    group = [train]
    nudge = np.array([0.0, direction * draft.step])
    while len(group) < LARGEST_GROUP:
        pairs = draft.pairs_leaving(group)
        now, nudged = draft.shifted(group, pairs, nudge).T
        rise = nudged - now
        if not len(pairs) or rise[worst := rise.argmax()] <= 0:
            break
        group.append(draft.partner(pairs[worst], group))
        if group[-1] in barred:
            break
        if draft.shift(group, (0, _PUSH) if direction > 0 else (-_PUSH, 0)):
            return True
    return False


def order_swap(draft: Draft, leader: int, follower: int, barred: Sequence[int] = ()) -> bool:
    """Put the follower in front, at the best two starts for that, if it pays after retiming."""
    both = [leader, follower]
    own = [draft.pairs_leaving([train]) for train in both]
    pair = draft.pair_of(leader, follower)
    shifts = [draft.shifts([train]) for train in both]
    # Only the difference of the two shifts matters to the pair itself.
    counted = [np.rint(each / draft.step).astype(np.int64) for each in shifts]
    approach = draft.step * np.arange(counted[0][-1] - counted[1][0] + 1)
    between = draft.shifted([leader], pair, approach)[0]
    clash = between >= draft.costs.table.penalty
    swapped = np.logical_or.accumulate(clash) & ~clash
    if not swapped.any():
        return False
    alone = [
        draft.shifted([train], pairs[pairs != pair], tried, strict=False, summed=True)
        for train, pairs, tried in zip(both, own, shifts, strict=True)
    ]
    present = draft.prices(np.concatenate([own[0], own[1][own[1] != pair]])).sum()
    between = np.where(swapped, between, np.inf)
    # Most swaps fail even with each of the three parts at its own best.
    if alone[0].min() + alone[1].min() + between.min() > _PROMISING * present:
        return False
    totals = np.add.outer(*alone) + between[np.maximum(np.subtract.outer(*counted), 0)]
    i, j = np.unravel_index(np.argmin(totals), totals.shape)
    if totals[i, j] > _PROMISING * present:
        return False
    before, total = draft.snapshot(), draft.total()
    draft.start[both] += shifts[0][i], shifts[1][j]
    return keep_if_it_pays(draft, both, before, total, barred)


def keep_if_it_pays(
    draft: Draft,
    changed: Sequence[int],
    before: tuple[Floats, Ints],
    total: float,
    barred: Sequence[int] = (),
) -> bool:
    """The *internal timetabling* of Figure 1: retime around a change, then judge the whole."""
    for train in (*_dearest_partners(draft, changed), *changed):
        if train not in barred:
            draft.shift([train])
    pays = draft.total() < total - SAME_COST
    if not pays:
        draft.restore(before)
    return pays


def smallest_ascent(draft: Draft, barred: Sequence[int]) -> int | None:
    """Make the least harmful real shift of a train in a dear pair, and say which train it was."""
    pairs = _selected(draft)[: len(draft.start) // 2 + 1]
    options = []
    for train in np.setdiff1d([draft.first[pairs], draft.second[pairs]], barred).tolist():
        shifts, added = draft.changes([train])
        real = (np.abs(shifts) >= LEAST_ASCENT) & (added < draft.costs.table.penalty / 2)
        if real.any():
            options.append((added[real].min(), train, shifts[real][added[real].argmin()]))
    if not options:
        return None
    _, train, shift = min(options)
    draft.start[train] += shift
    return int(train)


def _descend(
    draft: Draft,
    awake: np.ndarray,
    barred: Sequence[int],
    rng: np.random.Generator | None,
    moves: Counter[str],
) -> None:
    """After the first pass, look only at the pairs in which a train has moved."""
    while awake.any():
        pairs, total, start = _selected(draft), draft.total(), draft.start.copy()
        pairs = pairs[awake[draft.first[pairs]] | awake[draft.second[pairs]]]
        stuck: set[tuple[int, int]] = set()
        for pair in pairs if rng is None else rng.permutation(pairs):
            if draft.out_of_time:
                return
            moves.update(_spread_pair(draft, int(pair), barred, stuck))
        awake = (draft.start != start) & (draft.total() < (1 - _SETTLED) * total)


def _spread_pair(
    draft: Draft, pair: int, barred: Sequence[int], stuck: set[tuple[int, int]]
) -> list[str]:
    """`stuck` holds the (train, direction) whose shifts have already failed in this pass."""
    leader, follower = draft.in_order(pair)
    for train, direction in (follower, 1), (leader, -1):
        if train not in barred and (train, direction) not in stuck:
            if (train, -direction) not in stuck and draft.shift([train]):
                return ["shift"]
            if combined_shift(draft, train, direction, barred):
                return ["combined shift"]
            stuck.add((train, direction))
    if leader not in barred and follower not in barred:
        return ["order swap"] if order_swap(draft, leader, follower, barred) else []
    return []


def _selected(draft: Draft) -> Ints:
    prices = draft.prices()
    dearest = np.argsort(-prices, kind="stable")[: PAIRS_PER_TRAIN * len(draft.start)]
    return dearest[prices[dearest] > 0]


def _dearest_partners(draft: Draft, trains: Sequence[int]) -> list[int]:
    pairs = draft.pairs_leaving(trains)
    prices = draft.prices(pairs)
    count = _RETIMED_AROUND + np.count_nonzero(prices >= draft.costs.table.penalty)
    dearest = pairs[np.argsort(-prices, kind="stable")[:count]]
    return list(dict.fromkeys(draft.partner(pair, trains) for pair in dearest.tolist()))
