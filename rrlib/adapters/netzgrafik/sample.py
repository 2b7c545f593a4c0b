"""A generated drawing, for where no real one is at hand."""

import json
from itertools import pairwise
from typing import Any

from rrlib.support.files import PathLike, write_text

_PLACES = {"Ash": (0, 0), "Birch": (1, 0), "Cedar": (2, 0), "Dale": (3, 0), "Elm": (4, 0)}
_PLACES |= {"Fir": (2, -1), "Gorse": (2, 1), "Hazel": (3, 1)}
# Name, category, frequency, minute of the first departure, nodes and the minutes between them.
# As a planner would, the fast lines meet in Cedar on the hour, and the slow ones at half past.
_LINES = (
    ("1", 0, 1, 32, ("Ash", "Birch", "Cedar", "Dale", "Elm"), (12, 12, 13, 13)),
    ("2", 0, 1, 40, ("Fir", "Cedar", "Gorse"), (17, 16)),
    ("3", 1, 0, 53, ("Ash", "Birch", "Cedar", "Dale"), (16, 16, 17)),
    ("4", 1, 1, 6, ("Fir", "Cedar", "Gorse", "Hazel", "Dale"), (21, 20, 11, 9)),
    ("5", 1, 1, 20, ("Hazel", "Dale", "Elm"), (9, 17)),
)
_DWELL = {"Cedar": 4}


def write_sample(path: PathLike) -> None:
    """Five symmetric lines between eight stations, in the editor's format."""
    dwells = {"HaltezeitA": {"no_halt": False, "haltezeit": 1}}
    nodes: dict[str, dict[str, Any]] = {
        name: {"id": i, "betriebspunktName": name, "fullName": name, "connectionTime": 3}
        | {"positionX": 512 * x, "positionY": 384 * y, "trainrunCategoryHaltezeiten": dwells}
        | {"ports": [], "transitions": [], "connections": []}
        for i, (name, (x, y)) in enumerate(_PLACES.items())
    }
    sections: list[dict[str, Any]] = []
    for number, (_, _, _, time, names, minutes) in enumerate(_LINES):
        for (here, there), running in zip(pairwise(names), minutes, strict=True):
            i = len(sections)
            travel = {"time": running, "lock": False}
            section = {"id": i, "trainrunId": number, "travelTime": travel}
            for port, (end, name) in enumerate((("source", here), ("target", there)), 2 * i):
                nodes[name]["ports"].append({"id": port, "trainrunSectionId": i})
                section |= {f"{end}NodeId": nodes[name]["id"], f"{end}PortId": port}
            if here != names[0]:
                ports = {"port1Id": 2 * i - 1, "port2Id": 2 * i}
                nodes[here]["transitions"].append({"id": i, **ports, "isNonStopTransit": False})
            clocks = {"sourceDeparture": time, "targetArrival": time + running}
            clocks |= {"targetDeparture": 360 - time - running, "sourceArrival": 360 - time}
            for key, value in clocks.items():
                section[key] = {"time": value % 60, "consecutiveTime": value, "lock": False}
            sections.append(section)
            time += running + _DWELL.get(there, 2)
    sections[0]["targetArrival"]["lock"] = sections[0]["targetDeparture"]["lock"] = True
    rules = {"fachCategory": "HaltezeitA", "minimalTurnaroundTime": 4, "sectionHeadway": 2}
    content = {
        "nodes": list(nodes.values()),
        "trainrunSections": sections,
        "trainruns": [
            {"id": i, "name": name, "categoryId": category, "frequencyId": frequency}
            for i, (name, category, frequency, *_) in enumerate(_LINES)
        ],
        "metadata": {
            "trainrunCategories": [
                {"id": i, "shortName": n, **rules} for i, n in enumerate(("IC", "S"))
            ],
            "trainrunFrequencies": [
                {"id": i, "frequency": f, "offset": 0} for i, f in enumerate((30, 60))
            ],
        },
    }
    write_text(path, json.dumps(content, indent=2))
