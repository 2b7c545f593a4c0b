"""What a station case may state beyond blocking times: minimum times, windows and connections.

A route's *points* are the moments that a plan can move one by one. A *place* is a part of the way
that a train enters at one point and leaves at a later one, such as a stop. Windows and connections
name places, so they hold on every route of a train.
"""

import math
from typing import NamedTuple


class Point(NamedTuple):
    """A point of a route at which its time can vary.

    Args:
        name: For messages and files.
        time: Seconds from the train's start.
        minimum: The least seconds after the point before. Default: 0.
        enters: The place that the train enters here. Default: none.
        leaves: The place that it leaves here. Default: none.
        penalty: Points for taking the way from here to the next point. Default: 0.
    """

    name: str
    time: float
    minimum: float = 0.0
    enters: str = ""
    leaves: str = ""
    penalty: float = 0.0


class Timing(NamedTuple):
    """How a route's blocks and stops move with its points.

    Args:
        points: In running order.
        blocks: For each block, the indices of the points that its reserving and release move with.
        stops: The same for each stop's arrival and departure. Default: none.
    """

    points: tuple[Point, ...]
    blocks: tuple[tuple[int, int], ...]
    stops: tuple[tuple[int, int], ...] = ()


class Window(NamedTuple):
    """Clock times for a train at a place.

    Args:
        place: A stop, or a place that the route's points name.
        event: `entry` or `exit`.
        earliest: Seconds before which it must not happen. Default: no limit.
        latest: Seconds after which it is penalised. Default: no limit.
        weight: Points of penalty for each minute after `latest`. Default: 1.
    """

    place: str
    event: str
    earliest: float = -math.inf
    latest: float = math.inf
    weight: float = 1.0


class Connection(NamedTuple):
    """A time to keep between one train's entry to a place and another's exit from one.

    Args:
        first: The feeder's name.
        first_place: The place that it enters.
        second: The connecting train's name.
        second_place: The place that it leaves.
        minimum: The least seconds between the two. Default: 0.
    """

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
