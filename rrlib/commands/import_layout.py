"""`rrlib import layout`."""

import argparse

from rrlib.adapters.layout.importing import import_layout
from rrlib.adapters.layout.timetable import Assumptions
from rrlib.commands import speech
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.station.track.building import DEFAULT_ROUTES
from rrlib.station.track.plan import SIGNALLING
from rrlib.storage.cases.folders import check_destination, write_case
from rrlib.storage.tables.cells import parse_time

_ASSUMED = {
    "min_dwell": "the shortest stop",
    "turnaround": "the least time to turn, or at a platform where a train begins or ends",
    "entry_delay": "the mean delay on entering",
    "dwell_delay": "the mean delay at a stop",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("layout", metavar="LAYOUT", help="a folder of track, signals, platforms and train types")
    add(
        "--timetable",
        required=True,
        metavar="FILE",
        help="a table of trains, a GTFS feed, or Digitraffic's rows",
    )
    add("--out", required=True, metavar="CASE", help="the folder to write")
    add(
        "--routes",
        type=int,
        default=DEFAULT_ROUTES,
        metavar="K",
        help="for each train; default: %(default)s",
    )
    for name, purpose in _ASSUMED.items():
        text = f"{purpose}; default: %(default)g"
        add(
            f"--{name.replace('_', '-')}",
            type=float,
            default=getattr(Assumptions, name),
            metavar="S",
            help=text,
        )
    add("--date", metavar="YYYY-MM-DD", help="a feed's service day; default: the busiest")
    add(
        "--at",
        default="",
        metavar="STATION",
        help="take the trips that leave here, by the feed's name or Digitraffic's code",
    )
    add(
        "--between",
        nargs=2,
        metavar=("07:00", "08:00"),
        help="in a feed's local time, or for Digitraffic in UTC; default: the busiest hour",
    )
    add("--lines", metavar="FILE", help="a table of the line by which each stop beyond is reached")
    add(
        "--signalling",
        choices=SIGNALLING,
        help="reserve from the braking point, or from the signal before; default: the layout's",
    )


def run(args: argparse.Namespace) -> Summary:
    try:
        between = args.between and (parse_time(args.between[0]), parse_time(args.between[1]))
    except ValueError as error:
        raise InputError(f"--between: {error}") from None
    if between and between[1] < 2400 and not any(":" in time for time in args.between):
        raise InputError(f"--between: write clock times, as 7:00, not '{args.between[0]}'")
    check_destination(args.out, *filter(None, (args.layout, args.timetable, args.lines)))
    assumed = Assumptions(**{name: getattr(args, name) for name in _ASSUMED})
    imported = import_layout(
        args.layout,
        args.timetable,
        routes=args.routes,
        assumptions=assumed,
        at=args.at,
        between=between,
        date=args.date,
        lines=args.lines,
        signalling=args.signalling,
    )
    write_case(imported.case, args.out, overwrite=True)
    return speech.imported(imported, args.out)
