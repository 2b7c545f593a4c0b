"""A line with links or single track as the records that `tied_movement` works on.

Each record has its facts first, and then the state of the day that is being run. Ranges are
pairs of a first index and the one after the last, and -1 is none.
"""

from typing import Any, NamedTuple

import numpy as np

from rrlib.line.case import LineCase
from rrlib.line.simulation.arrays import places_of
from rrlib.line.single_track import passages
from rrlib.support.arrays import Ints


def _record(whole: str, seconds: str = "") -> np.dtype[Any]:
    numbers = [(name, np.int64) for name in whole.split()]
    return np.dtype([*numbers, *((name, np.float64) for name in seconds.split())])


_CALL = _record(
    # way: 0 or 1. enters, exits: a stretch. far: the row at which it leaves the one it enters.
    # The turns are its places in the order of its lane and stretch. It `follows` a row onto its
    # station track. `own` is when it is ready but for connections, and later when it left.
    "way berth shared enters exits far first_in end_in first_out end_out "
    "stage blocked careful lane_turn stretch_turn follows",
    # The last four are seconds held: on arriving by opposing trains, and on leaving by cause.
    "margin own reaches opposed_until risked_at kept_out crossing vehicle connection",
)
_LANE = _record(
    "start first_in end_in first_near end_near entered left waiting leaver",
    "entry_free exit_free arrived",
)
_BERTH = _record("start took gave")
# One for each direction of each stretch, and of each berth.
_SIDE = _record("first end head entered inside bound", "left_at")
# `passes` is when the departure may follow, and `latest` when it stops waiting for that.
_LINK = _record("source target vehicle", "gap outside latest dwell passes")


class Network(NamedTuple):
    calls: Any
    lanes: Any
    berths: Any
    sides: Any
    links: Any
    """In the order of their targets."""
    links_out: Ints
    """The links again, in the order of their sources."""
    near: Ints
    """For each lane, those whose next move can change when a train enters or leaves it."""
    entries: Ints
    """For each direction of each stretch, the rows that enter it, in planned order."""
    starters: Ints
    queue: Ints
    """For each lane, its rows in the order in which they entered."""
    waiting: Ints
    """For each lane, the rows that stand before it, the soonest last."""
    vacated: Ints
    """For each berth, its rows in the order in which they left."""
    rivals: Ints


def network_of(case: LineCase) -> Network:
    rows, found, places = case.rows, passages(case), places_of(case)
    every = np.arange(len(rows))
    calls = np.zeros(len(rows), _CALL)
    calls["way"], calls["berth"], calls["shared"] = rows.direction < 0, rows.berth, rows.shared
    calls["enters"] = calls["exits"] = -1
    calls["enters"][found.enters] = calls["exits"][found.leaves] = found.stretch
    calls["far"][found.enters], calls["margin"][found.enters] = found.leaves, found.margin

    links = _links(case)
    links_out = np.argsort(links["source"], kind="stable")
    calls["first_in"], calls["end_in"] = _ranges(links["target"], every)
    calls["first_out"], calls["end_out"] = _ranges(links["source"][links_out], every)

    berths = np.zeros(max(rows.berth.max() + 1, 1), _BERTH)
    berths["start"] = _ranges(np.sort(rows.berth), np.arange(len(berths)))[0]
    side = 2 * found.stretch + calls["way"][found.enters]
    in_turn = np.lexsort((rows.departure[found.enters], side))
    sides = np.zeros(2 * max(len(case.stations), len(berths)), _SIDE)
    sides["first"], sides["end"] = _ranges(side[in_turn], np.arange(len(sides)))

    sample = np.unique(rows.lane, return_index=True)[1][1:]
    lanes = np.zeros(len(sample), _LANE)
    station, direction = rows.station[sample], rows.direction[sample]
    place = np.where(direction > 0, station, 2 * len(case.stations) - 1 - station)
    lanes["start"] = places.lane_start[:-1]
    lanes["first_in"], lanes["end_in"] = places.first_lane_in[place], places.first_lane_out[place]
    lane, near = np.nonzero(_near(case, sample))
    lanes["first_near"], lanes["end_near"] = _ranges(lane, np.arange(len(lanes)))

    starters = rows.start[:-1][np.argsort(-rows.departure[rows.first], kind="stable")]
    lists = links_out, np.ascontiguousarray(near), found.enters[in_turn], starters
    return Network(calls, lanes, berths, sides, links, *lists, *np.zeros((4, len(rows)), np.int64))


def _ranges(ordered: Ints, keys: Ints) -> tuple[Ints, Ints]:
    return np.searchsorted(ordered, keys), np.searchsorted(ordered, keys, side="right")


def _links(case: LineCase) -> Any:
    rows, links = case.rows, np.zeros(len(case.links), _LINK)
    dwell = rows.departure - rows.arrival
    for index, (link, (source, target)) in enumerate(zip(case.links, case.link_rows, strict=True)):
        # In a simulation a train has one time at each of its ends, so their dwells are added here.
        gap = link.min_time - (dwell[source] if source >= 0 and rows.first[source] else 0)
        planned = rows.departure[target] if target >= 0 else link.time or 0
        latest = np.inf if link.same_vehicle else planned + link.max_wait
        stands = dwell[target] if target >= 0 and rows.last[target] else 0
        links[index] = source, target, link.same_vehicle, gap, link.time or 0, latest, stands, 0
    return links[np.argsort(links["target"], kind="stable")]


def _near(case: LineCase, sample: Ints) -> Any:
    """Lanes by lanes. On single track a move is felt, in both directions, two stretches away."""
    rows = case.rows
    section = rows.station[sample] - (rows.direction[sample] < 0)
    stretch, single = np.cumsum(~case.halts)[section], rows.single[sample]
    same_way = rows.direction[sample, None] == rows.direction[sample]
    adjoining = same_way & (abs(section[:, None] - section) <= 1)
    return adjoining | (single & (abs(stretch[:, None] - stretch) <= 2))
