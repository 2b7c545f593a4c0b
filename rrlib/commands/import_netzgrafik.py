"""`rrlib import netzgrafik`."""

import argparse

from rrlib.adapters.netzgrafik.importing import FREEDOMS, import_netzgrafik
from rrlib.commands import speech
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import check_destination, write_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("drawing", metavar="FILE", help="the JSON file that Netzgrafik-Editor exports")
    add("--out", required=True, metavar="CASE", help="the folder to write")
    add("--demand", metavar="TABLE", help="origin, destination, customers an hour; else assumed")
    add(
        "--free",
        choices=FREEDOMS,
        default="none",
        help="let locked clock times, travel times or all change; default: none",
    )
    add(
        "--symmetry",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="keep symmetric sections symmetric; default: yes",
    )


def run(args: argparse.Namespace) -> Summary:
    check_destination(args.out, *filter(None, (args.drawing, args.demand)))
    imported = import_netzgrafik(args.drawing, args.demand, free=args.free, symmetry=args.symmetry)
    write_case(imported.case, args.out, overwrite=True)
    return speech.imported(imported, args.out)
