"""The station cases that ship with rrlib."""

from collections.abc import Callable
from functools import partial

from rrlib.station.case import Block, Route, Segment, StationCase, Stop, Train
from rrlib.station.generate.brussels import brussels_like
from rrlib.station.generate.halle import halle_like
from rrlib.station.generate.through_station import through_station


def small_junction() -> StationCase:
    """Three trains, one way in, two platforms and one way out: small enough to check by hand."""

    def train(
        name: str, start: float, aboard: int, alighting: int, boarding: int, delay: float
    ) -> Train:
        routes = tuple(
            Route(
                f"via {platform}",
                (Block("west", 0, 60), Block(platform, 30, 210), Block("east", 180, 270)),
                (Stop("Halt", 90, 190, platform, boarding=boarding, alighting=alighting),),
            )
            for platform in ("P1", "P2")
        )
        return Train(name, start, routes, 0, 0.0, 600.0, passengers=aboard, entry_delay=delay)

    trains = (
        train("A", 0, aboard=100, alighting=50, boarding=10, delay=120),
        train("B", 240, aboard=600, alighting=200, boarding=100, delay=30),
        train("C", 450, aboard=50, alighting=20, boarding=10, delay=60),
    )
    track = (
        Segment("west", 0, 0, 4, 0),
        Segment("P1", 4, 0, 10, 0),
        Segment("P2", 4, 0, 5, 1),
        Segment("P2", 5, 1, 9, 1),
        Segment("P2", 9, 1, 10, 0),
        Segment("east", 10, 0, 14, 0),
    )
    return StationCase(trains, track=track)


EXAMPLES: dict[str, Callable[[], StationCase]] = {
    "brussels-like": brussels_like,
    "halle-like-1": halle_like,
    "halle-like-2": partial(halle_like, 2),
    "small-junction": small_junction,
    "through-station": through_station,
}
