"""`rrlib import layout`."""

import argparse

from rrlib.adapters.layout.importing import import_layout
from rrlib.adapters.layout.timetable import Assumptions
from rrlib.commands import speech
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.station.track.building import DEFAULT_ROUTES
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
        help="a table of trains, or Digitraffic's rows",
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
    add(
        "--at",
        default="",
        metavar="CODE",
        help="Digitraffic: the station; default: by its platforms",
    )
    add(
        "--between",
        nargs=2,
        metavar=("05:00", "06:00"),
        help="Digitraffic: in UTC; default: the busiest hour",
    )


def run(args: argparse.Namespace) -> Summary:
    try:
        between = args.between and (parse_time(args.between[0]), parse_time(args.between[1]))
    except ValueError as error:
        raise InputError(f"--between: {error}") from None
    check_destination(args.out, args.layout, args.timetable)
    assumed = Assumptions(**{name: getattr(args, name) for name in _ASSUMED})
    imported = import_layout(
        args.layout,
        args.timetable,
        routes=args.routes,
        assumptions=assumed,
        at=args.at,
        between=between,
    )
    write_case(imported.case, args.out, overwrite=True)
    return speech.imported(imported, args.out)
