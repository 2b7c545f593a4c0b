"""A track plan from OpenStreetMap. A track runs from one switch, signal or end to the next."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from rrlib.adapters.osm.reading import Node, Way, read_railway
from rrlib.errors import InputError, some
from rrlib.station.track.plan import LineEnd, Platform, Signal, Switch, Track, TrackPlan, TrainType
from rrlib.station.track.routing import ANY_END, Router
from rrlib.support.arrays import Floats
from rrlib.support.files import PathLike

TYPES = (
    TrainType("commuter", 150, 160, 1.0, 0.9, 300),
    TrainType("long-distance", 200, 200, 0.5, 0.6, 400),
    TrainType("empty", 200, 120, 0.5, 0.6, 0),
)
_SPEED = 60.0  # km/h where none is tagged
_BESIDE, _SHORTEST_PLATFORM = 5.5, 50.0  # metres
_KINDS = {"double_slip": "double slip", "single_slip": "single slip"}


class _Chain(NamedTuple):
    """A track with the map's nodes along it."""

    track: Track
    nodes: list[int]
    ref: str


def import_osm(file: PathLike, railways: Collection[str] = ("rail",)) -> TrackPlan:
    """The ways whose `railway` tag is one of `railways`. The plan's notes say what was assumed."""
    ways, nodes = read_railway(file)
    graph, cut = nx.Graph(), set()
    for way in (way for way in ways if way.tags["railway"] in railways):
        for a, b in pairwise(way.nodes):
            if a in nodes and b in nodes and a != b:
                graph.add_edge(
                    a,
                    b,
                    forward=(a, b),
                    speed=_speed(way.tags),
                    ref=way.tags.get("railway:track_ref", ""),
                )
            elif a != b:
                cut |= {a, b}
    if not graph:
        present = ", ".join(sorted({way.tags["railway"] for way in ways})) or "none"
        raise InputError(
            f"has no track with railway={' or '.join(railways)}; it has: {present}", file
        )
    names = _node_names(graph, nodes)
    chains = list(_chains(graph, nodes, names))
    leaving = {
        pair: c.track.name for c in chains for pair in (tuple(c.nodes[:2]), tuple(c.nodes[:-3:-1]))
    }
    repairs: list[str] = []
    switches = [s for n in names if (s := _switch(n, names[n], graph, nodes, leaving, repairs))]
    platforms = _platforms(chains, ways, nodes, graph, cut)
    platform_tracks = {p.track for p in platforms}
    at_platform = {n for c in chains if c.track.name in platform_tracks for n in c.nodes}
    closed = at_platform | {n for n in names if nodes[n].tags.get("railway") == "buffer_stop"}
    open_ends = [n for n in names if graph.degree[n] == 1 and (n in cut or n not in closed)]
    refs = _distinct([next(iter(graph[n].values()))["ref"] or names[n] for n in open_ends])
    signals = list(_signals(graph, nodes, names, leaving))
    plan = TrackPlan(
        tuple(chain.track for chain in chains),
        tuple(switches),
        tuple(signals),
        tuple(platforms),
        tuple(LineEnd(ref, names[n]) for ref, n in sorted(zip(refs, open_ends, strict=True))),
        TYPES,
        _turned_flat({name: nodes[n][:2] for n, name in names.items()}),
    )
    counts = {
        "Ways that leave the extract were cut there": len(cut & graph.nodes),
        "Loose ends of track with no buffer stop, taken as line ends": len(set(open_ends) - cut),
        f"Pieces of track with no speed, given {_SPEED:g} km/h": sum(
            not s for *_, s in graph.edges(data="speed")
        ),
    }
    notes = [
        *(f"{what}: {count}." for what, count in counts.items() if count),
        *repairs,
        *_doubts(plan),
        "Assumed: each track between two switches or signals is a detection section, and may be "
        "run both ways. A switch has the speed of its track on every branch. Only main signals "
        "count.",
        "The train types in types.csv and the times in layout.toml are examples; put in your own.",
        "Track © OpenStreetMap contributors, under the Open Database Licence.",
    ]
    return replace(plan, notes=tuple(notes))


def _speed(tags: dict[str, str]) -> float:
    """In km/h, or 0."""
    found = re.match(
        r"\s*(\d+(?:\.\d+)?)\s*(mph)?", tags.get("maxspeed") or tags.get("maxspeed:forward", "")
    )
    return min(round(float(found[1]) * (1.609344 if found[2] else 1)), 600) if found else 0.0


def _is_main_signal(node: Node) -> bool:
    return any(
        node.tags.get(f"railway:signal:{kind}", "no") != "no" for kind in ("main", "combined")
    )


def _distinct(names: Sequence[str]) -> list[str]:
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(name + f" ({seen[name]})" * (seen[name] > 1))
    return found


def _node_names(graph: nx.Graph, nodes: dict[int, Node]) -> dict[int, str]:
    """Of the nodes at which tracks end: by their `ref`, else by their id."""
    marked = [
        n
        for n in sorted(graph)
        if graph.degree[n] != 2
        or _is_main_signal(nodes[n])
        or nodes[n].tags.get("railway") == "switch"
        or len({edge["speed"] for edge in graph[n].values()}) > 1
    ]
    return dict(
        zip(marked, _distinct([nodes[n].tags.get("ref") or f"n{n}" for n in marked]), strict=True)
    )


def _chains(graph: nx.Graph, nodes: dict[int, Node], names: dict[int, str]) -> Iterator[_Chain]:
    walked, count, waiting = set(), 0, list(names)
    for start in waiting:
        for second in graph[start]:
            if (start, second) in walked:
                continue
            path = [start, second]
            while path[-1] not in names:
                path.append(next(n for n in graph[path[-1]] if n != path[-2]))
            if path[-1] == start:
                # A loop gets a node on its way, from which its other half is walked.
                path = path[: len(path) // 2 + 1]
                names[path[-1]] = f"n{path[-1]}"
                waiting.append(path[-1])
            walked |= {(start, second), (path[-1], path[-2])}
            edges, count = [graph.edges[pair] for pair in pairwise(path)], count + 1
            length = max(
                round(sum(math.dist(nodes[a][:2], nodes[b][:2]) for a, b in pairwise(path)), 1), 0.1
            )
            ref = next((edge["ref"] for edge in edges if edge["ref"]), "")
            name = f"t{count}" + f" ({ref})" * bool(ref)
            yield _Chain(
                Track(name, names[start], names[path[-1]], length, edges[0]["speed"] or _SPEED),
                path,
                ref,
            )


def _switch(
    node: int,
    name: str,
    graph: nx.Graph,
    nodes: dict[int, Node],
    leaving: dict[tuple[int, ...], str],
    repairs: list[str],
) -> Switch | None:
    """The tracks are put on two sides by their directions, each in the order of turning left."""
    tags, degree = nodes[node].tags, graph.degree[node]
    tagged = {
        "switch": _KINDS.get(tags.get("railway:switch", ""), "switch"),
        "railway_crossing": "crossing",
    }
    kind = tagged.get(tags.get("railway", ""))
    if degree < 2 or (degree == 2 and kind in (None, "crossing")):
        return None
    heading = {
        leaving[node, n]: complex(*np.subtract(nodes[n][:2], nodes[node][:2])) or 1
        for n in graph[node]
    }
    axis = np.sqrt(sum((way / abs(way)) ** 2 for way in heading.values())) or 1
    sides = [
        sorted(
            (t for t in heading if ((heading[t] / axis).real >= 0) == (sign > 0)),
            key=lambda t: np.angle(sign * heading[t] / axis),
        )
        for sign in (1, -1)
    ]
    a, b = sorted(sides, key=len)
    if not a and degree == 2:
        repairs.append(f"The switch {name} has two branches and no trunk, so no train passes it.")
        return Switch(name, "switch", (), tuple(b))
    if not a or len(a) > 2 or len(b) > 3:
        a, b = [*a, *b][: 1 + (degree > 4)], [*a, *b][1 + (degree > 4) :]
        repairs.append(
            f"The {degree} tracks at {name} do not make a switch; check its row in switches.csv."
        )
    if kind is None or (kind in ("crossing", "single slip") and not len(a) == len(b) == 2):
        kind = "crossing" if len(a) == len(b) == 2 else "switch"
        repairs.append(f"{degree} tracks meet at {name}, which is taken as a {kind}.")
    elif degree != (3 if kind == "switch" else 4):
        repairs.append(
            f"The {kind} {name} has {degree} tracks, which are joined where their directions allow."
        )
    elif kind == "single slip":
        repairs.append(
            f"The map does not say which way the single slip {name} turns; check switches.csv."
        )
    return Switch(name, kind, tuple(a), tuple(b))


def _signals(
    graph: nx.Graph,
    nodes: dict[int, Node],
    names: dict[int, str],
    leaving: dict[tuple[int, ...], str],
) -> Iterator[Signal]:
    for node in (node for node in names if _is_main_signal(nodes[node])):
        direction = nodes[node].tags.get("railway:signal:direction")
        side = {"forward": 0, "backward": 1}.get(direction or "")
        ahead = [
            n
            for n, edge in graph[node].items()
            if side is not None and edge["forward"][side] == node
        ]
        yield Signal(names[node], names[node], leaving[node, ahead[0]] if len(ahead) == 1 else "")


def _along(points: Sequence[Sequence[float]], step: float = 2.0) -> Floats:
    """A point every `step` metres."""
    corners = np.array(points, dtype=float)
    so_far = np.append(0, np.cumsum(np.hypot(*np.diff(corners, axis=0).T)))
    at = np.arange(0, so_far[-1] + 1e-6, step)
    return np.column_stack([np.interp(at, so_far, column) for column in corners.T])


def _platforms(
    chains: list[_Chain], ways: list[Way], nodes: dict[int, Node], graph: nx.Graph, cut: set[int]
) -> list[Platform]:
    """A track with a stop on it or a platform beside it, or a numbered dead end."""

    def for_trains(tags: dict[str, str]) -> bool:
        return tags.get("train") == "yes" or not (
            {"subway", "tram"} & {tags.get("station"), *(k for k, v in tags.items() if v == "yes")}
        )

    outlines = [
        [nodes[n][:2] for n in w.nodes if n in nodes]
        for w in ways
        if w.tags["railway"].startswith("platform") and for_trains(w.tags)
    ]
    edges = KDTree(
        np.concatenate(
            [np.full((1, 2), 1e9), *(_along(each) for each in outlines if len(each) > 1)]
        )
    )
    stations = [
        n
        for n in nodes.values()
        if n.tags.get("railway") in ("station", "halt") and for_trains(n.tags)
    ]
    best: dict[tuple[str, str], tuple[float, str]] = defaultdict(lambda: (0.0, ""))
    for track, path, ref in chains:
        points = _along([nodes[n][:2] for n in path])
        beside = 2.0 * (edges.query(points)[0] < _BESIDE).sum()
        stops = [
            nodes[n].tags
            for n in path
            if nodes[n].tags.get("public_transport") == "stop_position"
            or nodes[n].tags.get("railway") == "stop"
        ]
        dead_end = (
            bool(ref)
            and not outlines
            and any(graph.degree[n] == 1 and n not in cut for n in (path[0], path[-1]))
        )
        if beside >= _SHORTEST_PLATFORM or stops or dead_end:
            nearest = min(
                stations, key=lambda s: math.dist(s[:2], points[len(points) // 2]), default=None
            )
            name = ref or next(
                (tags["local_ref"] for tags in stops if "local_ref" in tags), track.name
            )
            key = (
                nearest.tags.get("name", "Station") if nearest else "Station",
                name.lstrip("0") or "0",
            )
            best[key] = max(best[key], (beside + 1e-3 * track.length, track.name))
    in_order = sorted(best, key=lambda key: (key[0], len(key[1]), key[1]))
    return [Platform(name, station, best[station, name][1]) for station, name in in_order]


def _turned_flat(places: dict[str, tuple[float, float]]) -> dict[str, tuple[float, float]]:
    """The same metres, turned so that the track runs from left to right."""
    points = np.array([complex(*place) for place in places.values()])
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return {
        name: (round(p.real, 1), round(p.imag, 1))
        for name, p in zip(places, points.tolist(), strict=True)
    }


def _doubts(plan: TrackPlan) -> Iterator[str]:
    if not (plan.ends and plan.platforms):
        yield f"No {'platform' if plan.ends else 'line end'} was found; add them to the tables."
        return
    router = Router(plan)
    lost = [
        p.name
        for p in plan.platforms
        if router.seconds(router.entries(ANY_END), tuple(plan.steps_on(p.track))) == math.inf
    ]
    yield (
        f"No line end leads to the platforms {', '.join(some(lost))}."
        if lost
        else "Every platform is reached from a line end."
    )
