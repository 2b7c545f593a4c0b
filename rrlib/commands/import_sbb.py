"""`rrlib import sbb`."""

import argparse

from rrlib.adapters.sbb.importing import import_sbb
from rrlib.commands.importing import import_case
from rrlib.commands.options import declare
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    declare(parser, import_sbb, instance="INSTANCE", solution="FILE")
    parser.add_argument("--out", required=True, metavar="CASE", help="the folder to write")
    declare(parser, import_sbb, routes="K", seed="S", entry_delay="S", dwell_delay="S")


def run(args: argparse.Namespace) -> Summary:
    return import_case(args, import_sbb, [args.instance, args.solution])
