"""Each route as the simulator walks it: a row of points in planned time, joined by legs.

The points are the route's beginning, each time at which it reserves blocks, each arrival and
departure, and its end. Reserving comes first where these coincide, so a train that waits for the
track ahead has not yet arrived or left.

A supplement is made up as early as possible after its block is reserved or its stop is reached.
A dwell delay falls on the leg after the arrival, a running delay on the longest leg between two
stops. A block is released on the leg that its planned release falls in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rrlib.station.case import Block, Route, StationCase, Train
from rrlib.support.arrays import Flags, Floats, Indices, Ints


class Timelines(NamedTuple):
    """Flat arrays over all options. Leg p runs from point p to point p + 1."""

    first_point: Ints
    first_block: Ints
    # For each point:
    time: Floats
    slack: Floats  # what a late train makes up on the leg
    slot: Ints  # the leg's primary delay among those of a scenario, or -1
    alighting: Floats  # passengers whose journey in the area ends here
    first_taken: Ints  # it reserves the blocks first_taken[p]:first_taken[p + 1]
    first_freed: Ints  # its leg releases the blocks freed[first_freed[p]:first_freed[p + 1]]
    rolling: Floats  # the notice, the time to brake to a halt, and braking over acceleration
    # For each block, in the order of reserving:
    resource: Ints
    reserve: Floats
    release: Floats
    share: Floats  # how far along its leg the release lies, from 0 to 1
    freed: Ints


class Traffic(NamedTuple):
    """A plan in clock time. A *trip* is a train in one period, a *hold* one of its blocks."""

    # For each trip:
    first_point: Indices
    train: Indices
    measured: Flags
    # For each point:
    time: Floats
    slack: Floats
    slot: Indices
    exposed: Floats  # 1 if the leg has a primary delay, else 0
    alighting: Floats
    first_taken: Indices
    first_freed: Indices
    rolling: Floats
    # For each hold:
    trip: Indices
    step: Indices  # the point that reserves it
    resource: Indices
    reserve: Floats
    release: Floats
    freed: Indices
    share: Floats
    leg: Indices  # the point after which it is released


def timelines(case: StationCase, routes: Sequence[Sequence[Route]]) -> Timelines:
    """The timelines of some routes of each train."""
    number = {name: i for i, name in enumerate(case.resources)}
    parts = []
    slots = blocks = 0
    for train, wanted in zip(case.trains, routes, strict=True):
        for route in wanted:
            parts.append(_timeline(train, route, number, slots, blocks))
            blocks += len(parts[-1].resource)
        slots += 2 * len(train.chosen.stops) + 1
    whole = Timelines(*map(np.concatenate, zip(*parts, strict=True)))
    return whole._replace(
        first_point=np.append(0, np.cumsum([len(part.time) for part in parts])),
        first_block=np.append(whole.first_block, blocks),
        first_taken=np.append(whole.first_taken, blocks),
        first_freed=np.append(whole.first_freed, blocks),
    )


def traffic(
    lines: Timelines, options: Ints, start: Floats, period: float, shape: tuple[int, int, int]
) -> Traffic:
    """Lay out one option of each train in each of the periods of a scenario's `shape`."""
    periods, trains, slots = shape
    turn, train = np.divmod(np.arange(periods * trains), trains)
    option, measured = options[train], turn == periods // 2
    zero = start[train] + (turn - periods // 2) * period

    def gather(first: Ints) -> tuple[Ints, Ints, Ints]:
        """Where each trip's rows begin, and each row's trip and place in the timelines."""
        sizes = first[option + 1] - first[option]
        begins, owner = np.append(0, np.cumsum(sizes)), np.repeat(np.arange(len(option)), sizes)
        return begins, owner, np.arange(begins[-1]) + (first[option] - begins[:-1])[owner]

    first_point, owner, point = gather(lines.first_point)
    first_hold, trip, block = gather(lines.first_block)
    renumber = first_hold[:-1] - lines.first_block[option]
    first_taken, first_freed = (
        np.append(first[point] + renumber[owner], len(block))
        for first in (lines.first_taken, lines.first_freed)
    )
    freed, leg = lines.freed[block] + renumber[trip], np.empty(len(block), dtype=np.int64)
    leg[freed] = np.repeat(np.arange(len(point)), np.diff(first_freed))
    # Times are rounded, so that a buffer of 0 is 0 and not a hair less.
    columns = (
        first_point,
        train,
        measured,
        np.round(zero[owner] + lines.time[point], 6),
        lines.slack[point],
        np.maximum(lines.slot[point], 0) + slots * turn[owner],
        (lines.slot[point] >= 0).astype(float),
        lines.alighting[point] * measured[owner],
        first_taken,
        first_freed,
        lines.rolling[point],
        trip,
        np.repeat(np.arange(len(point)), np.diff(first_taken)),
        lines.resource[block],
        np.round(zero[trip] + lines.reserve[block], 6),
        np.round(zero[trip] + lines.release[block], 6),
        freed,
        lines.share[block],
        leg,
    )
    return Traffic._make(c.astype(np.uint32) if c.dtype.kind == "i" else c for c in columns)


def planned_passenger_time(train: Train, route: Route) -> float:
    """Passenger-seconds in the area if the train runs to plan on this route.

    Journeys count from the earliest time at which any of the train's routes would begin them.
    Otherwise a route that keeps people waiting on the platform would seem to shorten their trip.
    """
    total = _at_exit(train) * route.end - train.passengers * min(r.begin for r in train.routes)
    for i, stop in enumerate(route.stops):
        earliest = min(other.stops[i].departure for other in train.routes)
        total += stop.alighting * stop.arrival - stop.boarding * earliest
    return total


def _at_exit(train: Train) -> float:
    return train.passengers + sum(stop.boarding - stop.alighting for stop in train.chosen.stops)


def timeline(route: Route, blocks: Sequence[Block]) -> tuple[Floats, Floats, Ints, Ints]:
    """The points' times and slacks, and the point of each reservation, arrival and departure."""
    steps, step = np.unique([float(block.reserve) for block in blocks], return_inverse=True)
    calls = [time for stop in route.stops for time in (stop.arrival, stop.departure)]
    begin = [route.begin] if route.begin < steps[0] else []
    unsorted = np.array([*begin, *steps, *calls, route.end], dtype=float)
    order = np.argsort(unsorted, kind="stable")
    time, point = unsorted[order], np.argsort(order)
    step_points, call_points = point[len(begin) :][step], point[len(begin) + len(steps) : -1]
    slack, length = [0.0] * len(time), np.diff(time, append=time[-1]).tolist()
    for stop, arrival in zip(route.stops, call_points[::2], strict=True):
        slack[arrival] = stop.supplement
    for block in route.blocks:
        if block.supplement:
            slack[np.searchsorted(time, block.reserve)] += block.supplement
    spill = 0.0
    for leg in range(len(time)):
        spill += slack[leg]
        slack[leg] = min(spill, length[leg])
        spill -= slack[leg]
    return time, np.array(slack), step_points, call_points


def _timeline(
    train: Train, route: Route, number: dict[str, int], first_slot: int, first_block: int
) -> Timelines:
    blocks = _merged(route.blocks)
    time, slack, step_points, call_points = timeline(route, blocks)
    reserve, release = np.array([block[1:3] for block in blocks], dtype=float).T
    arrivals, departures = call_points[::2], call_points[1::2]
    length = np.diff(time, append=time[-1])
    rolling = np.zeros((len(time), 3))
    for block, (speed, notice, halt_loss) in zip(route.blocks, route.approaches, strict=False):
        if speed:
            to_halt = speed / 3.6 / train.braking
            ratio = 2 * halt_loss / to_halt - 1 if halt_loss else train.braking / train.acceleration
            rolling[np.searchsorted(time, block.reserve)] = notice, to_halt, ratio

    slot = np.full(len(time), -1)
    slot[arrivals] = first_slot + 1 + 2 * np.arange(len(arrivals))
    for i, (left, reached) in enumerate(
        zip([0, *departures], [*arrivals, len(time) - 1], strict=True)
    ):
        slot[left + np.argmax(length[left:reached])] = first_slot + 2 * i

    alighting = np.zeros(len(time))
    alighting[arrivals] = [stop.alighting for stop in route.stops]
    alighting[-1] = _at_exit(train)

    legs = np.minimum(np.searchsorted(time, release, side="right") - 1, len(time) - 2)
    share = np.divide(
        release - time[legs], length[legs], out=np.ones(len(legs)), where=length[legs] > 0
    )
    taken_at = np.bincount(step_points, minlength=len(time))
    freed_at = np.bincount(legs, minlength=len(time))
    return Timelines(
        np.zeros(1, dtype=np.int64),
        np.array([first_block]),
        time,
        slack,
        slot,
        alighting,
        first_block + np.cumsum(taken_at) - taken_at,
        first_block + np.cumsum(freed_at) - freed_at,
        rolling,
        np.array([number[block.resource] for block in blocks]),
        reserve,
        release,
        share,
        first_block + np.argsort(legs, kind="stable"),
    )


def _merged(blocks: tuple[Block, ...]) -> list[Block]:
    """In the order of reserving, with uses of one resource that meet or overlap made one."""
    merged: list[Block] = []
    latest: dict[str, int] = {}
    for block in sorted(blocks, key=lambda block: block.reserve):
        i = latest.get(block.resource)
        if i is not None and block.reserve <= merged[i].release:
            merged[i] = merged[i]._replace(release=max(merged[i].release, block.release))
        else:
            latest[block.resource] = len(merged)
            merged.append(block)
    return merged
