"""Writing a line's new times into a copy of the whole feed that it was imported from.

A call finds its row by the `trip_id` and `stop_sequence` that the import kept. A trip's other
rows move with the nearest changed row before them, or with the first, so that its running times
off the corridor stay. A trip that frequencies.txt repeats becomes one trip for each repeat.
"""

import math
import shutil
from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from pathlib import Path

import numpy as np

from rrlib.arrays import Floats
from rrlib.errors import InputError
from rrlib.formats.gtfs.feed import required_table
from rrlib.formats.gtfs.stops import Stops
from rrlib.formats.gtfs.trips import Trip, read_calls
from rrlib.formats.gtfs.writing import clock, write_columns
from rrlib.formats.tables import limits
from rrlib.formats.tables.archives import list_files, open_bytes
from rrlib.formats.tables.cells import parse_time
from rrlib.formats.tables.columns import Table
from rrlib.line.case import Call, LineCase, Train

_TIMES = ("arrival_time", "departure_time")

# For each trip, by the start of a repeat (None where it has none): the new times of its rows.
Changes = dict[Trip, dict[int | None, Floats]]


def merge_into(feed: Path, case: LineCase, folder: Path) -> list[str]:
    """Fill `folder`, and say what was done."""
    changes = _changes(feed, case)
    trips = required_table(feed, "trips", ("trip_id",), keep_extra=True)
    ids = _ids_of_repeats(changes, set(trips.text("trip_id")))
    repeated = {trip.id: ids[trip] for trip in changes if trip.starts}
    rewritten = {"stop_times": _stop_times(feed, changes, ids)}
    if repeated:
        rewritten["trips"] = _with_copies(trips, repeated)
        frequencies = required_table(feed, "frequencies", ("trip_id",), keep_extra=True)
        rewritten["frequencies"] = _with_copies(frequencies, dict.fromkeys(repeated, ()))
    for source in list_files(feed):
        if source.name.casefold().partition(".")[0] not in rewritten:
            with (
                open_bytes(source, limits.TABLE_BYTES) as old,
                (folder / source.name).open("wb") as new,
            ):
                shutil.copyfileobj(old, new)
    for name, columns in rewritten.items():
        if columns["trip_id"]:
            write_columns(folder, name, columns)
    return [
        f"{len(changes)} trips of the feed have the case's times, on every day that they run.",
        "Off the corridor they move with their first or last call on it, and are not checked.",
    ]


def _changes(feed: Path, case: LineCase) -> Changes:
    stops = Stops(feed)
    wanted = {train.extra.get("trip_id", "") for train in case.trains}
    trips = {trip.id: trip for trip in read_calls(feed, stops, wanted)}
    calls: dict[Trip, dict[int | None, dict[int, Call]]] = defaultdict(dict)
    for train in case.trains:
        trip = trips.get(train.extra.get("trip_id", ""))
        start = _start(train)
        if trip is None or start not in (trip.starts or (None,)):
            raise _foreign(train, feed)
        rows = {str(sequence): row for row, sequence in enumerate(trip.sequence)}
        found = calls[trip].setdefault(start, {})
        for index, call in enumerate(train.calls):
            if not (sequence := call.extra.get("stop_sequence")):
                continue
            stop_id = case.stations[case.station_index(call.station)].extra.get("stop_id", "")
            if sequence not in rows or trip.stations[rows[sequence]] != stops.place_of.get(stop_id):
                raise _foreign(train, feed)
            # Where a trip turns back, one train has the row's arrival and the next its departure.
            if (other := found.get(rows[sequence])) is not None:
                arriving, leaving = (other, call) if index == 0 else (call, other)
                call = Call(call.station, arriving.arrival, leaving.departure)
            found[rows[sequence]] = call
    return {
        trip: {
            start: _retimed(trip, start, repeats.get(start, {})) for start in trip.starts or (None,)
        }
        for trip, repeats in calls.items()
    }


def _start(train: Train) -> int | None:
    text = train.extra.get("trip_start")
    try:
        return round(parse_time(text)) if text else None
    except ValueError as error:
        raise InputError(f"the trip_start of train '{train.name}': {error}") from None


def _foreign(train: Train, feed: Path) -> InputError:
    cause = f"has no trip like train '{train.name}'; give the feed that the case was imported from"
    return InputError(cause, feed)


def _retimed(trip: Trip, start: int | None, calls: Mapping[int, Call]) -> Floats:
    old = trip.times + (0 if start is None else start - trip.times[0, 1])
    new = old.copy()
    timed = [row for row in sorted(calls) if not math.isnan(old[row, 0])]
    shift = calls[timed[0]].arrival - old[timed[0], 0] if timed else 0.0
    for row in range(len(old)):
        if row in calls:
            new[row] = calls[row].arrival, calls[row].departure
            shift = new[row, 1] - old[row, 1] if row in timed else shift
        elif row - 1 in calls and trip.stations[row] == trip.stations[row - 1]:
            # The departure row of a call that the feed splits in two.
            new[row], shift = new[row - 1, 1], np.nan_to_num(new[row - 1, 1] - old[row, 1])
        else:
            new[row] += shift
    known = new[~np.isnan(new)]
    if (np.diff(known, prepend=0) < 0).any():
        raise InputError(f"the new times of trip '{trip.id}' do not fit those off the corridor")
    return new


def _ids_of_repeats(changes: Changes, taken: set[str]) -> dict[Trip, list[str]]:
    """The first repeat keeps the trip's id, to which other tables may refer."""
    ids = {}
    for trip, repeats in changes.items():
        fresh = (id for n in count(2) if (id := f"{trip.id}_{n}") not in taken)
        ids[trip] = [trip.id, *(next(fresh) for _ in range(len(repeats) - 1))]
    return ids


def _stop_times(
    feed: Path, changes: Changes, ids: Mapping[Trip, list[str]]
) -> dict[str, list[str]]:
    table = required_table(feed, "stop_times", ("trip_id", *_TIMES), keep_extra=True)
    columns = {name: table.text(name, "") for name in table.columns}
    for trip, repeats in changes.items():
        rows = np.searchsorted(table.rows, trip.table.rows[trip.positions]).tolist()
        for id, times in zip(ids[trip], repeats.values(), strict=True):
            for row, pair in zip(rows, times.tolist(), strict=True):
                if id != trip.id:
                    for cells in columns.values():
                        cells.append(cells[row])
                    row = -1
                columns["trip_id"][row] = id
                for name, time in zip(_TIMES, pair, strict=True):
                    columns[name][row] = "" if math.isnan(time) else clock(time)
    return columns


def _with_copies(table: Table, ids: Mapping[str, list[str] | tuple[()]]) -> dict[str, list[str]]:
    """The table with a trip's row once for each of its `ids`."""
    rows = [
        (row, id) for row, old in enumerate(table.text("trip_id")) for id in ids.get(old, [old])
    ]
    copied = table.where([row for row, _ in rows])
    return {name: copied.text(name, "") for name in table.columns} | {
        "trip_id": [id for _, id in rows]
    }
