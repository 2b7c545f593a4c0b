"""The rail trips of one service day, with their calls and their repeats by frequency."""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from rrlib.arrays import Flags, Floats, Ints
from rrlib.clock import format_time
from rrlib.errors import InputError, unknown, warn
from rrlib.formats.gtfs.calendar import Calendar
from rrlib.formats.gtfs.feed import optional_table, positions, required_table
from rrlib.formats.gtfs.stops import Stops
from rrlib.formats.tables.columns import Table

# Tram, metro, rail, cable tram, funicular and monorail, and their extended types.
RAIL_TYPES = frozenset(
    [0, 1, 2, 5, 7, 12, *range(100, 200), *range(300, 700), *range(900, 1000), *range(1400, 1500)]
)

_DAY = 86400
_MOST_REPEATS = 5000


@dataclass(frozen=True)
class Route:
    id: str
    name: str
    type: int
    agency: str


@dataclass(frozen=True, eq=False)
class Trip:
    """A trip's rows of stop_times.txt, in running order. `stations` index `Stops.places`."""

    id: str
    stations: tuple[int, ...]
    sequence: Ints
    stop: Flags
    distance: Floats
    starts: tuple[int, ...]
    """The first departures of its repeats, where frequencies.txt lists it."""
    written: Floats
    """Arrivals and departures as the file has them, with NaN for blanks."""
    table: Table
    positions: Ints

    @cached_property
    def times(self) -> Floats:
        """Calls by arrival and departure. Checked on demand, as most trips are never used."""
        times = np.where(np.isnan(self.written), self.written[:, ::-1], self.written).round()
        for end, column in ((0, "departure_time"), (-1, "arrival_time")):
            if np.isnan(times[end, 0]):
                cause = f"trip '{self.id}' needs a time at its first and last stop"
                raise self.table.error(self.positions[end], column, cause)
        flat = times.reshape(-1)
        known = np.flatnonzero(~np.isnan(flat))
        # Some feeds write 0:05 for 24:05.
        flat[known[1:]] += _DAY * np.cumsum(np.diff(flat[known]) < -_DAY / 2)
        for step in np.flatnonzero(np.diff(flat[known]) < 0)[:1]:
            call, side = divmod(known[step + 1], 2)
            earlier, later = (format_time(flat[event]) for event in known[step : step + 2])
            cause = f"trip '{self.id}' goes back in time, from {earlier} to {later}"
            raise self.table.error(
                self.positions[call], ("arrival_time", "departure_time")[side], cause
            )
        return times


@dataclass(frozen=True)
class ServiceDay:
    date: dt.date
    trips: list[Trip]
    routes: dict[str, Route]
    numbers: dict[str, str]
    """Each trip's public number, or a blank."""
    other_trips: int
    """How many run that day on routes that were not asked for, such as buses."""


def read_day(
    feed: Path,
    stops: Stops,
    date: dt.date | None,
    route_types: Collection[int] = (),
    route_names: Sequence[str] = (),
) -> ServiceDay:
    """The trips of a day, by default the busiest, on the given routes, by default all rail."""
    routes, wanted = _read_routes(feed, route_types, route_names)
    table = required_table(
        feed, "trips", ("route_id", "service_id", "trip_id"), ("trip_short_name",)
    )
    route_ids, services = table.text("route_id"), table.text("service_id")
    rows = positions(table, "trip_id")
    for row in rows.values():
        if route_ids[row] not in routes:
            raise table.error(row, "route_id", f"route '{route_ids[row]}' is not in routes.txt")
    by_service = Counter(services[row] for row in rows.values() if route_ids[row] in wanted)
    calendar = Calendar(feed)
    date = date or calendar.busiest(by_service)
    calendar.require_service(date, by_service)
    unlisted = by_service.keys() - calendar.listed
    if lost := [row for row in rows.values() if services[row] in unlisted]:
        cause = f"'{services[lost[0]]}' is in no calendar; trips left out for that: {len(lost)}"
        warn(table.error(lost[0], "service_id", cause))
    running = calendar.services(date)
    today = {trip: row for trip, row in rows.items() if services[row] in running}
    chosen = {
        trip: routes[route_ids[row]] for trip, row in today.items() if route_ids[row] in wanted
    }
    short_names = table.text("trip_short_name", "")
    numbers = {trip: short_names[today[trip]] for trip in chosen}
    if not (trips := read_calls(feed, stops, chosen)):
        raise InputError(f"stop_times.txt has no rows for the trips of {date}", feed)
    return ServiceDay(date, trips, chosen, numbers, len(today) - len(chosen))


def _read_starts(feed: Path, trips: Collection[str]) -> dict[str, tuple[int, ...]]:
    """For those of the trips that frequencies.txt lists, when each repeat leaves its first stop."""
    table = optional_table(
        feed, "frequencies", ("trip_id", "start_time", "end_time", "headway_secs")
    )
    if table is None:
        return {}
    table = table.where([trip in trips for trip in table.text("trip_id")])
    begins, ends = (table.times(name, minimum=0).round() for name in ("start_time", "end_time"))
    headways = table.integers("headway_secs", minimum=1)
    starts: dict[str, set[int]] = defaultdict(set)
    for row, trip in enumerate(table.text("trip_id")):
        if ends[row] < begins[row]:
            raise table.error(row, "end_time", "is before start_time; write 25:00:00 for 1:00:00")
        if (ends[row] - begins[row]) / headways[row] > _MOST_REPEATS:
            raise table.error(
                row, "headway_secs", f"gives over {_MOST_REPEATS} repeats of one trip"
            )
        # No repeat leaves at the end itself, where the next headway may start.
        last = max(ends[row], begins[row] + 1)
        starts[trip].update(range(int(begins[row]), int(last), headways[row]))
    return {trip: tuple(sorted(times)) for trip, times in starts.items()}


def _read_routes(
    feed: Path, types: Collection[int], names: Sequence[str]
) -> tuple[dict[str, Route], set[str]]:
    optional = ("route_short_name", "route_long_name", "agency_id")
    table = required_table(feed, "routes", ("route_id", "route_type"), optional)
    short, long, agency = (table.text(column, "") for column in optional)
    kinds = table.integers("route_type", minimum=0).tolist()
    routes, labelled = {}, defaultdict(set)
    for id, row in positions(table, "route_id").items():
        routes[id] = Route(id, short[row] or long[row] or id, kinds[row], agency[row])
        for label in filter(None, (id, short[row], long[row])):
            labelled[label].add(id)
    wanted = {id for id, route in routes.items() if route.type in (types or RAIL_TYPES)}
    for name in names:
        if name not in labelled:
            raise InputError(unknown("route", name, labelled), table.file)
    if names:
        wanted &= set().union(*(labelled[name] for name in names))
    if not wanted:
        asked = f"of type {', '.join(map(str, types))}" if types else "a railway"
        present = ", ".join(map(str, sorted(set(kinds))))
        cause = f"no {'chosen ' if names else ''}route is {asked}; the feed's types are {present}"
        raise InputError(cause, table.file, column="route_type")
    return routes, wanted


def read_calls(feed: Path, stops: Stops, chosen: Collection[str]) -> list[Trip]:
    """Those of the chosen trips that stop_times.txt has."""
    required = ("trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time")
    optional = ("pickup_type", "drop_off_type", "shape_dist_traveled")
    table = required_table(feed, "stop_times", required, optional)
    codes, ids = table.coded("trip_id")
    table = table.where(np.array([id in chosen for id in ids])[codes])
    codes, sequence = table.coded("trip_id")[0], table.integers("stop_sequence", minimum=0)
    stations = np.array([stops.place_of.get(id, -1) for id in table.text("stop_id")])
    for row in np.flatnonzero(stations < 0)[:1]:
        raise table.error(
            row, "stop_id", f"stop '{table.text('stop_id')[row]}' is not in stops.txt"
        )
    written = np.column_stack([table.times(name, math.nan, 0) for name in required[3:]])
    stop = (table.integers("pickup_type", 0) != 1) | (table.integers("drop_off_type", 0) != 1)
    distance = table.numbers("shape_dist_traveled", math.nan)

    order = np.lexsort((sequence, codes))
    repeated = (np.diff(codes[order]) == 0) & (np.diff(sequence[order]) == 0)
    for step in np.flatnonzero(repeated & (np.diff(stations[order]) != 0))[:1]:
        cause = f"is the same as in row {table.rows[order[step]]}, for the same trip"
        raise table.error(order[step + 1], "stop_sequence", cause)
    starts, trips = _read_starts(feed, chosen), []
    for begin, end in pairwise([*np.flatnonzero(np.diff(codes[order], prepend=-1)), len(order)]):
        rows = order[begin:end]
        id = ids[codes[rows[0]]]
        calls = tuple(stations[rows].tolist()), sequence[rows], stop[rows], distance[rows]
        trips.append(Trip(id, *calls, starts.get(id, ()), written[rows], table, rows))
    return trips
