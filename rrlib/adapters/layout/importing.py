"""A station case from a layout and a timetable."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from rrlib.adapters.layout import digitraffic
from rrlib.adapters.layout.timetable import Assumptions, read_services
from rrlib.errors import InputError, some
from rrlib.outcomes import Imported
from rrlib.station.case import StationCase
from rrlib.station.feasibility import check
from rrlib.station.track.building import DEFAULT_ROUTES, Service, train_of, with_free_routes
from rrlib.station.track.plan import TrackPlan
from rrlib.station.track.routing import Router
from rrlib.storage.cases.layout import read_layout
from rrlib.storage.tables.reader import read_headings
from rrlib.support.files import PathLike
from rrlib.support.progress import progress


def import_layout(
    layout: PathLike | TrackPlan,
    timetable: PathLike,
    *,
    routes: int = DEFAULT_ROUTES,
    assumptions: Assumptions | None = None,
    at: str = "",
    between: tuple[float, float] | None = None,
) -> Imported[StationCase]:
    """`timetable` is a table of trains, or Digitraffic's rows, which `at` and `between` narrow."""
    plan = layout if isinstance(layout, TrackPlan) else read_layout(layout)
    assumed, table, notes = assumptions or Assumptions(), None, list[str]()
    if len(read_headings(timetable, digitraffic.COLUMNS)) == len(digitraffic.COLUMNS):
        services, notes = digitraffic.read_services(timetable, plan, assumed, at, between)
    elif at or between:
        raise InputError(
            "is a table of trains, which is taken whole; --at and --between are for Digitraffic",
            timetable,
        )
    else:
        services, table, rows = read_services(timetable, plan, assumed)
    router, trains, named = Router(plan), [], Counter[str]()
    for number, service in enumerate(progress(services, "Timing routes", unit="train")):
        named[service.name] += 1
        name = service.name + f"/{named[service.name]}" * (named[service.name] > 1)
        try:
            trains.append(train_of(router, service._replace(name=name), routes))
        except InputError as error:
            raise (
                table.error(rows[number], None, error.cause)
                if table
                else InputError(error.cause, timetable)
            ) from None
    case = replace(
        with_free_routes(plan, trains),
        source={"format": "layout", "timetable": Path(timetable).name},
    )
    conflicts = check(case).conflicts
    setting, sight, release = plan.interlocking
    notes += [
        f"Blocking times hold {setting:g} s for setting a route, {sight:g} s of sight and "
        f"{release:g} s for release. Trains run as fast as they may, and spend any time to spare "
        "at their next stop.",
        f"Where the timetable gives none, mean delays are {assumed.entry_delay:g} s on entering "
        f"and {assumed.dwell_delay:g} s at a stop, and trains stop for at least "
        f"{assumed.min_dwell:g} s.",
        *_late(case, services),
    ]
    if conflicts:
        listed = "; ".join(some(conflicts, 3))
        notes.append(f"The given times have conflicts, which `rrlib improve` repairs: {listed}.")
    movements = sum(bool(service.entry) + bool(service.exit) for service in services)
    facts = {
        **case.to_dict(),
        "movements": movements,
        "conflicts": len(conflicts),
        "conflict_list": list(conflicts),
    }
    return Imported(case, facts, tuple(notes))


def _late(case: StationCase, services: Sequence[Service]) -> Iterator[str]:
    late = []
    for train, service in zip(case.trains, services, strict=True):
        for stop, call in zip(train.chosen.stops, service.calls, strict=True):
            for given, time in (call.arrival, stop.arrival), (call.departure, stop.departure):
                if train.start + time > given + 1:
                    late.append((train.start + time - given, train.name, stop.station))
    if worst := {name: f"{name} ({seconds:.0f} s at {at})" for seconds, name, at in sorted(late)}:
        yield (
            "Later than given, as they cannot run so fast on their route: "
            f"{', '.join(some(list(worst.values())))}."
        )
