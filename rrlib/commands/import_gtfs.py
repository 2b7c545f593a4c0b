"""`rrlib import gtfs`."""

import argparse

from rrlib.errors import InputError
from rrlib.formats.cases.folders import check_destination, write_case
from rrlib.formats.gtfs.importing import import_gtfs
from rrlib.line.completion.public_timetable import Assumptions
from rrlib.outcomes import Summary

_ASSUMED = {
    "headway": ("S", "seconds between two trains on one track"),
    "shortest_headway": ("S", "closer trains get a further running track"),
    "supplement": ("X", "share by which usual running times exceed the minimum"),
    "min_dwell": ("S", "shortest stop, where the feed gives a dwell"),
    "stop_loss": ("S", "seconds that braking and restarting cost"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("feed", metavar="FEED", help="a GTFS folder or zip file")
    add("--date", required=True, metavar="D", help="the service day, as YYYY-MM-DD")
    add("--from", required=True, dest="origin", metavar="STATION", help="a name or an id")
    add("--to", required=True, dest="destination", metavar="STATION", help="a name or an id")
    add("--out", required=True, metavar="CASE", help="folder for the line case")
    add(
        "--via", action="append", default=[], metavar="STATION", help="to choose a line; repeatable"
    )
    add("--route", action="append", default=[], metavar="R", help="only this route; repeatable")
    add(
        "--route-type", action="append", default=[], type=int, metavar="N", help="default: all rail"
    )
    group = parser.add_argument_group("assumptions")
    for name, (metavar, purpose) in _ASSUMED.items():
        default = getattr(Assumptions, name)
        flag, text = f"--{name.replace('_', '-')}", f"{purpose}; default: {default:g}"
        group.add_argument(flag, type=float, default=default, metavar=metavar, help=text)
    group.add_argument(
        "--tracks",
        action="append",
        default=[],
        metavar="[STATION=]N",
        help="station tracks a direction, at all stations or at one; repeatable; default: 1",
    )


def run(args: argparse.Namespace) -> Summary:
    if not all(text.strip() for text in (args.date, args.origin, args.destination)):
        raise InputError("--date, --from and --to cannot be empty")
    tracks = dict(map(_tracks, args.tracks))
    assumptions = Assumptions(
        **{name: getattr(args, name) for name in _ASSUMED},
        tracks=tracks.pop("", Assumptions.tracks),
        station_tracks=tracks,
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
    )
    write_case(imported.case, args.out, overwrite=True)
    return imported


def _tracks(text: str) -> tuple[str, int]:
    station, _, count = text.rpartition("=")
    if not count.strip().isdecimal():
        raise InputError(f"--tracks takes a number or STATION=NUMBER, not '{text}'")
    return station, int(count)
