"""`rrlib import gtfs`."""

import argparse
from typing import Any

from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.adapters.gtfs.overview import describe_feed
from rrlib.commands import speech
from rrlib.commands.improve import add_public_times
from rrlib.errors import InputError
from rrlib.line.assumptions import Assumptions
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import check_destination, write_case

_REPEATABLE: dict[str, Any] = {"action": "append", "default": []}
_ASSUMED = {
    "headway": ("S", "seconds between two trains on one track"),
    "shortest_headway": ("S", "closer trains get a further running track"),
    "supplement": ("X", "share by which usual running times exceed the minimum"),
    "min_dwell": ("S", "shortest stop, where the feed gives a dwell"),
    "stop_loss": ("S", "seconds that braking and restarting cost"),
    "turnaround": ("S", "seconds that a vehicle needs to turn"),
    "transfer": ("S", "seconds that a change takes, where the feed gives none"),
    "max_wait": ("S", "seconds that a timed transfer is held"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("feed", metavar="FEED", help="a GTFS folder or zip file; given alone, it is described")
    add("--date", metavar="D", help="the service day, as YYYY-MM-DD; default: the busiest")
    add("--from", dest="origin", metavar="STATION", help="a name or an id")
    add("--to", dest="destination", metavar="STATION", help="a name or an id")
    add("--out", metavar="CASE", help="folder for the line case")
    add(
        "--skip-bad-trips", action="store_true", help="leave out and list trips that cannot be true"
    )
    add("--via", **_REPEATABLE, metavar="STATION", help="to choose a line; repeatable")
    add("--route", **_REPEATABLE, metavar="R", help="only this route; repeatable")
    add("--route-type", **_REPEATABLE, type=int, metavar="N", help="default: all rail")
    add_public_times(parser, "the feed's step, and never earlier")
    group = parser.add_argument_group("assumptions")
    for name, (metavar, purpose) in _ASSUMED.items():
        default = getattr(Assumptions, name)
        flag, text = f"--{name.replace('_', '-')}", f"{purpose}; default: {default:g}"
        group.add_argument(flag, type=float, default=default, metavar=metavar, help=text)
    group.add_argument(
        "--single-track",
        **_REPEATABLE,
        nargs=2,
        metavar=("FROM", "TO"),
        help="both directions share one track between these stations; repeatable",
    )
    group.add_argument(
        "--tracks",
        **_REPEATABLE,
        metavar="[STATION=]N",
        help="station tracks a direction, at all stations or at one; repeatable; default: 1",
    )


def run(args: argparse.Namespace) -> Summary:
    if any(
        text is not None and not text.strip() for text in (args.date, args.origin, args.destination)
    ):
        raise InputError("--date, --from and --to cannot be empty")
    if not (args.origin or args.destination):
        overview = describe_feed(args.feed, args.date, args.route, args.route_type)
        if args.out:
            command = overview.to_dict()["command"]
            raise InputError(f"to write a case, give --from and --to, as in: {command}")
        return overview
    if not args.out:
        raise InputError("give --out, the folder for the line case")
    tracks = dict(map(_tracks, args.tracks))
    assumptions = Assumptions(
        **{name: getattr(args, name) for name in _ASSUMED},
        tracks=tracks.pop("", Assumptions.tracks),
        station_tracks=tracks,
        single_track=[(one, other) for one, other in args.single_track],
    )
    check_destination(args.out, args.feed)
    imported = import_gtfs(
        args.feed,
        args.date,
        args.origin,
        args.destination,
        via=args.via,
        routes=args.route,
        route_types=args.route_type,
        assumptions=assumptions,
        skip_bad_trips=args.skip_bad_trips,
        step=args.step,
        never_earlier=args.never_earlier is not False,
        keep_patterns=bool(args.keep_patterns),
    )
    write_case(imported.case, args.out, overwrite=True)
    return speech.imported(imported, args.out)


def _tracks(text: str) -> tuple[str, int]:
    station, _, count = text.rpartition("=")
    if not count.strip().isdecimal():
        raise InputError(f"--tracks takes a number or STATION=NUMBER, not '{text}'")
    return station, int(count)
