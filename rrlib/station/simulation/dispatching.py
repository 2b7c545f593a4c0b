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

from typing import Any, NamedTuple

import numpy as np

from rrlib.station.simulation.timelines import Indices, Traffic
from rrlib.support.arrays import Floats, Ints, Records, record
from rrlib.support.compiling import kernel_step, njit

MOST_RESTARTS = 2000
NEARBY = 1800.0
"""Trips planned further apart than this meet so rarely that rule 2 can see to them."""


# A guard bars a point from the time that another trip takes THEIR_ENTRY (or from the outset, if
# that is -1) until it releases THEIR_EXIT. MY_EXIT ends the barred trip's own stay there.
NEXT, THEIR_ENTRY, THEIR_EXIT, MY_EXIT = range(4)
_QUEUED = -2  # in place of a trip's `next_waiter`

_SAVED_EVERY, _SAVED = 40, 4  # trips begun, and states kept, so that a restart need not go far


class Trace(NamedTuple):
    """Runs by points, as `rrlib.descent.slopes.Runs` has them; or no runs, for no trace."""

    actual: Floats
    unhindered: Floats
    cause: Ints


NO_TRACE = Trace(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0), dtype=np.int64))

ONE = np.uint64(1)  # keeps an index unsigned

_TRIP = record(
    point=np.uint32,  # the next that it must pass
    braking=np.bool_,
    delay=float,  # on reaching that point
    asked=float,  # when it first asked to pass
    looked=float,  # when it last did
    # What it waits for, as in a guard. `their_exit` is -1 if nothing.
    their_entry=int,
    their_exit=int,
    my_exit=int,
    next_waiter=int,  # in the list of those that wait for the same trip
)
_TURN = record(trip=np.uint32, due=float)
_PROGRESS = record(
    # The trips `in_turn` up to `oldest` have ended, and from `begun` on have not begun.
    oldest=int,
    begun=int,
    queued=int,
    unfinished=int,  # of the measured trips
    waits=int,
    passenger_delay=float,
)


class _State(NamedTuple):
    """What a restart goes back to. Saved states have a line each, with trips from `oldest` on."""

    progress: Records
    trips: Records
    queue: Records  # the trips whose next time is known, soonest last; too few for a heap
    last_hold: Indices  # of each resource


class _Run(NamedTuple):
    """One scenario as it is being run. A time is infinite until it is known."""

    number: int
    entry: Floats
    en_route: Floats
    in_turn: Ints  # the trips in the order in which they begin
    head: Ints
    guards: Ints  # new precedences go into the spare rows
    passed_at: Floats
    freed_at: Floats  # one more hold stands for "nobody has been here"
    first_waiter: Ints  # of the trips that wait for a release by this one, not yet known
    exit_delay: Floats
    waits: Floats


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
    runs, trips, resources = len(entry), len(traffic.train), np.int64(traffic.resource.max()) + 1
    exit_delay, passenger_delay = np.zeros((runs, trains)), np.zeros(runs)
    state = _State(
        np.empty(1, _PROGRESS),
        np.empty(trips, _TRIP),
        np.empty(trips, _TURN),
        np.empty(resources, np.uint32),
    )
    saved = _State(
        np.empty(_SAVED, _PROGRESS),
        np.empty((_SAVED, trips), _TRIP),
        np.empty((_SAVED, trips), _TURN),
        np.empty((_SAVED, resources), np.uint32),
    )
    guards, waits = guards.copy(), np.empty((4 * runs * trains, 5))
    number = logged = 0
    while number < runs:
        begins = np.empty(trips)
        for n in range(trips):
            begins[n] = traffic.time[traffic.first_point[n]] + entry[number, n]
        run = _Run(
            number,
            entry[number],
            en_route[number],
            np.argsort(begins, kind="mergesort"),
            head.copy(),
            guards,
            np.full(len(traffic.time), np.inf),
            np.full(len(traffic.resource) + 1, np.inf),
            np.full(trips, -1),
            exit_delay[number],
            waits[logged:],
        )
        _one_run(traffic, run, state, saved, trace)
        done = state.progress[0]
        if logged + done.waits > len(waits):  # so this run is done again, with room for them
            waits = np.concatenate((waits, waits))
        else:
            passenger_delay[number] = done.passenger_delay
            number, logged = number + 1, logged + done.waits
    return exit_delay, passenger_delay, waits[:logged].copy()


@kernel_step
def _one_run(traffic: Traffic, run: _Run, state: _State, saved: _State, trace: Trace) -> None:
    """Let one trip after another try its next point, in order of time."""
    progress, spare = state.progress[0], len(run.guards) - MOST_RESTARTS
    saves = kept = 0  # states saved so far, and how many of the last ones are still there
    run.freed_at[-1] = -np.inf
    _go_to_outset(traffic, run, state)
    for each in range(len(state.trips)):
        _put_at_entry(traffic, run, state, each)
    while progress.unfinished > 0:
        if _a_trip_begins(run, state):
            if progress.begun == _SAVED_EVERY * (saves + 1):
                _save(traffic, run, state, saved, saves % _SAVED)
                saves, kept = saves + 1, min(kept + 1, _SAVED)
            n = np.uint32(run.in_turn[progress.begun])
            now = state.trips[n].asked
            progress.begun += 1
        elif progress.queued > 0:
            progress.queued -= 1
            n, now = state.queue[progress.queued].trip, state.queue[progress.queued].due
        else:
            raise RuntimeError("the station simulator lost a waiting train, which is a bug")

        trip, mover = state.trips[n], n
        blocker = trip.their_exit
        if blocker >= 0 and traffic.measured[n] and now > trip.looked:
            _log_wait(traffic, run, state, n, now)
        trip.looked = now
        until = _barred_until(traffic, run, state, n, now)
        if until <= now:
            _pass_point(traffic, run, state, trace, n, now, blocker)
        elif traffic.rolling[trip.point, 1] > 0 and not trip.braking:
            trip.braking = True
            _roll_on(traffic, run, trip, n)
            _enqueue(state, n, now)
        elif until < np.inf:
            _enqueue(state, n, until)
            continue
        else:
            mover = traffic.trip[trip.their_exit]
            _wait_for(run, state, n, mover)
            ring, overtaken = _ring_of(traffic, run, state, n)
            if not ring:
                continue
            if overtaken >= 0 and spare < len(run.guards):  # rule 2
                overtaker = _add_precedence(traffic, run, state.trips[overtaken], spare)
                saves, kept = _restart(traffic, run, state, saved, overtaker, saves, kept)
                spare += 1
                continue
            run.freed_at[trip.their_exit] = now  # rule 3
        _wake_waiters(run, state, mover)


# Whose turn it is


@kernel_step
def _a_trip_begins(run: _Run, state: _State) -> bool:
    """Whether the next to begin comes before all that are queued."""
    progress = state.progress[0]
    if progress.begun == len(state.trips):
        return False
    if progress.queued == 0:
        return True
    fresh, first = run.in_turn[progress.begun], state.queue[progress.queued - 1]
    begins = state.trips[fresh].asked
    if begins != first.due:
        return bool(begins < first.due)
    return bool((begins, fresh) < (state.trips[first.trip].asked, np.int64(first.trip)))


@kernel_step
def _enqueue(state: _State, n: np.uint32, time: float) -> None:
    """Of trips that are due at the same time, the one that asked first goes first."""
    queue, trips, place = state.queue, state.trips, np.uint64(state.progress[0].queued)
    state.progress[0].queued += 1
    while place > 0 and queue[place - ONE].due <= time:
        ahead, due = queue[place - ONE].trip, queue[place - ONE].due
        if due == time and (trips[n].asked, n) < (trips[ahead].asked, ahead):
            break
        queue[place].trip, queue[place].due = ahead, due
        place -= ONE
    queue[place].trip, queue[place].due = n, time


@kernel_step
def _wait_for(run: _Run, state: _State, n: np.uint32, blocker: np.uint32) -> None:
    state.trips[n].next_waiter, run.first_waiter[blocker] = run.first_waiter[blocker], n


@kernel_step
def _wake_waiters(run: _Run, state: _State, mover: np.uint32) -> None:
    """Queue the trips that wait for a release by this one, if its time is now known."""
    waiter, run.first_waiter[mover] = run.first_waiter[mover], -1
    while waiter >= 0:
        n = np.uint32(waiter)
        time, waiter = run.freed_at[state.trips[n].their_exit], state.trips[n].next_waiter
        if time < np.inf:
            _enqueue(state, n, time)
        else:
            _wait_for(run, state, n, mover)


# A trip at a point


@kernel_step
def _barred_until(traffic: Traffic, run: _Run, state: _State, n: np.uint32, now: float) -> float:
    """When the blocks and guards of its point let a trip pass. It notes the last to do so."""
    trip, freed_at, guards, until = state.trips[n], run.freed_at, run.guards, now
    p = np.uint64(trip.point)
    for mine in range(traffic.first_taken[p], traffic.first_taken[p + ONE]):
        holder = state.last_hold[traffic.resource[mine]]
        if freed_at[holder] > until:
            until = freed_at[holder]
            trip.their_entry, trip.their_exit, trip.my_exit = holder, holder, mine
    guard = run.head[p]
    while guard >= 0:
        entered, theirs = guards[guard, THEIR_ENTRY], guards[guard, THEIR_EXIT]
        if freed_at[theirs] > until and (
            entered < 0 or run.passed_at[traffic.step[entered]] < np.inf
        ):
            until = freed_at[theirs]
            trip.their_entry, trip.their_exit = entered, theirs
            trip.my_exit = guards[guard, MY_EXIT]
        guard = guards[guard, NEXT]
    return until


@kernel_step
def _loss(rolling: Floats, p: np.uint64, waited: float) -> float:
    """What it costs to have waited so long at a point."""
    if rolling[p, 1] == 0:
        return waited
    waited = max(waited - rolling[p, 0], 0.0)
    braked = min(waited, rolling[p, 1])
    return braked * braked * (1 + rolling[p, 2]) / (2 * rolling[p, 1]) + waited - braked


@kernel_step
def _log_wait(traffic: Traffic, run: _Run, state: _State, n: np.uint32, now: float) -> None:
    """Book the time since a trip last looked to its blocker. Without room it is only counted."""
    trip, rolling, waits, row = state.trips[n], traffic.rolling, run.waits, state.progress[0].waits
    p, lost = np.uint64(trip.point), now - trip.looked
    if rolling[p, 1] > 0:
        lost = _loss(rolling, p, now - trip.asked) - _loss(rolling, p, trip.looked - trip.asked)
    if row < len(waits):
        waits[row, 0], waits[row, 1] = run.number, traffic.train[n]
        waits[row, 2] = traffic.train[traffic.trip[trip.their_exit]]
        waits[row, 3], waits[row, 4] = traffic.resource[trip.their_exit], lost
    state.progress[0].waits += 1


@kernel_step
def _roll_on(traffic: Traffic, run: _Run, trip: Any, n: np.uint32) -> None:
    """Release what the trip clears while it brakes for its signal."""
    p, planned, release = trip.point, traffic.time, traffic.release
    brakes, to_halt = planned[p] + traffic.rolling[p, 0], traffic.rolling[p, 1]
    for i in range(traffic.first_freed[p], traffic.first_freed[traffic.first_point[n + 1]]):
        hold = traffic.freed[i]
        at_speed = max(release[hold] - brakes, 0.0)
        if planned[traffic.leg[hold]] > brakes + to_halt / 2:
            break
        if at_speed < to_halt / 2 and traffic.step[hold] < p:
            slower = to_halt * (1 - np.sqrt(1 - 2 * at_speed / to_halt)) - at_speed
            run.freed_at[hold] = release[hold] + trip.asked - planned[p] + slower


@kernel_step
def _pass_point(
    traffic: Traffic, run: _Run, state: _State, trace: Trace, n: np.uint32, now: float, blocker: int
) -> None:
    """Reserve the point's blocks, and run on to the next point that reserves any, or to the end."""
    trip, progress, first_taken = state.trips[n], state.progress[0], traffic.first_taken
    p, last = np.uint64(trip.point), traffic.first_point[n + ONE] - ONE
    trip.their_exit, trip.braking, run.passed_at[p] = -1, False, now
    for mine in range(first_taken[p], first_taken[p + ONE]):
        run.freed_at[mine], state.last_hold[traffic.resource[mine]] = np.inf, mine
    late, tracing = trip.delay + _loss(traffic.rolling, p, now - trip.asked), len(trace.actual) > 0
    if tracing:
        trace.actual[run.number, p] = traffic.time[p] + late
        if p == traffic.first_point[n]:
            trace.unhindered[run.number, p] = traffic.time[p] + trip.delay
            trace.cause[run.number, p] = -1
        if late > trip.delay and blocker >= 0:
            trace.cause[run.number, p] = traffic.leg[blocker] + (traffic.share[blocker] >= 1)
    while True:
        p, late = p + ONE, _run_leg(traffic, run, p, late, now)
        progress.passenger_delay += traffic.alighting[p] * late
        if tracing:
            trace.actual[run.number, p] = trace.unhindered[run.number, p] = traffic.time[p] + late
            trace.cause[run.number, p] = np.int64(p) - 1 if late > 0 else -1
        if p == last or first_taken[p + ONE] > first_taken[p]:
            break
    trip.point = p
    if p < last:
        trip.delay, trip.asked = late, max(traffic.time[p] + late, now)
        _enqueue(state, n, trip.asked)
    elif traffic.measured[n]:
        run.exit_delay[traffic.train[n]] = late
        progress.unfinished -= 1


@kernel_step
def _run_leg(traffic: Traffic, run: _Run, p: np.uint64, late: float, now: float) -> float:
    """Release the blocks of the leg after a point, and return the delay at its end."""
    later = max(0.0, late + traffic.exposed[p] * run.en_route[traffic.slot[p]] - traffic.slack[p])
    for i in range(traffic.first_freed[p], traffic.first_freed[p + ONE]):
        hold = traffic.freed[i]
        time = max(traffic.release[hold] + late + traffic.share[hold] * (later - late), now)
        run.freed_at[hold] = min(run.freed_at[hold], time)
    return later


# Rings, and going back


@kernel_step
def _ring_of(traffic: Traffic, run: _Run, state: _State, closer: np.uint32) -> tuple[bool, int]:
    """Whether a trip waits for itself, and which in the ring was overtaken last, or -1."""
    n, overtaken, latest = closer, -1, -np.inf
    for _ in range(len(state.trips)):
        trip = state.trips[n]
        ahead, theirs, mine = trip.their_entry, trip.their_exit, trip.my_exit
        if theirs < 0 or run.freed_at[theirs] < np.inf:
            break
        out_of_turn = ahead >= 0 and traffic.release[mine] <= traffic.reserve[ahead]
        passed_at = run.passed_at[traffic.step[ahead]]
        if out_of_turn and run.freed_at[mine] == np.inf and passed_at > latest:
            overtaken, latest = int(n), passed_at
        n = traffic.trip[theirs]
        if n == closer:
            return True, overtaken
    return False, -1


@kernel_step
def _add_precedence(traffic: Traffic, run: _Run, overtaken: Any, spare: int) -> np.uint32:
    """Make the trip that got ahead of this one wait its turn, and return it."""
    too_soon = traffic.step[overtaken.their_entry]
    run.guards[spare, NEXT], run.head[too_soon] = run.head[too_soon], spare
    run.guards[spare, THEIR_ENTRY], run.guards[spare, THEIR_EXIT] = -1, overtaken.my_exit
    return traffic.trip[overtaken.their_entry]


@kernel_step
def _has_ended(traffic: Traffic, state: _State, n: int) -> bool:
    return bool(state.trips[n].point + 1 == traffic.first_point[n + 1])


@kernel_step
def _go_to_outset(traffic: Traffic, run: _Run, state: _State) -> None:
    progress = state.progress[0]
    progress.oldest = progress.begun = progress.queued = progress.waits = 0
    progress.unfinished, progress.passenger_delay = len(run.exit_delay), 0.0
    for resource in range(len(state.last_hold)):
        state.last_hold[resource] = len(traffic.resource)


@kernel_step
def _put_at_entry(traffic: Traffic, run: _Run, state: _State, n: int) -> None:
    trip = state.trips[n]
    trip.point, trip.braking, trip.delay = traffic.first_point[n], False, run.entry[n]
    trip.asked = trip.looked = traffic.time[trip.point] + trip.delay
    trip.their_entry = trip.their_exit = trip.my_exit = trip.next_waiter = -1


@kernel_step
def _save(traffic: Traffic, run: _Run, state: _State, saved: _State, line: int) -> None:
    progress = state.progress[0]
    for n in run.in_turn[progress.oldest : progress.begun]:
        if not _has_ended(traffic, state, n):
            break
        progress.oldest += 1
    saved.progress[line] = progress
    for i in range(progress.begun - progress.oldest):
        saved.trips[line, i] = state.trips[run.in_turn[progress.oldest + i]]
        saved.queue[line, i] = state.queue[i]
    for resource in range(len(state.last_hold)):
        saved.last_hold[line, resource] = state.last_hold[resource]


@kernel_step
def _load(run: _Run, state: _State, saved: _State, line: int) -> None:
    state.progress[0] = progress = saved.progress[line]
    for i in range(progress.begun - progress.oldest):
        state.trips[run.in_turn[progress.oldest + i]] = saved.trips[line, i]
        state.queue[i] = saved.queue[line, i]
    for resource in range(len(state.last_hold)):
        state.last_hold[resource] = saved.last_hold[line, resource]


@kernel_step
def _restart(
    traffic: Traffic, run: _Run, state: _State, saved: _State, n: np.uint32, saves: int, kept: int
) -> tuple[int, int]:
    """Go back to the last state before a trip began. Returns `saves` and `kept` as of then."""
    progress = state.progress[0]
    reached, rank = progress.begun, progress.begun - 1
    while run.in_turn[rank] != n:
        rank -= 1
    too_late = max(saves - rank // _SAVED_EVERY, 0)
    saves, kept = (saves - too_late, kept - too_late) if kept > too_late else (0, 0)
    if saves:
        _load(run, state, saved, (saves - 1) % _SAVED)
    else:
        _go_to_outset(traffic, run, state)
    for rank in range(progress.oldest, reached):
        if rank >= progress.begun:
            _put_at_entry(traffic, run, state, run.in_turn[rank])
        _forget_future(traffic, run, state, np.uint32(run.in_turn[rank]))
    _list_waiters(traffic, run, state)
    return saves, kept


@kernel_step
def _forget_future(traffic: Traffic, run: _Run, state: _State, n: np.uint32) -> None:
    """Take back what a trip did from its present point on."""
    trip, end = state.trips[n], traffic.first_point[n + 1]
    for p in range(trip.point, end):
        run.passed_at[p] = np.inf
    for i in range(traffic.first_freed[trip.point], traffic.first_freed[end]):
        run.freed_at[traffic.freed[i]] = np.inf
    if trip.braking:
        _roll_on(traffic, run, trip, n)


@kernel_step
def _list_waiters(traffic: Traffic, run: _Run, state: _State) -> None:
    """The lists are made anew, since a trip can wait for one that has not begun."""
    progress = state.progress[0]
    for n in range(len(state.trips)):
        run.first_waiter[n] = -1
    for i in range(progress.queued):
        state.trips[state.queue[i].trip].next_waiter = _QUEUED
    for n in run.in_turn[progress.oldest : progress.begun]:
        trip = state.trips[n]
        if trip.next_waiter != _QUEUED and not _has_ended(traffic, state, n):
            _wait_for(run, state, np.uint32(n), traffic.trip[trip.their_exit])
