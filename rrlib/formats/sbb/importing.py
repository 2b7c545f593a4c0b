"""A station case from an instance of SBB's Train Schedule Optimisation Challenge and a solution."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

from rrlib.errors import InputError
from rrlib.files import PathLike
from rrlib.formats.sbb.routes import TimedPath, alternatives, planned_path, to_route
from rrlib.formats.sbb.source import Run, read_scenario
from rrlib.outcomes import Imported
from rrlib.progress import progress
from rrlib.station.case import DEFAULT_ENTRY_DELAY, Separation, StationCase, Train
from rrlib.station.feasibility import check

DEFAULT_ROUTES = 5


def import_sbb(
    instance: PathLike,
    solution: PathLike,
    *,
    routes: int = DEFAULT_ROUTES,
    entry_delay: float = DEFAULT_ENTRY_DELAY,
    dwell_delay: float = 0.0,
) -> Imported[StationCase]:
    """Each train keeps its planned route and gets up to `routes` alternatives.

    The source has no delays, so every train gets the mean delays given here, in seconds.
    """
    for name, value in (
        ("routes", routes),
        ("entry delay", entry_delay),
        ("dwell delay", dwell_delay),
    ):
        if not 0 <= value < math.inf:
            raise InputError(f"the {name} must be 0 or more, not {value}")
    scenario = read_scenario(Path(instance), Path(solution))
    connected = _connected_markers(scenario.runs)
    trains = []
    try:
        for run in progress(scenario.runs, "Timing routes", unit="train"):
            planned = planned_path(run)
            others = (
                _varied(planned, alternatives(run, connected[run.name]), routes) if routes else []
            )
            names = ["planned", *(f"alternative-{i + 1}" for i in range(len(others)))]
            candidates = tuple(
                to_route(name, run, path, scenario.release_times, dwell_delay)
                for name, path in zip(names, [planned, *others], strict=True)
            )
            trains.append(Train(run.name, run.times[0], candidates, entry_delay=entry_delay))
        separations = tuple(_connections(scenario.runs))
    except InputError as error:
        raise InputError(error.cause, instance) from None
    source = {
        "format": "SBB Train Schedule Optimisation Challenge",
        "instance": scenario.label,
        "solution": Path(solution).name,
    }
    case = StationCase(tuple(trains), separations=separations, source=source)
    notes = (
        f"The source has no delays: mean entry delay {entry_delay:g} s and mean dwell delay "
        f"{dwell_delay:g} s are assumed for every train.",
        "The source has no passengers: each train counts as one.",
        "Earliest and latest times are not imported; limit shifts with --max-shift.",
    )
    return Imported(case, {**case.to_dict(), "conflicts": len(check(case).conflicts)}, notes)


def _varied(planned: TimedPath, others: Iterable[TimedPath], count: int) -> list[TimedPath]:
    """Pick, again and again, the path whose resources differ most from the nearest one picked."""

    def resources(path: TimedPath) -> frozenset[str]:
        return frozenset(name for section in path.sections for name in section.resources)

    paths: dict[frozenset[str], TimedPath] = {}
    for path in others:
        paths.setdefault(resources(path), path)
    newest = resources(planned)
    distance = {used: math.inf for used in paths if used != newest}
    picked: list[TimedPath] = []
    while distance and len(picked) < count:
        distance = {used: min(far, len(used ^ newest)) for used, far in distance.items()}
        newest = max(distance, key=distance.__getitem__)
        picked.append(paths[newest])
        del distance[newest]
    return picked


def _connected_markers(runs: Iterable[Run]) -> dict[str, set[str]]:
    markers = defaultdict(set)
    for run in runs:
        for need in run.requirements:
            for link in need.connections:
                markers[run.name].add(need.marker)
                markers[link.train].add(link.marker)
    return markers


def _connections(runs: Iterable[Run]) -> Iterator[Separation]:
    """A connection runs from the feeder's entry into its section to the other train's exit."""
    sections: dict[tuple[str, str], tuple[float, float]] = {}
    links = []
    for run in runs:
        for need, place in zip(run.requirements, planned_path(run).places, strict=True):
            entry, exit = (time - run.times[0] for time in run.times[place : place + 2])
            sections.setdefault((run.name, need.marker), (entry, exit))
            links += [(run.name, entry, link) for link in need.connections]
    for feeder, entry, (train, marker, seconds) in links:
        if (train, marker) not in sections:
            raise InputError(f"'{feeder}' connects to '{train}' at '{marker}', not a marker of it")
        if feeder != train:
            minimum = round(entry + seconds - sections[train, marker][1], 3)
            yield Separation(feeder, train, minimum, reason=f"connection at {marker}")
