"""The compiled core of the search: shift a set of blocks by the amount that a heat bath picks.

All activities between two blocks (a link) are summed into one table of costs by the difference
of the blocks' times. A shift changes only the links that leave the set, and the groups of
alternative trains that are partly in it. Every possible shift is priced at once, and one is
drawn with probability proportional to exp(-cost / temperature).
"""

import math

import numpy as np

from rrlib.arrays import Floats, Ints
from rrlib.compiling import njit

FORBIDDEN = 1e18
"""The cost of one unit of time beyond a limit."""


@njit(cache=True, nogil=True)
def add_costs(
    table: Floats, link: Ints, zero: Ints, sign: Ints, cycle: Ints, weight: Floats, decay: Floats
) -> None:
    """Add terms in a buffer s, which the link has when its difference is zero + sign * s.

    A term costs weight * s, or weight * decay^s where decay is not negative. s counts modulo
    the term's cycle.
    """
    period = table.shape[1]
    for term in range(len(link)):
        if weight[term] == 0:
            continue
        row, at, buffer, risk = table[link[term]], zero[term], 0, weight[term]
        for _ in range(period):
            row[at] += weight[term] * buffer if decay[term] < 0 else risk
            buffer += 1
            risk = risk * decay[term] if risk > 1e-12 else 0.0
            if buffer == cycle[term]:
                buffer, risk = 0, weight[term]
            at += sign[term]
            if at == period:
                at = 0
            elif at < 0:
                at = period - 1


@njit(cache=True, nogil=True)
def _group_cost(
    times: Ints, size: int, period: int, rate: float, shortest: int, longest: int, penalty: float
) -> float:
    for i in range(1, size):
        time, at = times[i], i
        while at > 0 and times[at - 1] > time:
            times[at] = times[at - 1]
            at -= 1
        times[at] = time
    squares = excess = 0
    previous = times[size - 1] - period
    for i in range(size):
        gap, previous = times[i] - previous, times[i]
        squares += gap * gap
        excess += max(shortest - gap, gap - longest, 0)
    return rate / 2 * squares + penalty * excess


@njit(cache=True, nogil=True)
def shift_blocks(
    time: Ints,
    table: Floats,
    leeway: Ints,  # for each link, the largest shift that can keep its bounds
    first_link: Ints,  # for each block, its links; the next three are parallel
    links: Ints,
    neighbours: Ints,
    is_head: Ints,
    first_member: Ints,  # for each move, its blocks
    members: Ints,
    line_move: Ints,  # for each block, the move that shifts its whole line; -1 for the anchor
    first_group: Ints,  # for each block, its groups
    groups: Ints,
    first_train: Ints,  # for each group, its trains as blocks and offsets
    train_block: Ints,
    train_offset: Ints,
    rate: Floats,
    limits: Ints,
    penalty: float,
    moves: Ints,
    companions: Ints,  # for each move, how many neighbouring lines to take along
    draws: Floats,  # for each move, two uniform numbers
    temperatures: Floats,
) -> None:
    period = table.shape[1]
    moved_in, priced_in = np.full(len(time), -1), np.full(len(rate), -1)
    moving = np.full(len(time), 0)
    work = np.full((3, len(train_block) + 1), 0)
    present, follows, shifted = work[0], work[1], work[2]
    cost = np.full(period, 0.0)
    for step in range(len(moves)):
        move, count, draw = moves[step], 0, draws[step, 0]
        for _ in range(companions[step] + 1):
            if move >= 0:
                for k in range(first_member[move], first_member[move + 1]):
                    if moved_in[members[k]] != step:
                        moved_in[members[k]] = step
                        moving[count] = members[k]
                        count += 1
            block = moving[int(draw * count)]
            draw = draw * count % 1.0
            degree = first_link[block + 1] - first_link[block]
            if degree > 0:
                move = line_move[neighbours[first_link[block] + int(draw * degree)]]
                draw = draw * degree % 1.0

        reach = period
        for i in range(count):
            for k in range(first_link[moving[i]], first_link[moving[i] + 1]):
                if moved_in[neighbours[k]] != step:
                    reach = min(reach, leeway[links[k]])
        width = min(2 * reach + 1, period)
        back = width // 2
        for c in range(width):
            cost[c] = 0.0
        for i in range(count):
            block = moving[i]
            for k in range(first_link[block], first_link[block + 1]):
                if moved_in[neighbours[k]] == step:
                    continue
                row = table[links[k]]
                apart = time[block] - back - time[neighbours[k]]
                if is_head[k]:
                    at = apart % period
                    unwrapped = min(width, period - at)
                    for c in range(unwrapped):
                        cost[c] += row[at + c]
                    for c in range(unwrapped, width):
                        cost[c] += row[at + c - period]
                else:
                    at = -apart % period
                    unwrapped = min(width, at + 1)
                    for c in range(unwrapped):
                        cost[c] += row[at - c]
                    for c in range(unwrapped, width):
                        cost[c] += row[at - c + period]

        for i in range(count):
            for k in range(first_group[moving[i]], first_group[moving[i] + 1]):
                group = groups[k]
                if priced_in[group] == step:
                    continue
                priced_in[group] = step
                size, following = first_train[group + 1] - first_train[group], 0
                for n in range(size):
                    train = first_train[group] + n
                    follows[n] = moved_in[train_block[train]] == step
                    following += follows[n]
                    start = time[train_block[train]] + train_offset[train] - back * follows[n]
                    present[n] = start % period
                if following == size:
                    continue
                shortest, longest = limits[group, 0], limits[group, 1]
                for c in range(width):
                    if cost[c] < FORBIDDEN:
                        for n in range(size):
                            later = present[n] + c * follows[n]
                            shifted[n] = later - period if later >= period else later
                        cost[c] += _group_cost(
                            shifted, size, period, rate[group], shortest, longest, penalty
                        )

        least = cost[back]
        for c in range(width):
            least = min(least, cost[c])
        total = 0.0
        for c in range(width):
            rise = (cost[c] - least) / temperatures[step]
            if rise < 20:
                total += math.exp(-rise)
            cost[c] = total
        chosen = 0
        while cost[chosen] <= draws[step, 1] * total:
            chosen += 1
        if chosen != back:
            for i in range(count):
                time[moving[i]] = (time[moving[i]] + chosen - back) % period
