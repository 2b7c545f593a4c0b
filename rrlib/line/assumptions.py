"""What is assumed about a line when only its public timetable is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from rrlib.errors import InputError


@dataclass(frozen=True)
class Assumptions:
    """What a public timetable does not say. Durations are in seconds.

    `headway` holds wherever the timetable allows. It is cut to no less than `shortest_headway`
    before a further running track is assumed. `supplement` is the share by which a usual running
    time exceeds the minimum, `min_dwell` the shortest stop where a dwell is published, and
    `stop_loss` the time that braking and restarting cost. Every station has at least `tracks`
    tracks a direction, or its own number in `station_tracks`; on single track that number
    is for both directions. `single_track` has the two end stations of each such stretch. A vehicle
    turns in `turnaround`, a change of trains takes `transfer`, and one is held for `max_wait`.
    """

    headway: float = 120.0
    shortest_headway: float = 60.0
    supplement: float = 0.07
    min_dwell: float = 30.0
    stop_loss: float = 60.0
    tracks: int = 1
    station_tracks: Mapping[str, int] = field(default_factory=dict)
    single_track: Sequence[tuple[str, str]] = ()
    turnaround: float = 300.0
    transfer: float = 120.0
    max_wait: float = 180.0

    def __post_init__(self) -> None:
        ranges = {
            "the headway": (self.headway, 1, 3600),
            "the shortest headway": (self.shortest_headway, 1, 3600),
            "the supplement, a share such as 0.07,": (self.supplement, 0, 1),
            "the minimum dwell": (self.min_dwell, 0, 3600),
            "the stop loss": (self.stop_loss, 0, 3600),
            "the turnaround": (self.turnaround, 0, 86400),
            "the transfer time": (self.transfer, 0, 86400),
            "the longest wait": (self.max_wait, 0, 86400),
            "the number of tracks": (self.tracks, 1, 100),
            **{f"the tracks at '{s}'": (n, 1, 100) for s, n in self.station_tracks.items()},
        }
        for label, (value, least, most) in ranges.items():
            if not least <= value <= most:
                raise InputError(f"{label} must be from {least} to {most}, not {value:g}")
