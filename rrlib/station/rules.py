"""What a station case may state beyond blocking times: minimum times, windows and connections.

A route's *points* are the moments that a plan can move one by one. A *place* is a part of the way
that a train enters at one point and leaves at a later one, such as a stop. Windows and connections
name places, so they hold on every route of a train.
"""

import math
from typing import NamedTuple


class Point(NamedTuple):
    """`time` counts from the train's start, and is at least `minimum` after the point before."""

    name: str
    time: float
    minimum: float = 0.0
    enters: str = ""
    leaves: str = ""
    penalty: float = 0.0  # for taking the way from here to the next point


class Timing(NamedTuple):
    """A route's points, and for each of its blocks and stops the two that its times move with."""

    points: tuple[Point, ...]
    blocks: tuple[tuple[int, int], ...]
    stops: tuple[tuple[int, int], ...] = ()


class Window(NamedTuple):
    """Clock times for a train's `entry` to a place, or its `exit`.

    It must not be before `earliest`. Each minute after `latest` costs `weight` points of penalty.
    """

    place: str
    event: str
    earliest: float = -math.inf
    latest: float = math.inf
    weight: float = 1.0


class Connection(NamedTuple):
    """`second` leaves `second_place` at least `minimum` after `first` has entered `first_place`."""

    first: str
    first_place: str
    second: str
    second_place: str
    minimum: float = 0.0

    @property
    def key(self) -> tuple[str, str, str]:
        """The trains and reason of a separation that says the same for the chosen routes."""
        return self.first, self.second, f"connection at {self.second_place}"


class Approach(NamedTuple):
    """A train reserves a block at `speed` km/h, `notice` seconds before it would have to brake.

    `halt_loss` is what braking to a halt and starting at once would cost. If it is 0, the train is
    taken to regain its speed.
    """

    speed: float = 0.0
    notice: float = 0.0
    halt_loss: float = 0.0


class PathStep(NamedTuple):
    """A track of the case's layout, in the direction 1 or -1, and whether the train stops on it."""

    track: str
    direction: int
    stops: bool = False
