"""Trips as the trains of a corridor, and the further columns by which an export finds them again.

A train has its `trip_id`, and each call its `stop_sequence`. A portion that is coupled to it has
the same columns with a number, such as `trip_id_2`.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, groupby, pairwise

import numpy as np

from rrlib.adapters.gtfs.completion.public_timetable import PublicCall, PublicTrain
from rrlib.adapters.gtfs.stop_times import CALL_FIELDS, DAY, Trip
from rrlib.adapters.gtfs.stops import Place
from rrlib.adapters.gtfs.trips import Listing
from rrlib.line.case import Train
from rrlib.support.clock import format_time

ESTIMATES = ("estimated_arrival", "estimated_departure")

_USUAL = {"pickup_type": "0", "drop_off_type": "0", "timepoint": "1"}
_LEGS_THAT_PROVE_COUPLING = 3


def trains_of(
    trip: Trip, listing: Listing, position: Mapping[int, int], places: Sequence[Place]
) -> Iterator[PublicTrain]:
    """A train for each repeat of the trip, and for each time that it runs along the corridor."""
    if len(position.keys() & trip.stations) < 2:
        return
    # Some feeds have one row for the arrival at a station and another for the departure.
    visits = [
        list(rows) for _, rows in groupby(range(len(trip.stations)), trip.stations.__getitem__)
    ]
    at = [position.get(trip.stations[rows[0]]) for rows in visits]
    steps = [0 if a is None or b is None else np.sign(b - a) for a, b in pairwise(at)]
    route, cells = listing.route, {name: trip.cells(name) for name in CALL_FIELDS}
    extra = {"trip_id": trip.id, "route_id": route.id, "route_type": str(route.type)}
    extra |= ({"agency_id": route.agency} if route.agency else {}) | listing.fields

    def call(rows: list[int], times: np.ndarray) -> PublicCall:
        station = trip.stations[rows[0]]
        fields = {name: cells[name][rows[0 if name == "drop_off_type" else -1]] for name in cells}
        if np.isnan(trip.times[rows]).all():
            fields["timepoint"] = "0"
        usual = _USUAL | {"stop_id": places[station].id}
        kept = {name: value for name, value in fields.items() if value not in ("", usual.get(name))}
        return PublicCall(
            position[station],
            np.fmin.reduce(times[rows, 0]),
            np.fmax.reduce(times[rows, 1]),
            bool(trip.stop[rows].any()),
            {"stop_sequence": str(trip.sequence[rows[0]]), **kept},
            approximate=fields["timepoint"] == "0",
        )

    for way, group in groupby(range(len(steps)), steps.__getitem__):
        if not way:
            continue
        legs = list(group)
        run = visits[legs[0] : legs[-1] + 2]
        times = trip.times.copy()
        for end in (run[0], run[-1]):
            if np.isnan(times[end]).all():
                times[end] = trip.interpolated(places)[end, None]
        for start in trip.starts or (None,):
            shifted = times + (0 if start is None else start - times[0, 1])
            repeat = {} if start is None else {"trip_start": format_time(start)}
            calls = tuple(call(rows, shifted) for rows in run)
            yield PublicTrain(extra.get("trip_short_name", ""), route.name, calls, extra | repeat)


def after_midnight(train: PublicTrain) -> PublicTrain | None:
    """What a train of the day before runs from 0:00 on. It stays as it is."""
    timed = [index for index, call in enumerate(train.calls[:-1]) if call.arrival >= DAY]
    if not timed:
        return None
    calls = [
        replace(call, arrival=call.arrival - DAY, departure=call.departure - DAY)
        for call in train.calls[timed[0] :]
    ]
    return replace(train, calls=tuple(calls), extra={**train.extra, "day": "before"}, locked=True)


def coupled(
    trains: Sequence[PublicTrain], trips: Mapping[str, Trip]
) -> tuple[list[PublicTrain], list[str], int]:
    """Join portions on the part that they share. Also gives the pairs, and counts near misses.

    They have the same stops and times, for three legs or from a common start or to a common end,
    and no public numbers that differ.
    """
    done: list[PublicTrain] = []
    legs: dict[tuple[object, ...], list[tuple[int, int]]] = defaultdict(list)
    pairs, separate = [], 0
    waiting = sorted(trains, key=lambda train: (-len(train.calls), train.extra["trip_id"]))
    for train in waiting:
        keys = _legs(train)
        matches = [(main, at - leg, leg) for leg, key in enumerate(keys) for main, at in legs[key]]
        shared = [leg for *who, leg in matches if who == list(matches[0][:2])]
        if shared:
            (index, offset, _), begin = matches[0], shared[0]
            end = next(leg for leg in count(begin) if leg not in shared)
            main = done[index]
            if _are_portions(main, train, begin + offset, begin, end - begin, trips):
                done[index] = _joined(main, train, offset, range(begin, end + 1))
                pairs.append(f"{main.extra['trip_id']} with {train.extra['trip_id']}")
                rests = train.calls[: begin + 1], train.calls[end:]
                waiting += [replace(train, calls=c) for c in rests if len(c) > 1]
                continue
            separate += 1
        for leg, key in enumerate(keys):
            legs[key].append((len(done), leg))
        done.append(train)
    return done, pairs, separate


def _legs(train: PublicTrain) -> list[tuple[object, ...]]:
    """A blank time equals no other, so a shared part begins and ends with published ones."""
    return [
        (train.locked, a.station, b.station, float(a.departure), float(b.arrival))
        for a, b in pairwise(train.calls)
    ]


def _are_portions(
    main: PublicTrain, other: PublicTrain, at: int, begin: int, legs: int, trips: Mapping[str, Trip]
) -> bool:
    if main.name and other.name and main.name != other.name:
        return False

    def both_at(end: int, step: int) -> bool:
        return all(
            train.calls[index + step].extra["stop_sequence"]
            == str(trips[train.extra["trip_id"]].sequence[end])
            for train, index in ((main, at), (other, begin))
        )

    return legs >= _LEGS_THAT_PROVE_COUPLING or both_at(0, 0) or both_at(-1, legs)


def _joined(main: PublicTrain, other: PublicTrain, offset: int, shared: range) -> PublicTrain:
    number = next(n for n in count(2) if f"trip_id_{n}" not in main.extra)

    def both(own: Mapping[str, str], added: Mapping[str, str]) -> dict[str, str]:
        return {**own, **{f"{name}_{number}": value for name, value in added.items()}}

    calls = list(main.calls)
    for index in shared:
        own, added = calls[index + offset], other.calls[index]
        calls[index + offset] = replace(
            own, stop=own.stop or added.stop, extra=both(own.extra, added.extra)
        )
    extra = both(main.extra, {**other.extra, "type": other.type})
    return replace(main, calls=tuple(calls), extra=extra)


def portions(train: Train) -> Iterator[Train]:
    """The train itself, and each trip that is coupled to it as a train of its own."""
    yield train
    for key, id in train.extra.items():
        if id and re.fullmatch(r"trip_id_\d+", key):
            suffix = key.removeprefix("trip_id")
            calls = [replace(call, extra=_own(call.extra, suffix)) for call in train.calls]
            kept = [index for index, call in enumerate(calls) if call.extra.get("stop_sequence")]
            extra = _own(train.extra, suffix)
            if len(kept) > 1:
                part = tuple(calls[kept[0] : kept[-1] + 1])
                yield replace(train, calls=part, type=extra.get("type") or train.type, extra=extra)


def _own(extra: Mapping[str, str], suffix: str) -> dict[str, str]:
    own = {name.removesuffix(suffix): cell for name, cell in extra.items() if name.endswith(suffix)}
    return own | {name: extra[name] for name in ESTIMATES if name in extra}


def named(trains: Sequence[PublicTrain]) -> list[PublicTrain]:
    """In the order of the day, each under its public number if that is its own, else its id."""
    trains = sorted(trains, key=lambda train: (train.calls[0].departure, train.extra["trip_id"]))
    trips_called = Counter(name for name, _ in {(t.name, t.extra["trip_id"]) for t in trains})
    found: dict[str, PublicTrain] = {}
    for train in trains:
        base = (
            train.name if train.name and trips_called[train.name] == 1 else train.extra["trip_id"]
        )
        if "trip_start" in train.extra:
            base += f"@{train.extra['trip_start']}"
        if train.locked:
            base += " (day before)"
        name, part = base, 1
        while name in found:
            part += 1
            name = f"{base}/{part}"
        extra = {
            key: cell
            for key, cell in train.extra.items()
            if (key, cell) != ("trip_short_name", name)
        }
        found[name] = replace(train, name=name, extra=extra)
    return list(found.values())


def with_estimates(train: Train, public: PublicTrain) -> Train:
    """Record each time that is not the feed's, so that an export can tell it from a change."""
    published = {call.extra["stop_sequence"]: call for call in public.calls}
    calls = []
    for call in train.calls:
        given = published.get(call.extra.get("stop_sequence", ""))
        times = call.arrival, call.departure
        if given and (given.approximate or times != (given.arrival, given.departure)):
            estimates = dict(zip(ESTIMATES, map(format_time, times), strict=True))
            call = replace(call, extra={**call.extra, **estimates})
        calls.append(call)
    return replace(train, calls=tuple(calls))


def step_of(trains: Sequence[PublicTrain]) -> int:
    """The largest part of a minute on which all exact departures lie."""
    exact = (c.departure for t in trains for c in t.calls if c.stop and not c.approximate)
    return math.gcd(60, *(round(time) for time in exact if not math.isnan(time)))


def with_published(
    train: Train, public: PublicTrain, trips: Mapping[str, Trip], step: int
) -> Train:
    """Mark as published each stop's time that is the feed's own."""
    given = {call.extra["stop_sequence"]: call for call in public.calls}
    ends = str(trips[train.extra["trip_id"]].sequence[-1])
    calls = list(train.calls)
    for place, call in enumerate(calls):
        sequence = call.extra.get("stop_sequence", "")
        if sequence in given and call.stop:
            pairs = (
                (call.arrival, given[sequence].arrival),
                (call.departure, given[sequence].departure),
            )
            arrival, departure = (
                own if own == theirs and own % step == 0 else None for own, theirs in pairs
            )
            # Where a trip goes on beyond the corridor, its last departure here binds the rest.
            is_over = (
                sequence == ends and place == len(calls) - 1 and "trip_id_2" not in train.extra
            )
            calls[place] = replace(
                call,
                published_arrival=arrival if place else None,
                published_departure=None if is_over else departure,
            )
    return replace(train, calls=tuple(calls))
