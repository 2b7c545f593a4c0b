"""The trains over a layout, from a GTFS feed: the trips that leave a station in a span of time."""

import datetime as dt
import math
import zipfile
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rrlib.adapters.gtfs.calendar import as_date
from rrlib.adapters.gtfs.feed import opened, optional_table
from rrlib.adapters.gtfs.stop_times import DAY
from rrlib.adapters.gtfs.stops import Stops
from rrlib.adapters.gtfs.trips import MODES, ServiceDay
from rrlib.adapters.layout.places import Geography, read_lines
from rrlib.adapters.layout.timetable import Assumptions, turning
from rrlib.adapters.layout.visits import Run, Visits
from rrlib.errors import InputError, some
from rrlib.station.track.building import Call, Service, paths_of
from rrlib.station.track.routing import Router
from rrlib.storage.tables.archives import is_workbook, list_files
from rrlib.support.clock import format_time
from rrlib.support.files import PathLike
from rrlib.support.progress import progress

_LONGEST_TURN = 3600.0  # seconds; after that a train is taken to have left for a siding


class _Visit(NamedTuple):
    service: Service
    block: str
    is_asked_for: bool  # else it is only there if its vehicle forms one that is


def is_feed(timetable: PathLike) -> bool:
    path = Path(timetable)
    if not zipfile.is_zipfile(path) or is_workbook(path):
        return path.is_dir()
    names = [source.name.casefold() for source in list_files(path)]
    return len(names) > 1 or any(name.endswith(".zip") for name in names)


def read_services(
    feed: PathLike,
    router: Router,
    assumed: Assumptions,
    date: str | dt.date | None = None,
    at: str = "",
    between: tuple[float, float] | None = None,
    lines: PathLike | None = None,
) -> tuple[list[Service], list[str]]:
    """The services and notes; by default, of the busiest day, station and hour."""
    with opened(feed) as root:
        stops = Stops(root)
        day = ServiceDay(root, stops, as_date(date) if date else None)
        runs = list(_runs(root, day, between))
    calls = Counter(place for run in runs for place in run.trip.stations)
    geography, when = Geography(router.plan, stops, calls), f"on {day.date}"
    place = _station(geography, calls, at, when, feed)
    stated = read_lines(lines, router.plan, stops, calls, when) if lines else {}
    visits = Visits(router, geography, stated, assumed)
    there = {
        p for p, station in geography.station_of.items() if station == geography.station_of[place]
    }
    runs = _of_one_mode(
        [run for run in runs if geography.station_of.keys() & run.trip.stations], there
    )
    leaving = [
        (visits.times(run)[row, 1], number, row)
        for number, run in enumerate(runs)
        for row, station in enumerate(run.trip.stations[:-1])
        if station in there and _is_sound(run, between)
    ]
    if between is None:
        hours = Counter(time // 3600 for time, *_ in leaving if 0 <= time < DAY)
        begin = 3600.0 * max(sorted(hours), key=hours.__getitem__, default=0)
        between = begin, begin + 3600
    span = f"from {format_time(between[0])[:-3]} to {format_time(between[1])[:-3]} {when}"
    asked = {n: row for time, n, row in sorted(leaving) if between[0] <= time < between[1]}
    if not asked:
        raise InputError(f"no trip leaves '{stops.places[place].name}' {span}", feed)
    rows = _block_partners(runs, asked, visits) | asked
    found = [
        _Visit(service, runs[number].listing.fields.get("block_id", ""), number in asked)
        for number, row in progress(rows.items(), "Laying trips on the track", unit="trip")
        if (service := visits.service(runs[number], row))
    ]
    services = _joined(found, router, assumed)
    if not services:
        raise InputError(" ".join(visits.notes()), feed)
    others = _others(runs, rows.keys(), visits, between)
    used = {call.station for service in services for call in service.calls}
    matched = [
        f"{stops.places[p].name} is {s}" for p, s in geography.station_of.items() if s in used
    ]
    return services, [
        f"{len(asked)} trips leave {stops.places[place].name} {span}, in the feed's local time. "
        f"Other trips that are on the layout in that time, and are left out: {others}.",
        f"Stations, by position and name: {'; '.join(some(matched, 12))}.",
        *visits.notes(),
        "Assumed turnarounds: an arrival forms the next departure from its platform, within an "
        "hour, unless their block_ids differ. A trip of the same block_id joins even if it is not "
        "among those that leave. Any other train that begins or ends holds its platform for "
        f"{assumed.turnaround:g} s. Trips at the same platforms and times are coupled.",
        "Assumed trains: a trip has the type in types.csv that is named as its route, else "
        "long-distance if its route_type says so, else the first. That type's passengers ride from "
        "end to end. A feed has no empty runs.",
    ]


def _runs(feed: Path, day: ServiceDay, between: tuple[float, float] | None) -> Iterator[Run]:
    """Those of the day, of the day before, which may run past midnight, and if need be the next."""
    columns = ("trip_id", "stop_sequence", "service_id", "stop_id")
    table = optional_table(feed, "stop_time_overrides", columns)  # where NMBS has its platforms
    for days in (-1, 0, 1) if between and between[1] > DAY else (-1, 0):
        services = day.calendar.services(day.date + dt.timedelta(days))
        overrides = defaultdict[str, dict[int, str]](dict)
        if table:
            own = table.where([service in services for service in table.text("service_id", "")])
            cells = own.text("trip_id"), own.integers("stop_sequence").tolist(), own.text("stop_id")
            for id, sequence, stop in zip(*cells, strict=True):
                overrides[id][sequence] = stop
        for trip in day.trips_after(days):
            first = trip.written[0, 1] if trip.fault else trip.times[0, 1]
            for offset in [start - first for start in trip.starts] or [0.0]:
                yield Run(trip, day.listed[trip.id], offset + DAY * days, overrides[trip.id])


def _station(geography: Geography, calls: Counter[int], at: str, when: str, feed: PathLike) -> int:
    stops, matched = geography.stops, geography.station_of
    if not matched:
        names = ", ".join(some(sorted(geography.centre))) or "it has none"
        raise InputError(f"has no stop near or named as a station of the layout ({names})", feed)
    by_layout = [place for place, station in matched.items() if station == at]
    if by_layout or not at:
        return max(by_layout or matched, key=calls.__getitem__)
    try:
        place = stops.find(at, calls, when)
    except InputError as error:
        raise InputError(error.cause, feed) from None
    if place not in matched:
        names = ", ".join(some([f"'{stops.places[each].name}'" for each in matched], 12))
        raise InputError(f"'{at}' is at no station of the layout; these are: {names}", feed)
    return place


def _of_one_mode(runs: list[Run], station: set[int]) -> list[Run]:
    """Where trains call at the station, its metros and trams have other track."""
    trains = [run for run in runs if run.listing.route.type in (*MODES["rail"], -1)]
    return trains if any(station & {*run.trip.stations} for run in trains) else runs


def _is_sound(run: Run, between: tuple[float, float] | None) -> bool:
    """A trip that cannot be read is an error, unless it clearly runs at another time."""
    if run.trip.fault is None:
        return True
    times = run.trip.written[~np.isnan(run.trip.written)] + run.offset
    begin, end = between or (0, DAY)
    if not len(times) or (times.min() < end and times.max() >= begin):
        raise run.trip.fault
    return False


def _block_partners(runs: Sequence[Run], asked: dict[int, int], visits: Visits) -> dict[int, int]:
    """The trips, each with its row, that end on the layout just before one of their block begins
    there, or the other way round."""
    meetings = defaultdict(list)
    for number, run in enumerate(runs):
        if (block := run.listing.fields.get("block_id")) and not run.trip.fault:
            for row in 0, len(run.trip.stations) - 1:
                if station := visits.geography.station_of.get(run.trip.stations[row]):
                    meetings[block, station].append(
                        (visits.times(run)[row, 0], not row, number, row)
                    )
    found: dict[int, int] = {}
    for own in meetings.values():
        for (came, begins, one, last), (left, goes_on, other, first) in pairwise(sorted(own)):
            if (
                goes_on
                and not begins
                and left - came <= _LONGEST_TURN
                and {one, other} & asked.keys()
            ):
                found |= {one: last, other: first}
    return found


def _others(
    runs: Sequence[Run], taken: Collection[int], visits: Visits, between: Sequence[float]
) -> int:
    """How many further trips are at a station of the layout in that time."""
    count = 0
    for number, run in enumerate(runs):
        if number not in taken and not run.trip.fault:
            on_layout = [place in visits.geography.station_of for place in run.trip.stations]
            times = visits.times(run)[on_layout]
            count += between[0] <= times.min() and times.max() < between[1]
    return count


def _joined(visits: list[_Visit], router: Router, assumed: Assumptions) -> list[Service]:
    """Coupled trips become one train, and so do a trip and the one that it turns into."""
    alike: dict[object, _Visit] = {}
    for number, visit in enumerate(visits):
        calls = visit.service.calls
        key = repr(calls) if calls and all(call.platform for call in calls) else number
        if first := alike.get(key):
            name = f"{first.service.name}&{visit.service.name}"
            visit = first._replace(service=first.service._replace(name=name))
        alike[key] = visit
    trains: list[_Visit] = []
    for visit in sorted(alike.values(), key=lambda visit: _first_time(visit.service)):
        for place in reversed(range(len(trains)) if not visit.service.entry else ()):
            if whole := _turned(trains[place], visit, visits, router, assumed):
                trains[place] = whole
                break
        else:
            trains.append(visit)
    return [train.service for train in trains if train.is_asked_for]


def _turned(
    came: _Visit, leaves: _Visit, visits: list[_Visit], router: Router, assumed: Assumptions
) -> _Visit | None:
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
        for visit in visits
        for call in visit.service.calls
        if call.platform and (call.station, call.platform) == (last.station, last.platform)
        if call is not first and _when(call) != _when(last)
    )
    if not (gap <= _LONGEST_TURN and is_free and (is_stated or is_likely)):
        return None
    try:
        paths_of(router, whole := turning(came.service, leaves.service))
    except InputError:
        return None
    if came.is_asked_for != leaves.is_asked_for:
        whole = whole._replace(name=(came if came.is_asked_for else leaves).service.name)
    return _Visit(whole, leaves.block, came.is_asked_for or leaves.is_asked_for)


def _when(call: Call) -> float:
    return call.departure if math.isnan(call.arrival) else call.arrival


def _first_time(service: Service) -> float:
    return _when(service.calls[0]) if service.calls else service.enters
