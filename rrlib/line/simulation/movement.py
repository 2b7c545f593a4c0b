"""The compiled core of both line simulators: it moves trains, and draws no random numbers.

Lanes hold any number of trains, so what happens at a station depends only on the stations before
it. `dispatch` therefore settles one station after another and cannot deadlock. Arrays of times
are rows by runs, which lets the loops over runs use vector instructions.

For the row i of a train, with planned times A and D and primary delays x (entry or dwell) and y:

    arrival[i]   = max(A[i], departure[i-1] + min_run[i-1] + y[i-1] + loss[i-1],
                       the arrival before it on the lane + headway,
                       the departure that frees a station track + clearance)
    departure[i] = max(D[i], arrival[i] + min_dwell[i] + x[i],
                       the departure before it on the lane + headway)
    loss[i]      = min(stop_loss[i], departure[i] - arrival[i])
"""

import numpy as np

from rrlib.line.simulation.arrays import Delays, Order, Places, Plan, Policy
from rrlib.support.arrays import Floats, Ints
from rrlib.support.compiling import njit

PLANNED_ORDER, FIRST_COME, PRIORITY, LEAST_DELAY = range(4)

# Above the check's tolerance, so that rounding never delays a timetable that passes it.
_ON_TIME = 1e-5

# How many of the trains that start at a station its dispatcher weighs at once.
_STARTERS_IN_VIEW = 4


@njit(cache=True, nogil=True, inline="always")
def _not_before(planned: float, time: float) -> float:
    return time if time > planned + _ON_TIME else planned


@njit(cache=True, nogil=True, inline="always")
def _hinders(plan: Plan, row: int, leaves: float, rival: int, rival_leaves: float) -> bool:
    """Whether going first would hold up the rival before the next place to let it pass."""
    hinders = False
    while not hinders and plan.lane[row] == plan.lane[rival] and plan.lane[row] >= 0:
        headway = plan.headway[row] - _ON_TIME
        arrives = max(plan.arrival[row + 1], leaves + plan.min_run[row])
        rival_arrives = max(plan.arrival[rival + 1], rival_leaves + plan.min_run[rival])
        hinders = rival_leaves < leaves + headway or rival_arrives < arrives + headway
        row, rival = row + 1, rival + 1
        if plan.tracks[row] > 1:
            break
        leaves = max(plan.departure[row], arrives + plan.min_dwell[row])
        rival_leaves = max(plan.departure[rival], rival_arrives + plan.min_dwell[rival])
    return hinders


# Without `_nrt`, a call does not count references to each of the plan's arrays.
@njit(cache=True, nogil=True, _nrt=False)
def _by_priority(
    plan: Plan, waiting: Ints, count: int, ready: Floats, leaves: Floats, late_from: float
) -> int:
    """The first waiting train that hinders none with precedence: on time, then higher priority."""
    best, best_ready = 0, np.inf
    for i in range(count):
        row = waiting[i]
        if ready[row] >= best_ready:
            continue
        late = ready[row] - plan.departure[row] >= late_from
        yields = False
        for j in range(count):
            rival = waiting[j]
            rival_late = ready[rival] - plan.departure[rival] >= late_from
            precedes = late if late != rival_late else plan.priority[rival] > plan.priority[row]
            if precedes and not yields:
                yields = _hinders(plan, row, leaves[row], rival, leaves[rival])
        if not yields:
            best, best_ready = i, ready[row]
    return best


@njit(cache=True, nogil=True, inline="always")
def _planned_run(plan: Plan, row: int) -> float:
    """Without the time that a planned wait loses."""
    loss = min(plan.stop_loss[row], plan.departure[row] - plan.arrival[row])
    return plan.arrival[row + 1] - plan.departure[row] - loss


@njit(cache=True, nogil=True, inline="always")
def _leaves_for(plan: Plan, row: int, arrived: float, reaches: float) -> float:
    """The departure that, with its stop loss and at the planned speed, ends at `reaches`."""
    unbraked = reaches - _planned_run(plan, row)
    return max(unbraked - plan.stop_loss[row], (unbraked + arrived) / 2)


@njit(cache=True, nogil=True, inline="always")
def _carried_delay(plan: Plan, row: int, arrived: float, leaves: float) -> float:
    """At the next station, at the planned speed."""
    loss = min(plan.stop_loss[row], leaves - arrived)
    return leaves + loss + _planned_run(plan, row) - plan.arrival[row + 1]


@njit(cache=True, nogil=True, inline="always")
def _behind(plan: Plan, arrival: Floats, row: int, leader: int, leader_leaves: float) -> float:
    """The earliest departure that keeps the headway to the leader at both ends of the section."""
    loss = min(plan.stop_loss[leader], leader_leaves - arrival[leader])
    leader_arrives = max(plan.arrival[leader + 1], leader_leaves + plan.min_run[leader] + loss)
    headway = plan.headway[row]
    at_exit = _leaves_for(plan, row, arrival[row], leader_arrives + headway)
    return max(leader_leaves + headway, at_exit)


@njit(cache=True, nogil=True, _nrt=False)
def _by_least_delay(
    plan: Plan, waiting: Ints, count: int, arrival: Floats, leaves: Floats, cost: Floats
) -> int:
    """Salido's step 3: the first departure that stands after repairs by rules (a) and (b)."""
    first = 0
    # Three trains can prefer one another in a circle, so the repairs are counted.
    for _ in range(count * count):
        first = 0
        for i in range(1, count):
            if leaves[waiting[i]] < leaves[waiting[first]]:
                first = i
        row = waiting[first]
        stands = True
        for i in range(count):
            rival = waiting[i]
            if i == first or not stands:
                continue
            rival_second = _behind(plan, arrival, rival, row, leaves[row])
            same_speed = abs(plan.min_run[row] - plan.min_run[rival]) < _ON_TIME
            if same_speed or rival_second <= leaves[rival] + _ON_TIME:
                continue
            row_second = _behind(plan, arrival, row, rival, leaves[rival])
            rival_cost = cost[rival] * _carried_delay(plan, rival, arrival[rival], rival_second)
            if cost[row] * _carried_delay(plan, row, arrival[row], row_second) < rival_cost:
                leaves[row], stands = row_second, False
        if stands:
            break
    return first


@njit(cache=True, nogil=True, _nrt=False)
def _next_to_leave(
    plan: Plan,
    policy: Policy,
    waiting: Ints,
    count: int,
    arrival: Floats,
    ready: Floats,
    leaves: Floats,
    rivals: Ints,
) -> int:
    """The rule names a train for each lane. The earliest goes, as it frees its track first."""
    best = -1
    for i in range(count):
        lane, size, first, any_held = plan.lane[waiting[i]], 0, 0, False
        for j in range(count):
            row = waiting[j]
            if plan.lane[row] == lane:
                rivals[size] = row
                any_held |= leaves[row] > plan.departure[row]
                if ready[row] < ready[rivals[first]]:
                    first = size
                size += 1
        if rivals[0] != waiting[i]:
            continue  # this lane has had its turn
        if size > 1 and policy.rule == PRIORITY:
            first = _by_priority(plan, rivals, size, ready, leaves, policy.late_from)
        elif size > 1 and policy.rule == LEAST_DELAY and any_held:
            first = _by_least_delay(plan, rivals, size, arrival, leaves, policy.cost)
        if best < 0 or leaves[rivals[first]] < leaves[best]:
            best = rivals[first]
        if size == count:
            break
    chosen = 0
    while waiting[chosen] != best:
        chosen += 1
    return chosen


@njit(cache=True, nogil=True)
def _one_run(
    plan: Plan, places: Places, policy: Policy, holds_from: float, times: Floats, order: Order
) -> None:
    """From the dwell and running times in two lines of `times`, fill in the other two."""
    stands, takes, arrival, departure = times[0], times[1], times[2], times[3]
    rows, lanes = len(plan.lane), len(places.lane_start) - 1
    lane_start, lane_of = places.lane_start, plan.lane
    # When a train itself can leave, when its lane lets it, and when it could be at the other end.
    ready, leaves, reaches = np.empty(rows), np.empty(rows), np.empty(rows)
    queue, vacated = np.empty(rows, np.int64), np.empty(rows, np.int64)
    waiting, starters = np.empty(rows, np.int64), np.empty(rows, np.int64)
    rivals = np.empty(rows, np.int64)
    # For each lane: trains that entered it, left it, took a station track, and gave one back.
    entered, left = np.empty(lanes, np.int64), np.empty(lanes, np.int64)
    took, gave = np.empty(lanes, np.int64), np.empty(lanes, np.int64)
    entry_free, exit_free = np.empty(lanes), np.empty(lanes)
    turn = plan.departure if policy.rule == PLANNED_ORDER else ready
    for lane in range(lanes):
        entered[lane] = left[lane] = took[lane] = gave[lane] = lane_start[lane]
        entry_free[lane] = exit_free[lane] = -np.inf
    events = 0
    for place in range(len(places.first_starter) - 1):
        starter, starters_end = places.first_starter[place], places.first_starter[place + 1]
        for i in range(starter, starters_end):
            row = places.starters[i]
            arrival[row] = plan.arrival[row]
            ready[row] = _not_before(plan.departure[row], arrival[row] + stands[row])
            slot = i
            while slot > starter and turn[starters[slot - 1]] > turn[row]:
                starters[slot] = starters[slot - 1]
                slot -= 1
            starters[slot] = row
        count = starters_waiting = 0
        while True:
            while starter < starters_end and starters_waiting < _STARTERS_IN_VIEW:
                waiting[count] = starters[starter]
                count, starter, starters_waiting = count + 1, starter + 1, starters_waiting + 1
            # An arrival is settled as soon as its track is, so that the trains in `waiting`
            # are exactly those that could be the next to leave.
            for lane in range(places.first_lane_in[place], places.first_lane_out[place]):
                while left[lane] < entered[lane]:
                    before = queue[left[lane]]
                    row = before + 1
                    ends, tracks = lane_of[row] < 0, plan.tracks[row]
                    if not ends and took[lane] - gave[lane] >= tracks:
                        break
                    time = reaches[before]
                    if order.leader[before] >= 0:
                        ahead = arrival[order.leader[before] + 1]
                        time = max(time, ahead + plan.headway[before])
                    order.vacates[row] = -1
                    if not ends and took[lane] - tracks >= lane_start[lane]:
                        order.vacates[row] = vacated[took[lane] - tracks]
                        time = max(time, departure[order.vacates[row]] + plan.clearance[row])
                    arrival[row] = departure[row] = _not_before(plan.arrival[row], time)
                    order.events[events] = 2 * row
                    events += 1
                    left[lane] += 1
                    if not ends:
                        ready[row] = _not_before(plan.departure[row], arrival[row] + stands[row])
                        waiting[count] = row
                        count += 1
                        took[lane] += 1
            if count == 0:
                break

            chosen = 0
            for i in range(count):
                row = waiting[i]
                time = max(ready[row], entry_free[lane_of[row]])
                if time >= holds_from:
                    time = max(time, _leaves_for(plan, row, arrival[row], exit_free[lane_of[row]]))
                leaves[row] = _not_before(plan.departure[row], time)
                if turn[row] < turn[waiting[chosen]]:
                    chosen = i
            if count > 1 and policy.rule != PLANNED_ORDER:
                chosen = _next_to_leave(
                    plan, policy, waiting, count, arrival, ready, leaves, rivals
                )
            row = waiting[chosen]
            count -= 1
            for i in range(chosen, count):
                waiting[i] = waiting[i + 1]

            lane, headway = lane_of[row], plan.headway[row]
            departure[row] = leaves[row]
            loss = min(plan.stop_loss[row], departure[row] - arrival[row])
            reaches[row] = departure[row] + takes[row] + loss
            entry_free[lane] = departure[row] + headway
            time = max(plan.arrival[row + 1], reaches[row])
            exit_free[lane] = max(exit_free[lane], time) + headway
            slot = entered[lane]
            order.leader[row] = queue[slot - 1] if slot > lane_start[lane] else -1
            queue[slot] = row
            entered[lane] += 1
            order.events[events] = 2 * row + 1
            events += 1
            came_by = lane_of[row - 1]
            if came_by < 0:
                starters_waiting -= 1
            else:
                vacated[gave[came_by]] = row
                gave[came_by] += 1


@njit(cache=True, nogil=True)
def dispatch(
    plan: Plan,
    places: Places,
    policy: Policy,
    delays: Delays,
    arrivals: Floats,
    departures: Floats,
    order: Order,
    first_run: int,
) -> None:
    """Fill in the policy's runs from column `first_run`, and leave the last one's `order`."""
    rows, runs, draws = len(plan.lane), len(policy.holds_from), delays.draws
    # Eight runs share a cache line, so they are copied in and out together.
    times = np.empty((8, 4, rows))
    for done in range(0, runs, 8):
        first, count = first_run + done, min(8, runs - done)
        for row in range(rows):
            hold, source = delays.hold[row], delays.run[row]
            for i in range(count):
                stands = plan.min_dwell[row] + delays.hold_scale[row] * draws[hold, first + i]
                takes = plan.min_run[row] + delays.run_scale[row] * draws[source, first + i]
                times[i, 0, row], times[i, 1, row] = stands, takes
        for i in range(count):
            _one_run(plan, places, policy, policy.holds_from[done + i], times[i], order)
        for row in range(rows):
            for i in range(count):
                arrivals[row, first + i] = times[i, 2, row]
                departures[row, first + i] = times[i, 3, row]


@njit(cache=True, nogil=True)
def follow(plan: Plan, order: Order, delays: Delays, arrivals: Floats, departures: Floats) -> None:
    """Fill in the times of all runs with the trains held to `order`."""
    runs, draws = arrivals.shape[1], delays.draws
    for event in order.events:
        row = event // 2
        if event % 2:
            if plan.lane[row - 1] < 0:
                for run in range(runs):
                    arrivals[row, run] = plan.arrival[row]
            planned, dwell = plan.departure[row], plan.min_dwell[row]
            source, scale = delays.hold[row], delays.hold_scale[row]
            leader = order.leader[row]
            # With nobody ahead, any row will do at a distance that never binds.
            headway = plan.headway[row] if leader >= 0 else -np.inf
            for run in range(runs):
                time = arrivals[row, run] + dwell + scale * draws[source, run]
                time = max(time, departures[leader, run] + headway)
                departures[row, run] = _not_before(planned, time)
            continue
        before = row - 1
        planned, min_run, loss = plan.arrival[row], plan.min_run[before], plan.stop_loss[before]
        source, scale = delays.run[before], delays.run_scale[before]
        leader, vacates = order.leader[before] + 1, order.vacates[row]
        headway = plan.headway[before] if leader > 0 else -np.inf
        clearance = plan.clearance[row] if vacates >= 0 else -np.inf
        for run in range(runs):
            left = departures[before, run]
            time = left + min_run + scale * draws[source, run]
            time += min(loss, left - arrivals[before, run])
            time = max(time, arrivals[leader, run] + headway)
            time = max(time, departures[vacates, run] + clearance)
            arrivals[row, run] = _not_before(planned, time)
        if plan.lane[row] < 0:
            for run in range(runs):
                departures[row, run] = arrivals[row, run]


@njit(cache=True, nogil=True, inline="always")
def _total(values: Floats, line: int, runs: int) -> float:
    """Four sums at once, since a single one would wait for each addition."""
    a = b = c = d = 0.0
    for quarter in range(runs // 4):
        a += values[line, 4 * quarter]
        b += values[line, 4 * quarter + 1]
        c += values[line, 4 * quarter + 2]
        d += values[line, 4 * quarter + 3]
    for run in range(runs - runs % 4, runs):
        a += values[line, run]
    return a + b + c + d


@njit(cache=True, nogil=True)
def tally(
    plan: Plan,
    delays: Delays,
    runs: int,
    arrivals: Floats,
    departures: Floats,
    by_row: Floats,
    knock_on: Floats,
) -> None:
    """Add to `by_row` the sums over runs of four delays, and set each train's final `knock_on`.

    They are the arrival delay, the departure delay, the part of the arrival delay that the train
    would not have had alone on the line, and the time that other trains cost it at this row.
    """
    draws = delays.draws
    values = np.empty((4, runs))
    alone, onward = np.empty(runs), np.empty(runs)
    for train in range(len(plan.start) - 1):
        for run in range(runs):
            alone[run] = onward[run] = plan.arrival[plan.start[train]]
        for row in range(plan.start[train], plan.start[train + 1]):
            arrives, departs = plan.arrival[row], plan.departure[row]
            dwell, min_run, loss = plan.min_dwell[row], plan.min_run[row], plan.stop_loss[row]
            hold, hold_scale = delays.hold[row], delays.hold_scale[row]
            source, run_scale = delays.run[row], delays.run_scale[row]
            for run in range(runs):
                arrival, departure = arrivals[row, run], departures[row, run]
                stands = dwell + hold_scale * draws[hold, run]
                takes = min_run + run_scale * draws[source, run]
                arrival_alone = _not_before(arrives, alone[run])
                values[0, run] = arrival - arrives
                values[1, run] = departure - departs
                values[2, run] = _not_before(0.0, arrival - arrival_alone)
                held = arrival - max(arrives, onward[run])
                held += departure - max(departs, arrival + stands)
                values[3, run] = _not_before(0.0, held)
                leaves_alone = _not_before(departs, arrival_alone + stands)
                alone[run] = leaves_alone + takes + min(loss, leaves_alone - arrival_alone)
                onward[run] = departure + takes + min(loss, departure - arrival)
            for line in range(4):
                by_row[line, row] += _total(values, line, runs)
        for run in range(runs):
            knock_on[train, run] = values[2, run]
