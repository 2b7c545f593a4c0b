"""`rrlib simulate`."""

import argparse

from rrlib.api import simulate
from rrlib.formats.cases.folders import read_case
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="the case's folder")
    parser.add_argument("--runs", type=int, default=1000, metavar="N", help="default: 1000")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    parser.add_argument(
        "--delay-scale", type=float, default=1.0, metavar="X", help="multiplies all primary delays"
    )
    parser.add_argument("--dispatching", metavar="RULE", help="line cases: who goes first")


def run(args: argparse.Namespace) -> Summary:
    options = {"dispatching": args.dispatching} if args.dispatching else {}
    case = read_case(args.case)
    return simulate(case, runs=args.runs, seed=args.seed, delay_scale=args.delay_scale, **options)
