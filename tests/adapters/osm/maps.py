"""Small OpenStreetMap files, drawn in metres east and north of a point at 50° north."""

import math
from xml.sax.saxutils import quoteattr

SIGNAL = {"railway": "signal", "railway:signal:main": "x", "railway:signal:direction": "forward"}


def degrees(x, y=0.0):
    return 50 + y / 111_195, 8 + x / (111_195 * math.cos(math.radians(50)))


def stop(name, number="1", key="local_ref"):
    return {"railway": "stop", "public_transport": "stop_position", "name": name, key: number}


def rail(*nodes, speed=72, **tags):
    tags = {key.replace("__", ":"): value for key, value in tags.items()}
    return nodes, {"railway": "rail", **({"maxspeed": speed} if speed else {}), **tags}


def write_map(file, nodes, ways, relations=(), bounds=""):
    """`nodes` has each id's x, y and perhaps tags. Ways are numbered from 1."""

    def tagged(tags):
        return "".join(f'<tag k="{k}" v={quoteattr(str(v))}/>' for k, v in tags.items())

    lines = ['<osm version="0.6">', bounds]
    for id, (x, y, *tags) in sorted(nodes.items()):
        lat, lon = degrees(x, y)
        own = tagged(tags[0]) if tags else ""
        lines.append(f'<node id="{id}" lat="{lat:.7f}" lon="{lon:.7f}">{own}</node>')
    for id, (members, tags) in enumerate(ways, 1):
        listed = "".join(f'<nd ref="{node}"/>' for node in members)
        lines.append(f'<way id="{id}">{listed}{tagged(tags)}</way>')
    for id, (members, tags) in enumerate(relations, 1):
        listed = "".join(f'<member type="way" ref="{way}" role="outer"/>' for way in members)
        lines.append(f'<relation id="{id}">{listed}{tagged(tags)}</relation>')
    file.write_text("\n".join([*lines, "</osm>"]), encoding="utf-8")
    return file
