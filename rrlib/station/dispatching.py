"""The compiled core of the station simulator: first come, first served, without deadlock.

A *trip* is one train in one period, and a *hold* is one block of one trip. A trip with delay d
reaches its next point with delay max(0, d + primary delay - slack), moving evenly in between.
At a point that reserves blocks it waits until all of them are free, and releases nothing while
it waits. Of two waiting trips, the one that asked first goes first.

Three rules keep trains from locking each other in, and none touches a feasible plan that runs
on time.

1. Where two trips use the same stretch of track in opposite directions, the first to enter
   it keeps the other out until it has left.
2. If trips still come to wait for each other in a ring, the one that last got ahead of its
   planned turn gives way: the run starts again, with that trip waiting for its turn.
3. A ring in which nobody is out of turn is in the plan itself, as an overlap or as two trains
   that trade places at one instant. The trip that closed the ring drives on.

Each restart adds a precedence that was not there, and their number is capped, so a run ends.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numba import njit

from rrlib.station.case import Floats, Ints
from rrlib.station.timelines import Timelines

MOST_RESTARTS = 2000
NEARBY = 1800.0
"""Trips planned further apart than this meet so rarely that rule 2 can see to them."""


class Trips(NamedTuple):
    option: Ints
    begin: Floats
    train: Ints
    period: Ints


class Holds(NamedTuple):
    first: Ints  # trip n has the holds first[n]:first[n + 1]
    trip: Ints
    resource: Ints
    reserve: Floats
    release: Floats


# A guard bars a hold from the time that another trip takes THEIR_ENTRY (or from the outset, if
# that is -1) until it releases THEIR_EXIT. MY_EXIT ends the barred trip's own stay there.
NEXT, THEIR_ENTRY, THEIR_EXIT, MY_EXIT = range(4)


@njit(cache=True, nogil=True)
def opposing_stretches(holds: Holds, resources: int) -> tuple[Ints, Ints]:
    """Rule 1, as a linked list of guards for each hold: the lists' heads, and the guards."""
    head = np.full(len(holds.trip), -1)
    rows = [(0, 0, 0, 0) for _ in range(0)]
    trips = len(holds.first) - 1
    ends = np.empty(trips)
    for n in range(trips):
        ends[n] = holds.release[holds.first[n] : holds.first[n + 1]].max()
    last_use = np.full(resources, -1)
    use_before = np.full(len(holds.trip), -1)
    shared = [(0, 0) for _ in range(0)]
    for other in range(trips):
        for theirs in range(holds.first[other], holds.first[other + 1]):
            use_before[theirs] = last_use[holds.resource[theirs]]
            last_use[holds.resource[theirs]] = theirs
        for n in range(other):
            if (
                holds.reserve[holds.first[n]] > ends[other] + NEARBY
                or holds.reserve[holds.first[other]] > ends[n] + NEARBY
            ):
                continue
            shared.clear()
            for mine in range(holds.first[n], holds.first[n + 1]):
                theirs = last_use[holds.resource[mine]]
                while theirs >= holds.first[other]:
                    shared.append((mine, theirs))
                    theirs = use_before[theirs]
            if len(shared) > 1:
                _guard_stretches(holds, shared, head, rows)
    guards = np.empty((len(rows) + MOST_RESTARTS, 4), dtype=np.int64)
    for i, row in enumerate(rows):
        for column in range(4):
            guards[i, column] = row[column]
    return head, guards


@njit(cache=True, nogil=True)
def _guard_stretches(
    holds: Holds, shared: list[tuple[int, int]], head: Ints, rows: list[tuple[int, int, int, int]]
) -> None:
    """Join the shared resources at which two trips could stand nose to nose, and guard them."""
    reserve, release = holds.reserve, holds.release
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
            rows.append((head[my_entry], their_entry, their_exit, my_exit))
            rows.append((head[their_entry], my_entry, my_exit, their_exit))
            head[my_entry], head[their_entry] = len(rows) - 2, len(rows) - 1


@njit(cache=True, nogil=True)
def dispatch(
    lines: Timelines,
    trips: Trips,
    holds: Holds,
    head: Ints,
    guards: Ints,
    entry: Floats,
    en_route: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Simulate each scenario and measure its middle period.

    Returns exit delays (runs x trains), passenger-seconds of delay (runs), and the waits as rows
    of (run, waiting train, blocking train, resource, seconds).
    """
    runs, _, trains = entry.shape
    exit_delay, passenger_delay = np.zeros((runs, trains)), np.zeros(runs)
    waits = [(0.0, 0.0, 0.0, 0.0, 0.0) for _ in range(0)]
    guards = guards.copy()
    for run in range(runs):
        run_head = head.copy()
        logged = len(waits)
        for spare in range(len(guards) - MOST_RESTARTS, len(guards) + 1):
            passenger_delay[run] = _attempt(
                lines,
                trips,
                holds,
                run_head,
                guards,
                spare,
                entry,
                en_route,
                run,
                exit_delay,
                waits,
            )
            if passenger_delay[run] >= 0:
                break
            while len(waits) > logged:
                waits.pop()
    table = np.empty((len(waits), 5))
    for i, row in enumerate(waits):
        for column in range(5):
            table[i, column] = row[column]
    return exit_delay, passenger_delay, table


@njit(cache=True, nogil=True)
def _attempt(
    lines: Timelines,
    trips: Trips,
    holds: Holds,
    head: Ints,
    guards: Ints,
    spare: int,
    entry: Floats,
    en_route: Floats,
    run: int,
    exit_delay: Floats,
    waits: list[tuple[float, float, float, float, float]],
) -> float:
    """Return the passengers' delay, or -1 after putting a new precedence in row `spare`."""
    count, measured, unfinished = len(trips.begin), entry.shape[1] // 2, entry.shape[2]
    taken_at = np.full(len(holds.trip), np.inf)
    freed_at = np.full(len(holds.trip), np.inf)  # infinite until the time is known
    first_waiter, next_waiter = np.full(len(holds.trip), -1), np.full(count, -1)
    last_hold = np.full(holds.resource.max() + 1, -1)
    point, delay = np.empty(count, dtype=np.int64), np.empty(count)
    asked, looked = np.empty(count), np.empty(count)
    barred = np.full((count, 4), -1)  # what each trip waits for, laid out like a guard
    queue = [(0.0, 0.0, 0) for _ in range(0)]
    for n in range(count):
        point[n] = lines.first_point[trips.option[n]]
        delay[n] = entry[run, trips.period[n], trips.train[n]]
        asked[n] = trips.begin[n] + delay[n]
        heapq.heappush(queue, (asked[n], asked[n], n))
    passenger_delay = 0.0

    while unfinished > 0:
        now, _, n = heapq.heappop(queue)
        option, p, counts = trips.option[n], point[n], trips.period[n] == measured
        offset = holds.first[n] - lines.first_block[option]
        cause = barred[n, THEIR_EXIT]
        if cause >= 0 and counts and now > looked[n]:
            who = float(trips.train[n]), float(trips.train[holds.trip[cause]])
            waits.append(
                (float(run), who[0], who[1], float(holds.resource[cause]), now - looked[n])
            )
        looked[n] = until = now

        wanted = range(offset + lines.first_taken[p], offset + lines.first_taken[p + 1])
        for mine in wanted:
            theirs = last_hold[holds.resource[mine]]
            if theirs >= 0 and freed_at[theirs] > until:
                until = freed_at[theirs]
                _bar(barred, n, theirs, theirs, mine)
            guard = head[mine]
            while guard >= 0:
                entered, theirs = guards[guard, THEIR_ENTRY], guards[guard, THEIR_EXIT]
                if freed_at[theirs] > until and (entered < 0 or taken_at[entered] < np.inf):
                    until = freed_at[theirs]
                    _bar(barred, n, entered, theirs, guards[guard, MY_EXIT])
                guard = guards[guard, NEXT]

        if until == np.inf:
            theirs = barred[n, THEIR_EXIT]
            next_waiter[n], first_waiter[theirs] = first_waiter[theirs], n
            ring, passed = _ring(holds, barred, taken_at, freed_at, n)
            if ring and passed >= 0 and spare < len(guards):
                ahead = barred[passed, THEIR_ENTRY]
                guards[spare, NEXT], head[ahead] = head[ahead], spare
                guards[spare, THEIR_ENTRY], guards[spare, THEIR_EXIT] = -1, barred[passed, MY_EXIT]
                return -1.0
            if ring:
                _free(theirs, now, freed_at, first_waiter, next_waiter, asked, queue)
            continue
        if until > now:
            heapq.heappush(queue, (until, asked[n], n))
            continue

        barred[n, THEIR_EXIT] = -1
        for mine in wanted:
            taken_at[mine], freed_at[mine], last_hold[holds.resource[mine]] = now, np.inf, mine
        late = delay[n] + (now - asked[n])
        while True:
            slot = lines.slot[p]
            primary = en_route[run, trips.period[n], slot] if slot >= 0 else 0.0
            later = max(0.0, late + primary - lines.slack[p])
            for i in range(lines.first_freed[p], lines.first_freed[p + 1]):
                block = lines.freed[i]
                time = holds.release[offset + block] + late + lines.share[block] * (later - late)
                time = max(time, now)
                _free(offset + block, time, freed_at, first_waiter, next_waiter, asked, queue)
            p, late = p + 1, later
            if counts:
                passenger_delay += lines.alighting[p] * late
            if p == lines.first_point[option + 1] - 1:
                if counts:
                    exit_delay[run, trips.train[n]] = late
                    unfinished -= 1
                break
            if lines.first_taken[p + 1] > lines.first_taken[p]:
                point[n], delay[n] = p, late
                asked[n] = max(holds.reserve[offset + lines.first_taken[p]] + late, now)
                heapq.heappush(queue, (asked[n], asked[n], n))
                break
    return passenger_delay


@njit(cache=True, nogil=True, inline="always")
def _bar(barred: Ints, trip: int, their_entry: int, their_exit: int, my_exit: int) -> None:
    barred[trip, THEIR_ENTRY] = their_entry
    barred[trip, THEIR_EXIT] = their_exit
    barred[trip, MY_EXIT] = my_exit


@njit(cache=True, nogil=True, inline="always")
def _free(
    hold: int,
    time: float,
    freed_at: Floats,
    first_waiter: Ints,
    next_waiter: Ints,
    asked: Floats,
    queue: list[tuple[float, float, int]],
) -> None:
    freed_at[hold] = time
    while first_waiter[hold] >= 0:
        waiter = first_waiter[hold]
        heapq.heappush(queue, (time, asked[waiter], waiter))
        first_waiter[hold] = next_waiter[waiter]


@njit(cache=True, nogil=True)
def _ring(
    holds: Holds, barred: Ints, taken_at: Floats, freed_at: Floats, closer: int
) -> tuple[bool, int]:
    """Whether `closer` waits for itself, and which trip in the ring was passed last, or -1."""
    trip, passed, latest = closer, -1, -np.inf
    for _ in range(len(barred)):
        ahead, theirs, mine = (
            barred[trip, THEIR_ENTRY],
            barred[trip, THEIR_EXIT],
            barred[trip, MY_EXIT],
        )
        if theirs < 0 or freed_at[theirs] < np.inf:
            break
        out_of_turn = ahead >= 0 and holds.release[mine] <= holds.reserve[ahead]
        if out_of_turn and freed_at[mine] == np.inf and taken_at[ahead] > latest:
            passed, latest = trip, taken_at[ahead]
        trip = holds.trip[theirs]
        if trip == closer:
            return True, passed
    return False, -1
