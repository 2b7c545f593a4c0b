"""`rrlib import sbb`."""

import argparse

from rrlib.adapters.sbb.importing import DEFAULT_ROUTES, import_sbb
from rrlib.commands import speech
from rrlib.outcomes import Summary
from rrlib.station.case import DEFAULT_ENTRY_DELAY
from rrlib.storage.cases.folders import check_destination, write_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("instance", metavar="INSTANCE", help="the problem instance, as JSON")
    parser.add_argument("--solution", metavar="FILE", help="its plan; without one, a plan is built")
    parser.add_argument("--out", required=True, metavar="CASE", help="the folder to write")
    parser.add_argument(
        "--routes",
        type=int,
        default=DEFAULT_ROUTES,
        metavar="K",
        help="alternatives beside each train's planned route (default: %(default)s)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="for building a plan")
    for name, default in ("entry", DEFAULT_ENTRY_DELAY), ("dwell", 0.0):
        parser.add_argument(
            f"--{name}-delay",
            type=float,
            default=default,
            metavar="S",
            help=f"mean {name} delay to assume, in seconds (default: %(default)g)",
        )


def run(args: argparse.Namespace) -> Summary:
    check_destination(args.out, *filter(None, (args.instance, args.solution)))
    imported = import_sbb(
        args.instance,
        args.solution,
        routes=args.routes,
        entry_delay=args.entry_delay,
        dwell_delay=args.dwell_delay,
        seed=args.seed,
    )
    write_case(imported.case, args.out, overwrite=True)
    return speech.imported(imported, args.out)
