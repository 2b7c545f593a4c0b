"""The paths that a train can take over a track plan, from its entry by its stops to its exit."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice
from typing import NamedTuple

import networkx as nx

from rrlib.errors import InputError, unknown
from rrlib.station.rules import PathStep
from rrlib.station.track.blocking import STOPS_SHORT
from rrlib.station.track.plan import Platform, Step, TrackPlan, TrainType
from rrlib.station.track.ways import ways

ANY_END = "any"

_WAYS_A_LEG, _KEPT = 4, 300
_TURNING = 60.0  # seconds, so that a train turns only where that spares it a long way round


class Found(NamedTuple):
    other_platforms: int  # than the timetable's
    seconds: float  # at the speed limits, without braking
    platforms: tuple[str, ...]
    path: tuple[PathStep, ...]


class Router:
    def __init__(self, plan: TrackPlan) -> None:
        self.plan, self._legs = plan, cache(self._find_legs)

    def entries(self, place: str) -> tuple[Step, ...]:
        return tuple(step for node in self._end_nodes(place) for step in self.plan.leaving(node))

    def exits(self, place: str) -> tuple[Step, ...]:
        nodes = self._end_nodes(place)
        return tuple(step for step in self.plan.onward if self.plan.nodes_of(step)[1] in nodes)

    def _end_nodes(self, place: str) -> list[str]:
        ends = self.plan.ends
        if nodes := [end.node for end in ends if place in (end.name, end.line, ANY_END)]:
            return nodes
        raise InputError(
            unknown("line end", place, sorted({n for e in ends for n in (e.name, e.line) if n}))
        )

    def platforms(self, station: str, name: str = "") -> list[Platform]:
        """Those of a station. A `name` must be one of them."""
        found = [platform for platform in self.plan.platforms if platform.station == station]
        if not found:
            raise InputError(
                unknown("station", station, sorted({p.station for p in self.plan.platforms}))
            )
        if name and name not in (names := [platform.name for platform in found]):
            raise InputError(f"at '{station}': {unknown('platform', name, names)}")
        return found

    def seconds(self, firsts: tuple[Step, ...], lasts: tuple[Step, ...]) -> float:
        return min((seconds for seconds, _ in self._legs(firsts, lasts)), default=float("inf"))

    def _find_legs(
        self, firsts: tuple[Step, ...], lasts: tuple[Step, ...]
    ) -> list[tuple[float, tuple[Step, ...]]]:
        def cost(step: Step) -> float:
            return 3.6 * self.plan.track[step[0]].length / self.plan.track[step[0]].speed

        return list(islice(ways(firsts, self.plan.onward, lasts, cost), _WAYS_A_LEG))

    def paths(
        self, kind: TrainType, entry: str, calls: Sequence[tuple[str, str]], exit: str
    ) -> list[Found]:
        """The quickest first, of those with the timetable's platforms and then of the others.

        `calls` are stations with a platform or a blank. Without an `entry` or an `exit`, the
        train begins or ends at a platform.
        """
        found = [Found(0, 0.0, (), ())]
        for station, wanted in [*calls, *[("", "")] * bool(exit)]:
            goals = self.platforms(station, wanted) if station else [None]
            longer = [
                new
                for old in found
                for goal in goals
                for new in self._on(old, kind, entry, goal, wanted, exit)
            ]
            if not any(each.other_platforms == 0 for each in longer):
                raise self._no_way(
                    found, kind, entry, [g for g in goals if g and wanted in ("", g.name)], exit
                )
            found = sorted(longer)[:_KEPT]
        return found

    def _firsts(
        self, path: tuple[PathStep, ...], kind: TrainType, entry: str
    ) -> Iterator[tuple[tuple[Step, ...], float]]:
        """How a leg can begin, with what that costs."""
        if not path:
            yield self.entries(entry), 0.0
            return
        track, direction, _ = path[-1]
        yield ((track, direction),), 0.0
        fits = self.plan.track[track].length >= kind.length + 2 * STOPS_SHORT
        if fits and len(path) > 1 and (track, -direction) in self.plan.onward:
            yield ((track, -direction),), _TURNING

    def _on(
        self, old: Found, kind: TrainType, entry: str, goal: Platform | None, wanted: str, exit: str
    ) -> Iterator[Found]:
        lasts = tuple(self.plan.steps_on(goal.track)) if goal else self.exits(exit)
        others = old.other_platforms + bool(goal and wanted not in ("", goal.name))
        platforms = (*old.platforms, goal.name) if goal else old.platforms
        if not old.path and not entry:
            yield from (Found(others, 0.0, platforms, (PathStep(*step, True),)) for step in lasts)
            return
        for firsts, extra in self._firsts(old.path, kind, entry):
            for seconds, way in self._legs(firsts, lasts):
                goes_on = bool(old.path) and not extra
                steps = [PathStep(*step) for step in way[goes_on:]]
                if goal and len(way) > bool(old.path):
                    steps[-1] = steps[-1]._replace(stops=True)
                elif goal:
                    continue
                yield Found(
                    others, round(old.seconds + seconds + extra, 3), platforms, (*old.path, *steps)
                )

    def _no_way(
        self, found: list[Found], kind: TrainType, entry: str, goals: list[Platform], exit: str
    ) -> InputError:
        """Say where the path that comes closest ends."""
        plan, given = self.plan, [each.path for each in found if not each.other_platforms]
        firsts = [
            step for path in given for steps, _ in self._firsts(path, kind, entry) for step in steps
        ]
        aims = {goal.track for goal in goals} or {track for track, _ in self.exits(exit)}
        aim = (
            f"platform '{goals[0].name}' of '{goals[0].station}'"
            if len(goals) == 1
            else f"'{goals[0].station if goals else exit}'"
        )
        origin = f"track '{given[0][-1].track}'" if given[0] else f"'{entry}'"
        if not firsts or not aims:
            return InputError(
                f"has no path from {origin} to {aim}: the track there is one-way the other way"
            )
        steps = nx.DiGraph(plan.onward)
        tracks = nx.Graph([(t.start, t.end, {"weight": t.length}) for t in plan.tracks])
        reached = {*firsts, *(step for first in firsts for step in nx.descendants(steps, first))}
        away = nx.multi_source_dijkstra_path_length(
            tracks, {node for aim in aims for node in plan.track[aim][1:3]}
        )
        last = min(
            sorted(reached),
            key=lambda s: (away.get(plan.nodes_of(s)[1], 1e18), len(plan.onward[s])),
        )
        node = plan.nodes_of(last)[1]
        why = "the track ends" if len(plan.meeting[node]) == 1 else "no track leads on towards it"
        if given[0] and plan.track[given[0][-1].track].length < kind.length + 2 * STOPS_SHORT:
            why += f", and the platform is too short to turn a train of {kind.length:g} m"
        return InputError(
            f"has no path from {origin} to {aim}: the nearest ends on track '{last[0]}' at node "
            f"'{node}', where {why}"
        )
