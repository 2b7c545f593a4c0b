"""The compiled core of the station simulator: first come, first served, without deadlock.

`rrlib.station.simulation.timelines` explains trips, points and holds. A trip with delay d
reaches its next point with delay max(0, d + primary delay - slack), moving evenly in between.
At a point that reserves blocks it waits until all of them are free, and releases nothing while
it waits. Of two waiting trips, the one that asked first goes first.

Three rules keep trains from locking each other in, and none touches a feasible plan that runs
on time.

1. Where two trips use the same stretch of track in opposite directions, the first to enter
   it keeps the other out until it has left.
2. If trips still come to wait for each other in a ring, the one that last got ahead of its
   planned turn gives way: the run goes back to before that trip began, which now waits its turn.
3. A ring in which nobody is out of turn is in the plan itself, as an overlap or as two trains
   that trade places at one instant. The trip that closed the ring drives on.

Each restart adds a precedence that was not there, and their number is capped, so a run ends.

A trip with a *rolling approach* does not stop dead. Once its notice has run out it brakes, for
t seconds of the T that a halt takes, and then accelerates at 1/r of its braking. That loses

    t² (1 + r) / (2 T)

seconds, and any time at a halt. On its way to the signal it still clears the blocks behind it.
"""

from typing import NamedTuple

import numpy as np

from rrlib.station.simulation.timelines import Indices, Traffic
from rrlib.support.arrays import Floats, Ints
from rrlib.support.compiling import njit

MOST_RESTARTS = 2000
NEARBY = 1800.0
"""Trips planned further apart than this meet so rarely that rule 2 can see to them."""


# A guard bars a point from the time that another trip takes THEIR_ENTRY (or from the outset, if
# that is -1) until it releases THEIR_EXIT. MY_EXIT ends the barred trip's own stay there.
NEXT, THEIR_ENTRY, THEIR_EXIT, MY_EXIT = range(4)
_QUEUED = -2  # in place of a trip's NEXT waiter

_SAVED_EVERY, _SAVED = 40, 4  # trips begun, and states kept, so that a restart need not go far


class Trace(NamedTuple):
    """Runs by points, as `rrlib.descent.slopes.Runs` has them; or no runs, for no trace."""

    actual: Floats
    unhindered: Floats
    cause: Ints


NO_TRACE = Trace(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0), dtype=np.int64))

ONE = np.uint64(1)  # keeps an index unsigned


@njit(cache=True, nogil=True)
def opposing_stretches(traffic: Traffic) -> tuple[Ints, Ints]:
    """Rule 1, as a linked list of guards for each point: the lists' heads, and the guards."""
    head = np.full(len(traffic.time), -1)
    rows = [(0, 0, 0, 0) for _ in range(0)]
    first = traffic.first_taken[traffic.first_point].astype(np.int64)
    begins = traffic.time[traffic.first_point[:-1]]
    ends = traffic.time[traffic.first_point[1:] - 1]
    resource = traffic.resource
    last_use, use_before = np.full(resource.max() + 1, -1), np.full(len(resource), -1)
    shared = [(0, 0) for _ in range(0)]
    for other in range(len(begins)):
        for theirs in range(first[other], first[other + 1]):
            use_before[theirs], last_use[resource[theirs]] = last_use[resource[theirs]], theirs
        for n in range(other):
            if begins[n] > ends[other] + NEARBY or begins[other] > ends[n] + NEARBY:
                continue
            shared.clear()
            for mine in range(first[n], first[n + 1]):
                theirs = last_use[resource[mine]]
                while theirs >= first[other]:
                    shared.append((mine, theirs))
                    theirs = use_before[theirs]
            if len(shared) > 1:
                _guard_stretches(traffic.reserve, traffic.release, traffic.step, shared, head, rows)
    guards = np.empty((len(rows) + MOST_RESTARTS, 4), dtype=np.int64)
    for i, row in enumerate(rows):
        for column in range(4):
            guards[i, column] = row[column]
    return head, guards


@njit(cache=True, nogil=True)
def _guard_stretches(
    reserve: Floats,
    release: Floats,
    step: Indices,
    shared: list[tuple[int, int]],
    head: Ints,
    rows: list[tuple[int, int, int, int]],
) -> None:
    """Join the shared resources at which two trips could stand nose to nose, and guard them."""
    count = len(shared)
    stretch = np.arange(count)
    for i in range(count):
        a, b = shared[i]
        for j in range(i + 1, count):
            c, d = shared[j]
            if reserve[c] > release[a]:
                break
            facing = reserve[a] < reserve[c] and reserve[d] < reserve[b] <= release[d]
            if facing and stretch[i] != stretch[j]:
                kept, joined = min(stretch[i], stretch[j]), max(stretch[i], stretch[j])
                for k in range(joined, count):
                    if stretch[k] == joined:
                        stretch[k] = kept
    for i in range(count):
        if stretch[i] != i:
            continue
        my_entry, their_entry = my_exit, their_exit = shared[i]
        size = 1
        for j in range(i + 1, count):
            if stretch[j] == i:
                size += 1
                mine, theirs = shared[j]
                their_entry = min(their_entry, theirs)
                my_exit = mine if release[mine] > release[my_exit] else my_exit
                their_exit = theirs if release[theirs] > release[their_exit] else their_exit
        as_planned = (
            release[my_exit] <= reserve[their_entry] or release[their_exit] <= reserve[my_entry]
        )
        if size > 1 and as_planned:
            rows.append((head[step[my_entry]], their_entry, their_exit, my_exit))
            rows.append((head[step[their_entry]], my_entry, my_exit, their_exit))
            head[step[my_entry]], head[step[their_entry]] = len(rows) - 2, len(rows) - 1


@njit(cache=True, nogil=True)
def dispatch(
    traffic: Traffic,
    head: Ints,
    guards: Ints,
    entry: Floats,
    en_route: Floats,
    trains: int,
    trace: Trace,
) -> tuple[Floats, Floats, Floats]:
    """Simulate each scenario, a row of `entry` and `en_route`, and measure its middle period.

    Returns exit delays (runs x trains), passenger-seconds of delay (runs), and the waits as rows
    of (run, waiting train, blocking train, resource, seconds).
    """
    runs = len(entry)
    exit_delay, passenger_delay = np.zeros((runs, trains)), np.zeros(runs)
    waits = [(0, np.int64(0), 0, 0.0) for _ in range(0)]
    guards, saved = guards.copy(), np.empty((_SAVED, len(traffic.train) + 1, 12))
    for run in range(runs):
        delays, exits = (entry[run], en_route[run]), exit_delay[run]
        passenger_delay[run] = _one_run(
            traffic, head.copy(), guards, delays, run, exits, waits, saved, trace
        )
    table = np.empty((len(waits), 5))
    train, trip, resource = traffic.train, traffic.trip, traffic.resource
    for i, (run, n, cause, seconds) in enumerate(waits):
        table[i, 0], table[i, 1], table[i, 2] = run, train[n], train[trip[cause]]
        table[i, 3], table[i, 4] = resource[cause], seconds
    return exit_delay, passenger_delay, table


@njit(cache=True, nogil=True)
def _one_run(
    traffic: Traffic,
    head: Ints,
    guards: Ints,
    delays: tuple[Floats, Floats],
    run: int,
    exit_delay: Floats,
    waits: list[tuple[int, np.int64, int, float]],
    saved: Floats,
    trace: Trace,
) -> float:
    """Return the passengers' delay. New precedences go into the spare rows of `guards`."""
    # Unpacked once, and the helpers are inner functions: Numba counts references on each call and
    # on each use of an array in a tuple, which would cost as much as the simulation.
    first_point, train, measured = traffic[:3]
    planned, slack, slot, exposed, alighting, first_taken, first_freed, rolling = traffic[3:11]
    trip, step, resource, reserve, release, freed, share, leg = traffic[11:]
    (entry, en_route), (actual, unhindered, cause) = delays, trace
    tracing, spare, logged = len(actual) > 0, len(guards) - MOST_RESTARTS, len(waits)

    count, unfinished = len(train), len(exit_delay)
    passed_at = np.full(len(planned), np.inf)
    # Infinite until the time is known. One more hold stands for "nobody has been here".
    freed_at = np.full(len(resource) + 1, np.inf)
    freed_at[-1] = -np.inf
    last_hold = np.full(resource.max() + 1, len(resource), dtype=np.uint32)
    barred = np.full((count, 4), -1)  # what each trip waits for, laid out like a guard
    point, delay = first_point[:-1].copy(), entry.copy()
    asked = planned[point] + delay
    looked, braking = asked.copy(), np.zeros(count, np.bool_)
    # Trips that wait for a release not yet known are in a list for each blocker. The others that
    # have begun are in a queue, soonest last; there are so few that inserting beats a heap.
    first_waiter, in_turn = np.full(count, -1), np.argsort(asked, kind="mergesort")
    queue, due, queued = np.empty(count, np.uint32), np.empty(count), 0
    # `in_turn` up to `oldest` have ended, and from `begun` on have not begun.
    oldest = begun = saves = kept = 0
    saved_holds = np.empty((_SAVED, len(last_hold)), np.uint32)

    def enqueue(n: int, time: float, size: int) -> int:
        place = np.uint64(size)
        while place > 0 and due[place - ONE] < time:
            place -= ONE
            queue[place + ONE], due[place + ONE] = queue[place], due[place]
        while place > 0 and due[place - ONE] == time:
            ahead = queue[place - ONE]
            if (asked[n], n) < (asked[ahead], ahead):
                break
            queue[place], due[place] = ahead, time
            place -= ONE
        queue[place], due[place] = n, time
        return size + 1

    def ring_of(closer: np.int64) -> tuple[bool, np.int64]:
        """Whether a trip waits for itself, and which in the ring was overtaken last, or -1."""
        n, passed, latest = closer, np.int64(-1), -np.inf
        for _ in range(count):
            ahead, theirs, mine = barred[n, THEIR_ENTRY], barred[n, THEIR_EXIT], barred[n, MY_EXIT]
            if theirs < 0 or freed_at[theirs] < np.inf:
                break
            out_of_turn = ahead >= 0 and release[mine] <= reserve[ahead]
            if out_of_turn and freed_at[mine] == np.inf and passed_at[step[ahead]] > latest:
                passed, latest = n, passed_at[step[ahead]]
            n = np.int64(trip[theirs])
            if n == closer:
                return True, passed
        return False, np.int64(-1)

    def loss(p: np.uint64, waited: float) -> float:
        """What it costs to have waited so long at a point."""
        if rolling[p, 1] == 0:
            return waited
        waited = max(waited - rolling[p, 0], 0.0)
        braked = min(waited, rolling[p, 1])
        return braked * braked * (1 + rolling[p, 2]) / (2 * rolling[p, 1]) + waited - braked

    def roll_on(n: np.int64) -> None:
        """Release what the trip clears while it brakes for its signal."""
        p = point[n]
        brakes, to_halt = planned[p] + rolling[p, 0], rolling[p, 1]
        for i in range(first_freed[p], first_freed[first_point[n + 1]]):
            hold = freed[i]
            at_speed = max(release[hold] - brakes, 0.0)
            if planned[leg[hold]] > brakes + to_halt / 2:
                break
            if at_speed < to_halt / 2 and step[hold] < p:
                slower = to_halt * (1 - np.sqrt(1 - 2 * at_speed / to_halt)) - at_speed
                freed_at[hold] = release[hold] + asked[n] - planned[p] + slower

    passenger_delay = 0.0
    while unfinished > 0:
        n = queue[max(queued - 1, 0)]
        fresh = in_turn[min(begun, count - 1)]
        if begun < count and (
            queued == 0
            or (asked[fresh], asked[fresh], fresh) < (due[queued - 1], asked[n], np.int64(n))
        ):
            if begun == _SAVED_EVERY * (saves + 1):
                while (
                    oldest < begun
                    and point[in_turn[oldest]] + 1 == first_point[in_turn[oldest] + 1]
                ):
                    oldest += 1
                state, saves, kept = saved[saves % _SAVED], saves + 1, min(kept + 1, _SAVED)
                state[count, :5] = oldest, queued, unfinished, len(waits), 0
                state[count, 4], saved_holds[(saves - 1) % _SAVED] = passenger_delay, last_hold
                for i in range(begun - oldest):
                    m = in_turn[oldest + i]
                    state[i, 0], state[i, 2] = point[m], braking[m]
                    state[i, 3], state[i, 4], state[i, 5] = delay[m], asked[m], looked[m]
                    state[i, 6], state[i, 7] = queue[i], due[i]
                    for column in range(4):
                        state[i, 8 + column] = barred[m, column]
            n, now, begun = np.uint32(fresh), asked[fresh], begun + 1
        elif queued == 0:
            raise RuntimeError("the station simulator lost a waiting train, which is a bug")
        else:
            queued -= 1
            now = due[queued]
        p, blocker = np.uint64(point[n]), barred[n, THEIR_EXIT]
        if blocker >= 0 and measured[n] and now > looked[n]:
            lost = now - looked[n]
            if rolling[p, 1] > 0:
                lost = loss(p, now - asked[n]) - loss(p, looked[n] - asked[n])
            waits.append((run, np.int64(n), blocker, lost))
        looked[n] = until = now

        for mine in range(first_taken[p], first_taken[p + ONE]):
            holder = last_hold[resource[mine]]
            if freed_at[holder] > until:
                until = freed_at[holder]
                barred[n, THEIR_ENTRY] = barred[n, THEIR_EXIT] = holder
                barred[n, MY_EXIT] = mine
        guard = head[p]
        while guard >= 0:
            entered, theirs = guards[guard, THEIR_ENTRY], guards[guard, THEIR_EXIT]
            if freed_at[theirs] > until and (entered < 0 or passed_at[step[entered]] < np.inf):
                until = freed_at[theirs]
                barred[n, THEIR_ENTRY], barred[n, THEIR_EXIT] = entered, theirs
                barred[n, MY_EXIT] = guards[guard, MY_EXIT]
            guard = guards[guard, NEXT]

        if until > now and rolling[p, 1] > 0 and not braking[n]:
            mover, braking[n] = n, True
            roll_on(np.int64(n))
            queued = enqueue(n, now, queued)
        elif until == np.inf:
            mover = trip[barred[n, THEIR_EXIT]]
            barred[n, NEXT], first_waiter[mover] = first_waiter[mover], n
            ring, passed = ring_of(np.int64(n))
            if not ring:
                continue
            if passed >= 0 and spare < len(guards):
                too_soon = step[barred[passed, THEIR_ENTRY]]
                guards[spare, NEXT], head[too_soon] = head[too_soon], spare
                guards[spare, THEIR_ENTRY], guards[spare, THEIR_EXIT] = -1, barred[passed, MY_EXIT]
                spare, reached, rank = spare + 1, begun, begun - 1
                while in_turn[rank] != trip[barred[passed, THEIR_ENTRY]]:
                    rank -= 1
                kept -= saves - min(saves, rank // _SAVED_EVERY)
                saves, kept = (min(saves, rank // _SAVED_EVERY), kept) if kept > 0 else (0, 0)
                state, begun = saved[(saves - 1) % _SAVED], saves * _SAVED_EVERY
                if saves:
                    oldest, queued, unfinished = (
                        int(state[count, 0]),
                        int(state[count, 1]),
                        int(state[count, 2]),
                    )
                    passenger_delay, last_hold[:] = (
                        state[count, 4],
                        saved_holds[(saves - 1) % _SAVED],
                    )
                else:
                    oldest, queued, unfinished, passenger_delay = 0, 0, len(exit_delay), 0.0
                    last_hold[:] = len(resource)
                while len(waits) > (state[count, 3] if saves else logged):
                    waits.pop()
                for i in range(reached - oldest):
                    m = in_turn[oldest + i]
                    if oldest + i < begun:
                        point[m], braking[m] = state[i, 0], state[i, 2]
                        delay[m], asked[m], looked[m] = state[i, 3], state[i, 4], state[i, 5]
                        queue[i], due[i] = state[i, 6], state[i, 7]
                        for column in range(4):
                            barred[m, column] = state[i, 8 + column]
                    else:
                        point[m], braking[m], barred[m] = first_point[m], False, -1
                        delay[m] = entry[m]
                        asked[m] = looked[m] = planned[point[m]] + entry[m]
                    passed_at[point[m] : first_point[m + 1]] = np.inf
                    for hold in freed[first_freed[point[m]] : first_freed[first_point[m + 1]]]:
                        freed_at[hold] = np.inf
                    if braking[m]:
                        roll_on(m)
                # The lists are made anew, since a trip can wait for one that has not begun.
                first_waiter[:] = -1
                for i in range(queued):
                    barred[queue[i], NEXT] = _QUEUED
                for m in in_turn[oldest:begun]:
                    if barred[m, NEXT] != _QUEUED and point[m] + 1 < first_point[m + 1]:
                        ahead = trip[barred[m, THEIR_EXIT]]
                        barred[m, NEXT], first_waiter[ahead] = first_waiter[ahead], m
                continue
            freed_at[barred[n, THEIR_EXIT]] = now
        elif until > now:
            queued = enqueue(n, until, queued)
            continue
        else:
            mover, barred[n, THEIR_EXIT], passed_at[p], braking[n] = n, -1, now, False
            for mine in range(first_taken[p], first_taken[p + ONE]):
                freed_at[mine], last_hold[resource[mine]] = np.inf, mine
            late, last = delay[n] + loss(p, now - asked[n]), first_point[n + ONE] - ONE
            if tracing:
                actual[run, p] = planned[p] + late
                if p == first_point[n]:
                    unhindered[run, p], cause[run, p] = planned[p] + delay[n], -1
                if late > delay[n] and blocker >= 0:
                    cause[run, p] = leg[blocker] + (share[blocker] >= 1)
            while True:
                later = max(0.0, late + exposed[p] * en_route[slot[p]] - slack[p])
                for i in range(first_freed[p], first_freed[p + ONE]):
                    hold = freed[i]
                    time = max(release[hold] + late + share[hold] * (later - late), now)
                    freed_at[hold] = min(freed_at[hold], time)
                p, late = p + ONE, later
                passenger_delay += alighting[p] * late
                if tracing:
                    actual[run, p] = unhindered[run, p] = planned[p] + late
                    cause[run, p] = np.int64(p) - 1 if late > 0 else -1
                if p == last or first_taken[p + ONE] > first_taken[p]:
                    break
            point[n] = p
            if p < last:
                delay[n], asked[n] = late, max(planned[p] + late, now)
                queued = enqueue(n, asked[n], queued)
            elif measured[n]:
                exit_delay[train[n]] = late
                unfinished -= 1

        waiter, first_waiter[mover] = first_waiter[mover], -1
        while waiter >= 0:
            time, following = freed_at[barred[waiter, THEIR_EXIT]], barred[waiter, NEXT]
            if time < np.inf:
                queued = enqueue(waiter, time, queued)
            else:
                barred[waiter, NEXT], first_waiter[mover] = first_waiter[mover], waiter
            waiter = following
    return passenger_delay
