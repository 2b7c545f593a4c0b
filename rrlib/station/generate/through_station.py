"""A generated double-track line with a station of four tracks and a flat junction.

In each half hour an express overtakes a regional in both directions, a branch train crosses the
westbound track, and a freight train passes each way. Everything is our assumption.
"""

import math
from itertools import pairwise

from rrlib.station.case import StationCase
from rrlib.station.feasibility import require_feasible
from rrlib.station.generate.trains import with_windows
from rrlib.station.track.building import Call, Service, build_case
from rrlib.station.track.plan import LineEnd, Platform, Signal, Switch, Track, TrackPlan, TrainType

STATION = "Midvale"
TYPES = (
    TrainType("express", 200, 160, 0.5, 0.6, 450),
    TrainType("regional", 110, 120, 0.8, 0.8, 180),
    TrainType("freight", 550, 90, 0.25, 0.4, 0),
)

# Each run of track with its km/h, and its nodes as (name, metres east, lane). S… is a signal.
_RUNS = (
    (160, [
        ("West in", 0, 1), ("SE1", 1800, 1), ("SE2", 3600, 1), ("E1", 3900, 1), ("E2", 4000, 1),
        ("SE3", 4700, 1), ("E3", 4800, 1), ("SE5", 6000, 1), ("E4", 6200, 1), ("SE6", 7800, 1),
        ("East out", 9600, 1),
    ]),
    (60, [("E1", 3900, 1), ("E5", 4000, 2), ("SE4", 4700, 2), ("E3", 4800, 1)]),
    (160, [
        ("East in", 9600, 0), ("SW1", 8200, 0), ("SW2", 6600, 0), ("X", 6300, 0), ("W4", 6100, 0),
        ("SW3", 5100, 0), ("W1", 4800, 0), ("W2", 4700, 0), ("SW4", 4000, 0), ("W3", 3900, 0),
        ("SW6", 2000, 0), ("West out", 0, 0),
    ]),
    (60, [("W1", 4800, 0), ("W5", 4700, -1), ("SW5", 4000, -1), ("W3", 3900, 0)]),
    (80, [("E4", 6200, 1), ("X", 6300, 0), ("SB1", 6600, -2), ("Branch out", 8400, -2)]),
    (80, [("Branch in", 8400, -3), ("SB2", 6500, -3), ("W4", 6100, 0)]),
)  # fmt: skip
_PLATFORM_TRACKS = "E5-SE4", "E2-SE3", "W2-SW4", "W5-SW5"

# Type, entry and exit, seconds into the half hour, and any platform with its dwell.
_HALF_HOUR = (
    ("regional", "West", "East", 0, "1", 390),
    ("express", "West", "East", 240, "", 0),
    ("regional", "West", "Branch", 720, "2", 60),
    ("freight", "West", "East", 1140, "", 0),
    ("regional", "East", "West", 420, "4", 390),
    ("express", "East", "West", 690, "", 0),
    ("regional", "Branch", "West", 1170, "3", 60),
    ("freight", "East", "West", 1560, "", 0),
)
_ENTRY_DELAYS = {"express": 120.0, "regional": 75.0, "freight": 240.0}
_TO_THE_PLATFORM = 180  # seconds, about


def track_plan() -> TrackPlan:
    tracks = [
        Track(f"{a}-{b}", a, b, abs(bx - ax), speed, True)
        for speed, nodes in _RUNS
        for (a, ax, _), (b, bx, _) in pairwise(nodes)
    ]
    at = {name: (x, 100 * lane) for _, nodes in _RUNS for name, x, lane in nodes}
    switches = []
    for node in at:
        into, out = (tuple(t.name for t in tracks if t[side] == node) for side in (2, 1))
        if len(into + out) > 2:
            sides = sorted((into, out), key=len)
            switches.append(Switch(node, "crossing" if node == "X" else "switch", *sides))
    return TrackPlan(
        tuple(tracks),
        tuple(switches),
        tuple(Signal(node, node) for node in at if node.startswith("S")),
        tuple(Platform(str(n), STATION, track) for n, track in enumerate(_PLATFORM_TRACKS, 1)),
        tuple(LineEnd(node, node, node.split()[0]) for node in at if " " in node),
        TYPES,
        at,
    )


def through_station(hours: int = 1) -> StationCase:
    """Sixteen trains an hour from 7:00, each of which may start up to 3 minutes from its time."""
    services = []
    for half in range(2 * hours):
        for number, (kind, entry, exit, second, platform, dwell) in enumerate(_HALF_HOUR, 1):
            start = 7 * 3600 + 1800 * half + second
            leaves = start + _TO_THE_PLATFORM + dwell
            calls = (Call(STATION, math.nan, leaves, platform, 40, 50, 50, 10),) if platform else ()
            name = f"{kind[0].upper()}{half + 1}{number}"
            services.append(
                Service(name, kind, entry, calls, exit, start, None, _ENTRY_DELAYS[kind])
            )
    case = build_case(track_plan(), services)
    return with_windows(require_feasible(case, "the generated timetable fails"), 180)
