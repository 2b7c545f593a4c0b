"""A corridor of a GTFS feed, on one service day, as a line case."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from rrlib.clock import format_time
from rrlib.errors import InputError
from rrlib.files import PathLike
from rrlib.formats.gtfs.calendar import as_date
from rrlib.formats.gtfs.corridor import Network
from rrlib.formats.gtfs.feed import AGENCY_COLUMNS, feed_root, is_export, optional_table
from rrlib.formats.gtfs.stops import Place, Stops
from rrlib.formats.gtfs.trips import ServiceDay, Trip, read_day
from rrlib.line.case import LineCase, Station
from rrlib.line.completion.public_timetable import Assumptions, PublicCall, PublicTrain, complete
from rrlib.outcomes import Imported


def import_gtfs(
    feed: PathLike,
    date: str | dt.date | None = None,
    origin: str | None = None,
    destination: str | None = None,
    *,
    via: Sequence[str] = (),
    routes: Sequence[str] = (),
    route_types: Collection[int] = (),
    assumptions: Assumptions | None = None,
) -> Imported[LineCase]:
    """The trains, in both directions, with two or more calls between two stations of a feed.

    Stations are names or ids; `via` chooses among several lines. Without a date the busiest day
    is taken, and without stations the busiest line. `routes` (names or ids) and `route_types`
    narrow the trips, which are otherwise all those on rails.
    """
    if bool(origin) != bool(destination):
        raise InputError("give both ends of the corridor, or neither")
    assumed, root = assumptions or Assumptions(), feed_root(feed)
    stops = Stops(root)
    day = read_day(root, stops, as_date(date) if date else None, route_types, routes)
    network = Network(stops.places, day.trips)

    def find(name: str) -> int:
        return stops.find(name, network.served, f"on {day.date}")

    ends = (find(origin), find(destination)) if origin and destination else network.busiest_ends()
    line = network.corridor([ends[0], *map(find, via), ends[1]])
    km, distance_note = network.kilometres(line)
    names = dict(zip(line, stops.unique_names(line), strict=True))
    stations = [
        Station(names[index], at, extra=_station_extra(stops.places[index]))
        for index, at in zip(line, km, strict=True)
    ]
    tracks = {names.get(find(name), name): n for name, n in assumed.station_tracks.items()}
    position = {station: index for index, station in enumerate(line)}
    by_trip = {trip: list(_trains(trip, day, position, stops.places)) for trip in day.trips}
    used = [trip for trip, trains in by_trip.items() if trains]
    trains = _named([train for trains in by_trip.values() for train in trains])
    case = complete(stations, trains, replace(assumed, station_tracks=tracks), is_export(root))

    notes = [*case.notes, distance_note, *_trip_notes(by_trip, position)]
    if not network.runs_through(*ends):
        notes.append("No train calls at both ends; the corridor is the shortest chain of trains.")
    source = {
        "format": "gtfs",
        "feed": Path(feed).resolve().name,
        "date": day.date.isoformat(),
        "agencies": _agencies(root, {day.routes[trip.id].agency for trip in used}),
    }
    name = f"{stations[0].name} to {stations[-1].name}, {day.date}"
    case = replace(case, name=name, notes=tuple(notes), source=source)
    facts = {
        "kind": case.kind,
        "name": name,
        "stations": len(stations),
        "trains": len(trains),
        "length_km": km[-1],
        "types": dict(Counter(train.type for train in trains)),
        "trips_left_out": {"other_routes": day.other_trips, "elsewhere": len(by_trip) - len(used)},
    }
    return Imported(case, facts, case.notes)


def _station_extra(place: Place) -> dict[str, str]:
    located = math.isfinite(place.lat + place.lon)
    return {"stop_id": place.id} | (
        {"lat": f"{place.lat}", "lon": f"{place.lon}"} if located else {}
    )


def _trains(
    trip: Trip, day: ServiceDay, position: Mapping[int, int], places: Sequence[Place]
) -> Iterator[PublicTrain]:
    """A train for each repeat of the trip, and for each time that it runs along the corridor."""
    if len(position.keys() & trip.stations) < 2:
        return
    route = day.routes[trip.id]
    # Some feeds have one row for the arrival at a station and another for the departure.
    visits = [
        list(rows) for _, rows in groupby(range(len(trip.stations)), trip.stations.__getitem__)
    ]
    at = [position.get(trip.stations[rows[0]]) for rows in visits]
    steps = [0 if a is None or b is None else np.sign(b - a) for a, b in pairwise(at)]
    for way, group in groupby(range(len(steps)), steps.__getitem__):
        if not way:
            continue
        legs = list(group)
        run = visits[legs[0] : legs[-1] + 2]
        times = trip.times.copy()
        for end in (run[0], run[-1]):
            if np.isnan(times[end]).all():
                times[end] = _interpolated(trip, places)[end, None]
        extra = {"trip_id": trip.id, "route_id": route.id, "route_type": str(route.type)}
        extra |= {"agency_id": route.agency} if route.agency else {}
        for start in trip.starts or (None,):
            shift = 0 if start is None else start - times[0, 1]
            calls = tuple(
                PublicCall(
                    position[trip.stations[rows[0]]],
                    np.fmin.reduce(times[rows, 0]) + shift,
                    np.fmax.reduce(times[rows, 1]) + shift,
                    bool(trip.stop[rows].any()),
                    {"stop_sequence": str(trip.sequence[rows[0]])},
                )
                for rows in run
            )
            repeat = {} if start is None else {"trip_start": format_time(start)}
            yield PublicTrain(day.numbers[trip.id], route.name, calls, extra | repeat)


def _interpolated(trip: Trip, places: Sequence[Place]) -> np.ndarray:
    """A time for every call, by distance, for a blank where a train enters or leaves."""
    steps = np.diff(trip.distance)
    if not (steps > 0).all():
        steps = np.array([places[a].km_to(places[b]) for a, b in pairwise(trip.stations)])
    along = np.cumsum([0, *np.nan_to_num(steps) + 1e-6])
    times = np.zeros(len(along))
    for begin, end in pairwise(np.flatnonzero(~np.isnan(trip.times[:, 0]))):
        span = trip.times[begin, 1], trip.times[end, 0]
        times[begin:end] = np.interp(along[begin:end], along[[begin, end]], span)
    return times.round()


def _named(trains: list[PublicTrain]) -> list[PublicTrain]:
    """In the order of the day, each under its public number if that is its own, else its id."""
    trains = sorted(trains, key=lambda train: (train.calls[0].departure, train.extra["trip_id"]))
    trips_called = Counter(name for name, _ in {(t.name, t.extra["trip_id"]) for t in trains})
    named: dict[str, PublicTrain] = {}
    for train in trains:
        base = (
            train.name if train.name and trips_called[train.name] == 1 else train.extra["trip_id"]
        )
        if "trip_start" in train.extra:
            base += f"@{train.extra['trip_start']}"
        name, part = base, 1
        while name in named:
            part += 1
            name = f"{base}/{part}"
        named[name] = replace(train, name=name)
    return list(named.values())


def _trip_notes(
    by_trip: Mapping[Trip, list[PublicTrain]], position: Mapping[int, int]
) -> Iterator[str]:
    used = [trip for trip, trains in by_trip.items() if trains]
    counts = {
        "Trips repeated at even intervals, as frequencies.txt asks": sum(
            bool(t.starts) for t in used
        ),
        "Trips that turn back or rejoin the corridor, and so give several trains": sum(
            len(by_trip[trip]) > (len(trip.starts) or 1) for trip in used
        ),
        "Trips left out for taking another line between their calls on the corridor": sum(
            not trains and len(position.keys() & trip.stations) > 1
            for trip, trains in by_trip.items()
        ),
        "Trips whose times start again from 0:00, read as passing 24:00": sum(
            bool((trip.times > trip.written + 1).any()) for trip in used
        ),
    }
    yield from (f"{what}: {count}." for what, count in counts.items() if count)
    yield (
        "A train runs from its first to its last call on the corridor; trains that call once or "
        "not at all, and freight, are missing."
    )


def _agencies(feed: Path, used: set[str]) -> list[dict[str, Any]]:
    """What an export needs to know of the operators."""
    table = optional_table(feed, "agency", (), AGENCY_COLUMNS)
    if table is None:
        return []
    rows = zip(*(table.text(column, "") for column in AGENCY_COLUMNS), strict=True)
    agencies = [dict(zip(AGENCY_COLUMNS, row, strict=True)) for row in rows]
    return [agency for agency in agencies if agency["agency_id"] in used] or agencies[:1]
