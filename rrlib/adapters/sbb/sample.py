"""A generated instance in SBB's format: one direction of a line with three stations."""

import json
from typing import Any

import numpy as np

from rrlib.support.clock import format_time
from rrlib.support.files import PathLike, write_text

_STATIONS = "Au", "Berg", "Dorf"
_BLOCKS, _BLOCK_SECONDS, _LOOP_SECONDS, _STOP = 3, {"fast": 40, "local": 50}, 10, 45
_INTERVAL = 210  # seconds between the wished starts


def write_sample(file: PathLike, trains: int = 16, seed: int = 0) -> None:
    """Locals call everywhere and fast trains at the last station. Each station has a slower loop.

    The published times hold 8% of supplement, and an arrival may be 90 s later without penalty.
    """
    rng, routes = np.random.default_rng(seed), [_route(kind) for kind in _BLOCK_SECONDS]
    starts = 7 * 3600 + _INTERVAL * np.arange(trains) + 30 * rng.integers(-2, 3, trains)
    sections = (
        s for route in routes for path in route["route_paths"] for s in path["route_sections"]
    )
    resources = sorted({use["resource"] for s in sections for use in s["resource_occupations"]})
    instance = {
        "label": "generated",
        "hash": seed,
        "service_intentions": [
            _train(101 + n, "fast" if n % 3 == 2 else "local", int(start))
            for n, start in enumerate(starts)
        ],
        "routes": routes,
        "resources": [{"id": name, "release_time": "PT15S"} for name in resources],
    }
    write_text(file, json.dumps(instance, indent=1))


def _route(kind: str) -> dict[str, Any]:
    main: list[dict[str, Any]] = []
    loops: list[dict[str, Any]] = []

    def add(
        to: list[dict[str, Any]], resource: str, seconds: int, marker: str = "", joins: str = ""
    ) -> None:
        section = {
            "sequence_number": len(main) + len(loops) + 1,
            "minimum_running_time": f"PT{seconds}S",
            "resource_occupations": [{"resource": resource}],
            "section_marker": [marker] if marker else [],
        }
        for end in ("entry", "exit") if joins else ():
            section[f"route_alternative_marker_at_{end}"] = [f"{joins} {end}"]
        to.append(section)

    seconds = _BLOCK_SECONDS[kind]
    for station in _STATIONS:
        for block in range(_BLOCKS):
            add(main, f"to {station} {block + 1}", seconds, "" if main else "begin")
        add(main, f"{station} 1", seconds, station, station)
        add(loops, f"{station} 2", seconds + _LOOP_SECONDS, station, station)
    add(main, "beyond", seconds, "end")
    paths = [main, *([loop] for loop in loops)]
    return {
        "id": kind,
        "route_paths": [{"id": n, "route_sections": p} for n, p in enumerate(paths, 1)],
    }


def _train(number: int, kind: str, start: int) -> dict[str, Any]:
    seconds, clock = 1.08 * _BLOCK_SECONDS[kind], float(start)
    needs: list[dict[str, Any]] = [
        {"section_marker": "begin", "type": "start", "entry_earliest": format_time(start)}
    ]
    for station in _STATIONS:
        clock += (_BLOCKS + 1) * seconds
        if kind == "local" or station == _STATIONS[-1]:
            latest, clock = round(clock - seconds + 90), clock + _STOP
            needs.append(
                {
                    "section_marker": station,
                    "type": "halt",
                    "min_stopping_time": f"PT{_STOP}S",
                    "entry_latest": format_time(latest),
                    "entry_delay_weight": 1,
                    "exit_earliest": format_time(clock // 30 * 30),
                }
            )
    deadline = {"exit_latest": format_time(round(clock + seconds + 90)), "exit_delay_weight": 1}
    needs.append({"section_marker": "end", "type": "ende", **deadline})
    requirements = [{"sequence_number": n, **need} for n, need in enumerate(needs, 1)]
    return {"id": number, "route": kind, "section_requirements": requirements}
