"""The compiled core for a line with links or single track: event after event, in order of time.

The times obey `movement`'s equations, and a departure also waits for

    a vehicle      its arrival + min_time
    a connection   min(the feeder's arrival + min_time, the planned departure + max_wait)
    single track   the last opposing train's arrival at the end of the stretch + clearance

Trains that enter single track as they come can lock each other in. A day that ends so is run
again with the last *risky* entry made *careful*: that train waits until a track at the far station
is sure, and leaves one there for the other direction. Without risky entries every stretch clears
and the foremost train can always go on, so the repeats end, and with no deadlock.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rrlib.line.simulation import movement
from rrlib.line.simulation.arrays import Delays, Plan, Policy
from rrlib.line.simulation.movement import (
    _ON_TIME,
    LEAST_DELAY,
    PLANNED_ORDER,
    PRIORITY,
    _by_least_delay,
    _by_priority,
    _leaves_for,
    _not_before,
)
from rrlib.line.simulation.tied_arrays import Network
from rrlib.support.arrays import Floats
from rrlib.support.compiling import njit

CAUSES = ("following", "crossing", "vehicle", "connection")

_FAR_OFF, _APPROACHING, _STANDING, _GONE = range(4)
# The lines of `times`.
_STANDS, _TAKES, _ARRIVAL, _DEPARTURE, _READY, _LEAVES = range(6)
_IN_VIEW = 8
_JUST_AFTER = 1e-3

_step = njit(
    nogil=True, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


@_step
def _linked(net: Network, row: int, vehicle: int) -> float:
    """The time from which the row's vehicles, or its connections, let it leave."""
    time = -np.inf
    for index in range(net.calls[row].first_in, net.calls[row].end_in):
        link = net.links[index]
        if link.vehicle == vehicle:
            time = max(time, min(link.passes, link.latest))
    return time


@_step
def _stand(plan: Plan, net: Network, times: Floats, row: int) -> None:
    """Put a train among those that wait for its lane, unless its vehicle is still to come."""
    call, lane = net.calls[row], net.lanes[plan.lane[row]]
    own = _not_before(plan.departure[row], times[_ARRIVAL, row] + times[_STANDS, row])
    call.own = _not_before(own, _linked(net, row, 1))
    if call.own < np.inf and call.stage < _STANDING:
        call.stage, times[_READY, row] = _STANDING, call.own
        slot = lane.start + lane.waiting
        while slot > lane.start and net.calls[net.waiting[slot - 1]].own <= call.own:
            net.waiting[slot] = net.waiting[slot - 1]
            slot -= 1
        net.waiting[slot] = row
        lane.waiting += 1


@_step
def _risky(plan: Plan, net: Network, row: int) -> bool:
    far = net.calls[row].far
    there = net.calls[far]
    if there.berth < 0 or not there.shared:
        return False
    own, other = net.sides[2 * there.berth + there.way], net.sides[2 * there.berth + 1 - there.way]
    return bool(own.bound + max(other.bound, 1) >= plan.tracks[far])


@_step
def _clears(plan: Plan, net: Network, row: int, leaves: float) -> float:
    """When a train that enters a stretch at this time can have left it."""
    for at in range(row + 1, net.calls[row].far + 1):
        arrives = max(plan.arrival[at], leaves + plan.min_run[at - 1])
        leaves = max(plan.departure[at], arrives + plan.min_dwell[at])
    return arrives


@_step
def _gives_way(
    plan: Plan, net: Network, policy: Policy, times: Floats, row: int, leaves: float, rival: int
) -> bool:
    """Whether a train leaves a stretch to an opposing one that it would hold up."""
    ready, rival_ready = times[_READY, row], times[_READY, rival]
    rival_waits = _clears(plan, net, row, leaves) + net.calls[rival].margin
    if rival_waits <= rival_ready + _ON_TIME:
        return False
    if policy.rule == PRIORITY:
        late = ready - plan.departure[row] >= policy.late_from
        if late != (rival_ready - plan.departure[rival] >= policy.late_from):
            return bool(late)
        if plan.priority[row] != plan.priority[rival]:
            return bool(plan.priority[row] < plan.priority[rival])
    elif policy.rule == LEAST_DELAY:
        waits = max(leaves, _clears(plan, net, rival, rival_ready) + net.calls[row].margin)
        own = policy.cost[row] * (waits - plan.departure[row])
        other = policy.cost[rival] * (rival_waits - plan.departure[rival])
        if abs(own - other) > _ON_TIME:
            return bool(own < other)
    return bool(rival_ready < ready - _ON_TIME)


@_step
def _opposed_until(
    plan: Plan, net: Network, policy: Policy, times: Floats, row: int, leaves: float
) -> float:
    """From when opposing trains let a train into its stretch; infinite while that is not known."""
    call = net.calls[row]
    own, other = net.sides[2 * call.enters + call.way], net.sides[2 * call.enters + 1 - call.way]
    time = other.left_at + call.margin
    if other.inside or (call.careful and _risky(plan, net, row)):
        return np.inf
    if policy.rule == PLANNED_ORDER:
        return time if call.stretch_turn == own.entered + other.entered else np.inf
    while other.head < other.end and net.calls[net.entries[other.head]].stage == _GONE:
        other.head += 1
    leaves = max(leaves, time)
    for index in range(other.head, min(other.head + _IN_VIEW, other.end)):
        rival = net.entries[index]
        them = net.calls[rival]
        if them.stage in (_FAR_OFF, _GONE) or (them.careful and _risky(plan, net, rival)):
            continue
        if _gives_way(plan, net, policy, times, row, leaves, rival):
            if own.inside:
                return np.inf
            # Only until the rival is due, so that trains cannot wait for each other for ever.
            due = max(times[_READY, rival], net.lanes[plan.lane[rival]].entry_free)
            time = max(time, max(due, own.left_at + them.margin) + _JUST_AFTER)
    return time


@_step
def _in_view(plan: Plan, net: Network, policy: Policy, index: int) -> int:
    """Put into `rivals` the trains that may be the next on a lane, and count them."""
    lane, count = net.lanes[index], 0
    for place in range(
        lane.waiting if policy.rule == PLANNED_ORDER else min(lane.waiting, _IN_VIEW)
    ):
        row = net.waiting[lane.start + lane.waiting - 1 - place]
        if policy.rule != PLANNED_ORDER or net.calls[row].lane_turn == lane.entered:
            net.rivals[count] = row
            count += 1
            if policy.rule == PLANNED_ORDER:
                break
    if count and policy.rule >= PRIORITY:
        # These rules also weigh the approaching trains for which there is a track.
        for leading_in in range(lane.first_in, lane.end_in):
            feeder, taken = net.lanes[leading_in], 0
            for slot in range(feeder.start + feeder.left, feeder.start + feeder.entered):
                row = net.queue[slot] + 1
                if plan.lane[row] >= 0:
                    berth = net.berths[net.calls[row].berth]
                    taken += 1
                    if berth.took - berth.gave + taken > plan.tracks[row]:
                        break
                    if plan.lane[row] == index:
                        net.rivals[count] = row
                        count += 1
    return count


@_step
def _next_departure(
    plan: Plan, net: Network, policy: Policy, times: Floats, index: int, now: float, holds: float
) -> float:
    """Name the lane's `leaver`, and return its time."""
    lane, count, chosen, any_held = net.lanes[index], 0, 0, False
    for place in range(_in_view(plan, net, policy, index)):
        row = net.rivals[place]
        call = net.calls[row]
        times[_READY, row] = _not_before(call.own, _linked(net, row, 0))
        time = max(times[_READY, row], lane.entry_free)
        if time >= holds:
            time = max(time, _leaves_for(plan, row, times[_ARRIVAL, row], lane.exit_free))
        if call.enters >= 0:
            until = _opposed_until(plan, net, policy, times, row, max(time, now))
            if call.blocked:
                call.opposed_until = now
            call.blocked = until == np.inf
            if call.blocked:
                continue
            time, call.opposed_until = max(time, until), max(min(call.opposed_until, now), until)
        times[_LEAVES, row] = _not_before(plan.departure[row], max(time, now))
        any_held |= times[_LEAVES, row] > plan.departure[row]
        net.rivals[count] = row
        if times[_READY, row] < times[_READY, net.rivals[chosen]]:
            chosen = count
        count += 1
    if count > 1 and policy.rule == PRIORITY:
        chosen = _by_priority(
            plan, net.rivals, count, times[_READY], times[_LEAVES], policy.late_from
        )
    elif count > 1 and policy.rule == LEAST_DELAY and any_held:
        chosen = _by_least_delay(
            plan, net.rivals, count, times[_ARRIVAL], times[_LEAVES], policy.cost
        )
    lane.leaver = net.rivals[chosen]
    if count == 0 or net.calls[lane.leaver].stage != _STANDING:
        return np.inf
    return times[_LEAVES, lane.leaver]


@_step
def _next_arrival(plan: Plan, net: Network, policy: Policy, index: int, now: float) -> float:
    lane = net.lanes[index]
    if lane.left == lane.entered:
        return np.inf
    row = net.queue[lane.start + lane.left] + 1
    call = net.calls[row]
    unopposed = time = max(call.reaches, lane.arrived + plan.headway[row - 1])
    if call.berth >= 0:
        berth, tracks = net.berths[call.berth], plan.tracks[row]
        if policy.rule != PLANNED_ORDER:
            if berth.took - berth.gave >= tracks:
                return np.inf
            used = berth.took >= tracks
            call.follows = net.vacated[berth.start + berth.took - tracks] if used else -1
        if call.follows >= 0:
            freeing = net.calls[call.follows]
            if freeing.stage != _GONE:
                return np.inf
            time = max(time, freeing.own + plan.clearance[row])
            unopposed = time if freeing.way == call.way else unopposed
    time = _not_before(plan.arrival[row], max(time, now))
    call.kept_out = max(time - max(unopposed, plan.arrival[row]), 0.0) * call.shared
    return time


@_step
def _depart(plan: Plan, net: Network, times: Floats, row: int, time: float) -> None:
    call, lane, ahead = net.calls[row], net.lanes[plan.lane[row]], net.calls[row + 1]
    slot = lane.start + lane.waiting - 1
    carried = net.waiting[slot]
    while carried != row:
        slot -= 1
        carried, net.waiting[slot] = net.waiting[slot], carried
    lane.waiting -= 1
    alone = _not_before(plan.departure[row], times[_ARRIVAL, row] + times[_STANDS, row])
    call.vehicle, call.connection = call.own - alone, times[_READY, row] - call.own
    call.crossing = max(min(call.opposed_until, time) - times[_READY, row], 0.0)
    call.stage, call.own, times[_DEPARTURE, row] = _GONE, time, time

    net.queue[lane.start + lane.entered] = row
    call.lane_turn = lane.entered
    lane.entered += 1
    loss = min(plan.stop_loss[row], time - times[_ARRIVAL, row])
    ahead.stage, ahead.reaches = _APPROACHING, time + times[_TAKES, row] + loss
    expected = times[_ARRIVAL, row + 1] = max(plan.arrival[row + 1], ahead.reaches, lane.exit_free)
    ahead.own = _not_before(plan.departure[row + 1], expected + times[_STANDS, row + 1])
    times[_READY, row + 1] = ahead.own
    lane.entry_free, lane.exit_free = time + plan.headway[row], expected + plan.headway[row]
    if call.berth >= 0:
        berth = net.berths[call.berth]
        net.vacated[berth.start + berth.gave] = row
        berth.gave += 1
        net.sides[2 * call.berth + call.way].bound -= call.exits >= 0
    if call.enters >= 0:
        own, there = net.sides[2 * call.enters + call.way], net.calls[call.far]
        call.risked_at = time if _risky(plan, net, row) else -np.inf
        call.stretch_turn = own.entered + net.sides[2 * call.enters + 1 - call.way].entered
        own.entered += 1
        own.inside += 1
        if there.berth >= 0:
            net.sides[2 * there.berth + call.way].bound += 1


@_step
def _arrive(plan: Plan, net: Network, times: Floats, row: int, time: float, stale: Any) -> None:
    call, lane = net.calls[row], net.lanes[plan.lane[row - 1]]
    times[_ARRIVAL, row] = times[_DEPARTURE, row] = lane.arrived = time
    lane.left += 1
    if call.exits >= 0:
        side = net.sides[2 * call.exits + call.way]
        side.inside, side.left_at = side.inside - 1, time
    for index in range(call.first_out, call.end_out):
        link = net.links[net.links_out[index]]
        link.passes = time + link.gap
        if link.target >= 0 and plan.lane[link.target] >= 0:
            target = net.lanes[plan.lane[link.target]]
            for near in range(target.first_near, target.end_near):
                stale[net.near[near]] = True
            if link.vehicle:
                _stand(plan, net, times, link.target)
    if call.berth >= 0:
        net.berths[call.berth].took += 1
        _stand(plan, net, times, row)


@_step
def _start_day(plan: Plan, net: Network, times: Floats) -> None:
    for call in net.calls:
        call.stage, call.blocked, call.kept_out = _FAR_OFF, 0, 0.0
        call.opposed_until = call.risked_at = -np.inf
    for lane in net.lanes:
        lane.entered = lane.left = lane.waiting = 0
        lane.entry_free = lane.exit_free = lane.arrived = -np.inf
    for berth in net.berths:
        berth.took = berth.gave = 0
    for side in net.sides:
        side.head, side.left_at = side.first, -np.inf
        side.entered = side.inside = side.bound = 0
    for link in net.links:
        link.passes = link.outside + link.gap if link.source < 0 else np.inf
        if link.source >= 0 and plan.lane[link.source - 1] < 0:
            # A feeder that enters the line here is as late as its entry delay makes it.
            link.passes = plan.arrival[link.source] + times[_STANDS, link.source] + link.gap
    for row in net.starters:
        times[_ARRIVAL, row] = plan.arrival[row]
        _stand(plan, net, times, row)


@njit(nogil=True, _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
def _try_day(
    plan: Plan, net: Network, policy: Policy, holds: float, times: Floats, due: Floats, stale: Any
) -> bool:
    """Whether every train got through. `due` has each lane's next departure and arrival."""
    _start_day(plan, net, times)
    for index in range(len(stale)):
        stale[index] = True
    now = -np.inf
    for _ in range(2 * (len(net.calls) - len(net.starters))):
        event, soonest = -1, np.inf
        for index in range(len(stale)):
            if stale[index]:
                due[2 * index] = _next_departure(plan, net, policy, times, index, now, holds)
                due[2 * index + 1] = _next_arrival(plan, net, policy, index, now)
                stale[index] = False
        for index in range(len(due)):
            if due[index] < soonest:
                event, soonest = index, due[index]
        if event < 0:
            return False
        lane, now = net.lanes[event // 2], max(now, soonest)
        if event % 2:
            _arrive(plan, net, times, net.queue[lane.start + lane.left] + 1, soonest, stale)
        else:
            _depart(plan, net, times, lane.leaver, soonest)
        for near in range(lane.first_near, lane.end_near):
            stale[net.near[near]] = True
    return True


@_step
def _take_care(net: Network) -> None:
    """Make the last risky entry careful; if possible, one whose train is still stuck there."""
    chosen, best = -1, (False, -np.inf)
    for row in net.entries:
        call = net.calls[row]
        rank = net.calls[call.far].stage != _GONE, call.risked_at
        if call.risked_at > -np.inf and rank > best:
            chosen, best = row, rank
    assert chosen >= 0, "only a risky entry can lock trains in"
    net.calls[chosen].careful = 1


@_step
def _account(plan: Plan, net: Network, times: Floats, totals: Floats, share: Floats) -> None:
    """Set the final knock-on delay by cause, and then the number of missed connections.

    A second held goes to its cause. A second made up is taken from all causes in proportion.
    """
    for train in range(len(plan.start) - 1):
        first, last = plan.start[train], plan.start[train + 1] - 1
        alone, carried = plan.arrival[first], 0.0
        for cause in range(len(share)):
            share[cause] = 0.0
        for row in range(first, last):
            call, ahead = net.calls[row], net.calls[row + 1]
            leaves = _not_before(plan.departure[row], alone + times[_STANDS, row])
            reaches = leaves + times[_TAKES, row] + min(plan.stop_loss[row], leaves - alone)
            alone = _not_before(plan.arrival[row + 1], reaches)
            ready = max(plan.departure[row], times[_ARRIVAL, row] + times[_STANDS, row])
            held = max(times[_DEPARTURE, row] - ready, 0.0)
            held += max(times[_ARRIVAL, row + 1] - max(plan.arrival[row + 1], ahead.reaches), 0.0)
            crossing = call.crossing + ahead.kept_out
            share[0] += max(held - crossing - call.vehicle - call.connection, 0.0)
            share[1] += crossing
            share[2] += call.vehicle
            share[3] += call.connection
            carried = _not_before(0.0, times[_ARRIVAL, row + 1] - alone)
            total = share[0] + share[1] + share[2] + share[3]
            for cause in range(len(share)):
                share[cause] *= carried / total if total > 0 else 0.0
        for cause in range(len(share)):
            totals[cause] += share[cause]
    for link in net.links:
        if not link.vehicle:
            leaves = times[_DEPARTURE, link.target] + link.dwell if link.target >= 0 else -np.inf
            if link.target < 0 or plan.lane[link.target] < 0:
                leaves = max(leaves, link.latest)
            totals[len(share)] += link.passes > leaves + 2 * _ON_TIME


def _compile(callees: int) -> Callable[..., None]:
    """Numba's cache misses an edit to another file, but not a change in what a closure holds."""

    @njit(cache=True, nogil=True)
    def dispatch(
        plan: Plan,
        net: Network,
        policy: Policy,
        delays: Delays,
        arrivals: Floats,
        departures: Floats,
        totals: Floats,
        first_run: int,
    ) -> None:
        """Fill in the policy's runs from `first_run`; `totals` is runs by `CAUSES` and misses."""
        assert callees >= 0
        times, share = np.zeros((6, len(plan.lane))), np.zeros(len(CAUSES))
        due, stale = np.zeros(2 * len(net.lanes)), np.zeros(len(net.lanes), np.bool_)
        for run in range(first_run, first_run + len(policy.holds_from)):
            for row in range(len(plan.lane)):
                hold = delays.hold_scale[row] * delays.draws[delays.hold[row], run]
                slower = delays.run_scale[row] * delays.draws[delays.run[row], run]
                times[_STANDS, row] = plan.min_dwell[row] + hold
                times[_TAKES, row] = plan.min_run[row] + slower
                net.calls[row].careful = 0
            holds = policy.holds_from[run - first_run]
            while not _try_day(plan, net, policy, holds, times, due, stale):
                _take_care(net)
            _account(plan, net, times, totals[run], share)
            for row in range(len(plan.lane)):
                arrivals[row, run] = times[_ARRIVAL, row]
                departures[row, run] = times[_DEPARTURE, row]

    return dispatch


dispatch = _compile(zlib.crc32(Path(movement.__file__).read_bytes()))
