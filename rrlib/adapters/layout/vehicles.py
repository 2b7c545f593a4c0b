"""Trips of a feed that are one train on a layout: coupled, or one turning into the next."""

import math
from collections import defaultdict
from typing import NamedTuple

from rrlib.adapters.layout.timetable import Assumptions, turning
from rrlib.errors import InputError
from rrlib.station.track.building import Call, Service, paths_of
from rrlib.station.track.routing import Router

LONGEST_TURN = 3600.0
"""Seconds, after which a train is taken to have left for a siding."""


class Vehicle(NamedTuple):
    service: Service
    block: str
    is_asked_for: bool  # else it is kept only if it forms a train that is
    runs: set[int]


def joined(vehicles: list[Vehicle], router: Router, assumed: Assumptions) -> list[Vehicle]:
    trains: list[Vehicle] = []
    for vehicle in sorted(_coupled(vehicles), key=lambda each: _first_time(each.service)):
        for place in () if vehicle.service.entry else reversed(range(len(trains))):
            if whole := _turned(trains[place], vehicle, vehicles, router, assumed):
                trains[place] = whole
                break
        else:
            trains.append(vehicle)
    return [train for train in trains if train.is_asked_for]


def _coupled(vehicles: list[Vehicle]) -> list[Vehicle]:
    """Portions have the same platforms and times, and come or go by the same way."""
    alike = defaultdict[str, list[Vehicle]](list)
    for vehicle in vehicles:
        new = vehicle.service
        others = alike[repr(new.calls)]
        is_placed = new.calls and all(call.platform for call in new.calls)
        for place, other in enumerate(others if is_placed else ()):
            old = other.service
            if set(old.entry) & set(new.entry) or set(old.exit) & set(new.exit):
                both = old._replace(name=f"{old.name}&{new.name}")
                others[place] = other._replace(service=both, runs=other.runs | vehicle.runs)
                break
        else:
            others.append(vehicle)
    return [vehicle for own in alike.values() for vehicle in own]


def _turned(
    came: Vehicle, leaves: Vehicle, vehicles: list[Vehicle], router: Router, assumed: Assumptions
) -> Vehicle | None:
    """The two as one train, if the first can wait at its last platform to become the second."""
    if came.service.exit:
        return None
    last, first = came.service.calls[-1], leaves.service.calls[0]
    gap, blocks = first.departure - last.arrival, {came.block, leaves.block}
    is_stated = len(blocks) == 1 and "" not in blocks
    # Trains of two blocks that would be at the platform together can only be one.
    is_likely = "" in blocks or gap < 2 * assumed.turnaround
    is_likely = is_likely and bool(last.platform) and last.platform == first.platform
    is_free = not any(
        last.arrival < _when(call) < first.departure
        for vehicle in vehicles
        for call in vehicle.service.calls
        if call.platform and (call.station, call.platform) == (last.station, last.platform)
        if call is not first and _when(call) != _when(last)
    )
    if not (gap <= LONGEST_TURN and is_free and (is_stated or is_likely)):
        return None
    try:
        paths_of(router, whole := turning(came.service, leaves.service))
    except InputError:
        return None
    if came.is_asked_for != leaves.is_asked_for:
        whole = whole._replace(name=(came if came.is_asked_for else leaves).service.name)
    is_asked_for = came.is_asked_for or leaves.is_asked_for
    return Vehicle(whole, leaves.block, is_asked_for, came.runs | leaves.runs)


def _when(call: Call) -> float:
    return call.departure if math.isnan(call.arrival) else call.arrival


def _first_time(service: Service) -> float:
    return _when(service.calls[0]) if service.calls else service.enters
