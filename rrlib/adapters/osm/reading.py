"""The railway's ways, nodes and platforms in an OpenStreetMap file, XML or PBF."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rrlib.errors import InputError
from rrlib.support.files import PathLike

Tags = Mapping[str, str]
Area = tuple[float, float, float, float]
"""West, south, east and north, in degrees."""

_METRES_A_DEGREE = 111_195.0


class Way(NamedTuple):
    nodes: list[int]
    tags: Tags


class Node(NamedTuple):
    at: complex  # metres east and north of the origin
    tags: Tags


class Origin(NamedTuple):
    """The point around which the earth is taken to be flat."""

    lat: float
    lon: float

    def metres(self, lat: float, lon: float) -> complex:
        east = (lon - self.lon) * math.cos(math.radians(self.lat))
        return _METRES_A_DEGREE * complex(east, lat - self.lat)

    def degrees(self, at: complex) -> tuple[float, float]:
        east, north = at.real / _METRES_A_DEGREE, at.imag / _METRES_A_DEGREE
        lon = self.lon + east / math.cos(math.radians(self.lat))
        return round(self.lat + north, 7), round(lon, 7)


class Extract(NamedTuple):
    """A multipolygon's ways have its tags. `bounds` is the area that the file says it covers."""

    ways: list[Way]
    nodes: dict[int, Node]
    origin: Origin
    bounds: Area | None


def read_railway(file: PathLike, area: Area | None = None) -> Extract:
    """All that is tagged as railway or public transport, with the nodes that the file has."""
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

    def tagged(kind: Any) -> Any:
        keys = osmium.filter.KeyFilter("railway", "public_transport")
        return osmium.FileProcessor(source, kind).with_filter(keys)

    def numbered(kind: Any, ids: set[int]) -> Iterator[Any]:
        items = osmium.FileProcessor(source, kind)
        # Editors number new objects below 0, which the quick filter cannot take.
        if min(ids, default=0) >= 0:
            items = items.with_filter(osmium.filter.IdFilter(ids))
        return (item for item in items if item.id in ids) if ids else iter(())

    try:
        members = {
            member.ref: dict(relation.tags)
            for relation in tagged(osmium.osm.RELATION)
            if relation.tags.get("type") == "multipolygon"
            for member in relation.members
            if member.type == "w"
        }
        ways = [Way([n.ref for n in way.nodes], dict(way.tags)) for way in tagged(osmium.osm.WAY)]
        for way in numbered(osmium.osm.WAY, set(members)):
            ways.append(Way([node.ref for node in way.nodes], members[way.id]))
        wanted = {node for way in ways for node in way.nodes}
        places = {
            node.id: (node.lat, node.lon, dict(node.tags))
            for nodes in (numbered(osmium.osm.NODE, wanted), tagged(osmium.osm.NODE))
            for node in nodes
            if node.location.valid()
        }
        box = tagged(osmium.osm.NODE).header.box()
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"cannot be read as OpenStreetMap XML or PBF ({error})", file) from None
    origin = Origin(area[1], area[0]) if area else Origin(*next(iter(places.values()), (0, 0))[:2])
    nodes = {id: Node(origin.metres(lat, lon), tags) for id, (lat, lon, tags) in places.items()}
    low, high = box.bottom_left, box.top_right
    bounds = (low.lon, low.lat, high.lon, high.lat) if box.valid() else None
    return Extract(ways, nodes, origin, bounds)
