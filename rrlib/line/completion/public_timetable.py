"""From a public timetable to a line case without conflicts, with every assumption stated.

A public timetable has stops but no passing times, minimum times, headways or tracks. For each
direction, `passing_times` estimates the times, `overtakes` moves them to fit, and `layout` finds
the tracks and headways that they then need.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from rrlib.arrays import Floats
from rrlib.errors import InputError, RunError, unknown
from rrlib.line.case import Call, LineCase, Station, Train
from rrlib.line.completion.layout import Layout, fit_layout
from rrlib.line.completion.overtakes import place_overtakes
from rrlib.line.completion.passing_times import (
    Sheet,
    Times,
    estimate_times,
    minimum_runs,
    quickest_runs,
)
from rrlib.line.completion.placing import Placing
from rrlib.line.feasibility import check


@dataclass(frozen=True)
class Assumptions:
    """What a public timetable does not say. Durations are in seconds.

    `headway` holds wherever the timetable allows. It is cut to no less than `shortest_headway`
    before a further running track is assumed. `supplement` is the share by which a usual running
    time exceeds the minimum, `min_dwell` the shortest stop where a dwell is published, and
    `stop_loss` the time that braking and restarting cost. Every station has at least `tracks`
    tracks a direction, or its own number in `station_tracks`.
    """

    headway: float = 120.0
    shortest_headway: float = 60.0
    supplement: float = 0.07
    min_dwell: float = 30.0
    stop_loss: float = 60.0
    tracks: int = 1
    station_tracks: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        ranges = {
            "the headway": (self.headway, 1, 3600),
            "the shortest headway": (self.shortest_headway, 1, 3600),
            "the supplement, a share such as 0.07,": (self.supplement, 0, 1),
            "the minimum dwell": (self.min_dwell, 0, 3600),
            "the stop loss": (self.stop_loss, 0, 3600),
            "the number of tracks": (self.tracks, 1, 100),
            **{f"the tracks at '{s}'": (n, 1, 100) for s, n in self.station_tracks.items()},
        }
        for label, (value, least, most) in ranges.items():
            if not least <= value <= most:
                raise InputError(f"{label} must be from {least} to {most}, not {value:g}")


@dataclass(frozen=True)
class PublicCall:
    """A train at the station with this index. Both times are NaN where none is published."""

    station: int
    arrival: float
    departure: float
    stop: bool = True
    extra: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class PublicTrain:
    """Two or more calls in one direction, with times at the first and the last."""

    name: str
    type: str
    calls: tuple[PublicCall, ...]
    extra: Mapping[str, str] = field(default_factory=dict)

    @property
    def direction(self) -> int:
        return 1 if self.calls[-1].station > self.calls[0].station else -1


def complete(
    stations: Sequence[Station],
    trains: Sequence[PublicTrain],
    assumed: Assumptions,
    exact_arrivals: bool = False,
) -> LineCase:
    """The case that runs the published times. Its notes say what had to be assumed.

    With `exact_arrivals`, a stop without a dwell has none, even for an overtaken train.
    """
    names = [station.name for station in stations]
    for name in assumed.station_tracks:
        if name not in names:
            raise InputError(unknown("station on the corridor", name, names))
    given = np.array([assumed.station_tracks.get(name, assumed.tracks) for name in names])
    km = np.array([station.km for station in stations], dtype=float)
    built: dict[str, Train] = {}
    tracks, headways, notes = {}, {}, list(_general_notes(assumed))
    for way in (1, -1):
        running = [train for train in trains if train.direction == way]
        sheet = _sheet(km, running, way, exact_arrivals)
        times = _place(sheet, assumed, given[::way] > 1)
        layout = fit_layout(times, assumed.headway, _shortest_headway(assumed))
        minimum = minimum_runs(sheet, times, assumed.supplement)
        for index, train in enumerate(running):
            built[train.name] = _train(train, index, names, sheet, times, minimum, layout, assumed)
        tracks[way] = np.maximum(given, layout.station_tracks[::way]).tolist()
        headways[way] = [*layout.headway.tolist(), float(assumed.headway)][::way]
        notes += _direction_notes(names[::way], sheet, times, layout, given[::way], assumed.headway)
    equipped = (
        replace(
            station,
            tracks=tracks[1][i],
            tracks_back=tracks[-1][i],
            headway=headways[1][i],
            headway_back=headways[-1][i],
        )
        for i, station in enumerate(stations)
    )
    case = LineCase(tuple(equipped), tuple(built[t.name] for t in trains), notes=tuple(notes))
    if conflicts := check(case).conflicts:
        raise RunError(f"the placing of passing times left a conflict: {conflicts[0]}")
    return case


def _shortest_headway(assumed: Assumptions) -> float:
    return min(assumed.shortest_headway, assumed.headway)


def _sheet(km: Floats, trains: Sequence[PublicTrain], way: int, exact_arrivals: bool) -> Sheet:
    arrival, departure = np.full((2, len(trains), len(km)), np.nan)
    stop, may_wait = np.zeros((2, len(trains), len(km)), dtype=bool)
    for index, train in enumerate(trains):
        for call in train.calls:
            event = index, call.station
            arrival[event], departure[event], stop[event] = call.arrival, call.departure, call.stop
        for call in () if exact_arrivals else train.calls[1:-1]:
            may_wait[index, call.station] = call.stop and not call.departure > call.arrival
    columns = (table[:, ::way] for table in (arrival, departure, stop, may_wait))
    return Sheet(km[::way], [train.type for train in trains], *columns)


def _place(sheet: Sheet, assumed: Assumptions, passing_track: np.ndarray) -> Times:
    estimate = estimate_times(sheet, assumed.stop_loss)
    if len(sheet.types) < 2:
        return estimate
    placing = Placing(
        sheet,
        estimate,
        minimum=minimum_runs(sheet, estimate, assumed.supplement),
        quickest=quickest_runs(sheet, estimate, assumed.stop_loss),
        # Whole seconds, as the times are.
        headway=math.ceil(assumed.headway),
        shortest_headway=math.ceil(_shortest_headway(assumed)),
        times=estimate.copy(),
        passing_track=passing_track,
        further_track=np.zeros(len(sheet.km) - 1, dtype=bool),
        shortfall=np.zeros(len(sheet.km) - 1),
    )
    place_overtakes(placing)
    return placing.times


def _train(
    train: PublicTrain,
    index: int,
    names: Sequence[str],
    sheet: Sheet,
    times: Times,
    minimum: Floats,
    layout: Layout,
    assumed: Assumptions,
) -> Train:
    extras = {call.station: call.extra for call in train.calls}
    stations = range(len(names))[:: train.direction]
    published_dwell = np.nan_to_num(sheet.departure[index] - sheet.arrival[index])
    columns = np.flatnonzero(~np.isnan(times.arrival[index])).tolist()
    calls = []
    for column in columns:
        goes_on, stop = column < columns[-1], bool(sheet.stop[index, column])
        lane = int(layout.track[index, column]) if goes_on else 0
        call = Call(
            names[stations[column]],
            float(times.arrival[index, column]),
            float(times.departure[index, column]),
            min_run=float(minimum[index, column]) if goes_on else 0.0,
            min_dwell=float(min(published_dwell[column], assumed.min_dwell)) if stop else 0.0,
            stop=stop,
            track=str(lane + 1) if lane else "",
            extra=extras.get(stations[column], {}),
        )
        calls.append(call)
    # After a published wait at a passing point, the running time already holds the loss.
    waits = any(call.departure > call.arrival and not call.stop for call in calls[1:-1])
    stop_loss = 0.0 if waits else float(assumed.stop_loss)
    return Train(train.name, tuple(calls), train.type, stop_loss=stop_loss, extra=train.extra)


def _general_notes(assumed: Assumptions) -> Iterator[str]:
    yield (
        f"Assumed headway: {assumed.headway:g} s, on one running track a direction, "
        "except as noted below."
    )
    yield (
        f"Assumed minimum running times: a train's own or the median of its type, if shorter, "
        f"holds a supplement of {100 * assumed.supplement:g}%."
    )
    yield (
        f"Assumed minimum dwell: the published dwell, up to {assumed.min_dwell:g} s. "
        "Where none is published, the running time includes it."
    )
    own = "".join(f", {count} at {name}" for name, count in assumed.station_tracks.items())
    yield (
        f"Assumed station tracks a direction: {assumed.tracks}{own}, except as noted below. "
        f"Passing times are estimates; a stop costs {assumed.stop_loss:g} s."
    )


def _direction_notes(
    names: Sequence[str],
    sheet: Sheet,
    times: Times,
    layout: Layout,
    given: np.ndarray,
    usual: float,
) -> list[str]:
    waits = ((times.arrival < times.departure) & sheet.may_wait).sum(axis=0)
    running_tracks = layout.track.max(axis=0, initial=0) + 1
    findings = {
        "overtaken trains arrive earlier and wait at": [
            f"{names[s]} ({waits[s]})" for s in np.flatnonzero(waits).tolist()
        ],
        "assumed more station tracks at": [
            f"{names[s]} ({layout.station_tracks[s]} in all)"
            for s in np.flatnonzero(layout.station_tracks > given).tolist()
        ],
        "assumed a shorter headway from": _stretches(names, layout.headway, usual, "s"),
        "assumed a further running track from": _stretches(names, running_tracks, 1, "in all"),
    }
    return [
        f"Towards {names[-1]}, {finding} {', '.join(places)}."
        for finding, places in findings.items()
        if places
    ]


def _stretches(names: Sequence[str], by_section: np.ndarray, usual: float, unit: str) -> list[str]:
    """The runs of sections that share an unusual value."""
    found = []
    for value, group in groupby(range(len(by_section)), by_section.__getitem__):
        sections = list(group)
        if value != usual:
            found.append(f"{names[sections[0]]} to {names[sections[-1] + 1]} ({value:g} {unit})")
    return found
