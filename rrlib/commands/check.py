"""`rrlib check`."""

import argparse

from rrlib.api import check
from rrlib.formats.cases.folders import read_case
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="the case's folder")


def run(args: argparse.Namespace) -> Summary:
    return check(read_case(args.case))
