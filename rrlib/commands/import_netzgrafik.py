"""`rrlib import netzgrafik`."""

import argparse

from rrlib.adapters.netzgrafik.importing import FREEDOMS, import_netzgrafik
from rrlib.commands.importing import import_case
from rrlib.commands.options import ON_OR_OFF, declare
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    declare(parser, import_netzgrafik, drawing="FILE", demand="TABLE")
    parser.add_argument("--out", required=True, metavar="CASE", help="the folder to write")
    declare(parser, import_netzgrafik, free={"choices": FREEDOMS}, symmetry=ON_OR_OFF)


def run(args: argparse.Namespace) -> Summary:
    return import_case(args, import_netzgrafik, [args.drawing, args.demand])
