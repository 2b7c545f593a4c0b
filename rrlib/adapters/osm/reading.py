"""The railway's ways and nodes in an OpenStreetMap file, XML or PBF."""

import math
from pathlib import Path
from typing import NamedTuple

from rrlib.errors import InputError
from rrlib.support.files import PathLike

_METRES_A_DEGREE = 111_195.0


class Way(NamedTuple):
    nodes: list[int]
    tags: dict[str, str]


class Node(NamedTuple):
    x: float  # metres east and north of the extract's first node
    y: float
    tags: dict[str, str]


def read_railway(file: PathLike) -> tuple[list[Way], dict[int, Node]]:
    """Every way and node with a `railway` tag, and those of the ways' nodes that the file has."""
    try:
        import osmium
    except ImportError:
        raise InputError(
            "reading OpenStreetMap needs the package osmium: pip install 'rrlib[osm]'"
        ) from None
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError("no such file; save an extract first, as rrlib downloads nothing", file)
    with path.open("rb") as stream:
        start = stream.read(64)
    packed = {b"\x1f\x8b": "osm.gz", b"BZ": "osm.bz2"}.get(start[:2], "osm")
    source = osmium.io.File(str(path), "pbf" if b"OSMHeader" in start else packed)
    railway = osmium.filter.KeyFilter("railway")
    try:
        found = osmium.FileProcessor(source, osmium.osm.WAY).with_filter(railway)
        ways = [Way([node.ref for node in way.nodes], dict(way.tags)) for way in found]  # type: ignore[union-attr]
        wanted, places = {node for way in ways for node in way.nodes}, {}
        # Editors number new nodes below 0, which the quick filter cannot take.
        on_ways = osmium.filter.IdFilter(wanted) if min(wanted, default=0) >= 0 else None
        for keep in on_ways, railway:
            nodes = osmium.FileProcessor(source, osmium.osm.NODE)
            for node in nodes.with_filter(keep) if keep else nodes:
                if isinstance(node, osmium.osm.Node) and node.location.valid():
                    places[node.id] = node.lon, node.lat, dict(node.tags)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"cannot be read as OpenStreetMap XML or PBF ({error})", file) from None
    west, south, _ = next(iter(places.values()), (0.0, 0.0, {}))
    east = _METRES_A_DEGREE * math.cos(math.radians(south))
    return ways, {
        id: Node(east * (lon - west), _METRES_A_DEGREE * (lat - south), tags)
        for id, (lon, lat, tags) in places.items()
    }
