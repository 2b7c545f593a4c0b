"""`rrlib validate`."""

import argparse

from rrlib.commands.import_observed import add_file_arguments, column_mapping
from rrlib.formats.cases.folders import read_case
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a folder from `rrlib import observed`")
    add_file_arguments(parser)
    parser.add_argument(
        "--runs", type=int, default=200, metavar="N", help="replays of each day; default: 200"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")


def run(args: argparse.Namespace) -> Summary:
    from rrlib.observed.validation import validate

    case = read_case(args.case)
    return validate(
        case, args.files, columns=column_mapping(args), replays=args.runs, seed=args.seed
    )
