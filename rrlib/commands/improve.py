"""`rrlib improve`."""

import argparse

from rrlib.api import improve
from rrlib.formats.cases.folders import check_destination, read_case, write_case
from rrlib.outcomes import Summary

_OPTIONS = (
    *("method", "objective", "max_shift", "seconds", "iterations", "seed", "solver"),
    *("alpha", "extra_travel", "trains", "dispatching"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="the case's folder, which is left as it is")
    parser.add_argument("--out", required=True, metavar="CASE", help="folder for the new plan")
    parser.add_argument("--method", metavar="M", help="see docs/commands.md; default: by kind")
    parser.add_argument("--objective", metavar="O", help="see docs/commands.md; default: by kind")
    parser.add_argument("--max-shift", type=float, metavar="S", help="seconds a train may move")
    parser.add_argument("--seconds", type=float, metavar="N", help="stop after this long")
    parser.add_argument("--iterations", type=int, metavar="N", help="stop repeatably after these")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default: 0")
    parser.add_argument("--solver", default="highs", help="any that Pyomo knows; default: highs")
    line = parser.add_argument_group("line cases")
    line.add_argument("--alpha", type=float, metavar="A", help="weight of travel time, 0 to 1")
    line.add_argument(
        "--extra-travel", type=float, metavar="X", help="share by which travel time may grow"
    )
    line.add_argument("--trains", metavar="WHICH", help="to retime: all, passenger or freight")
    line.add_argument("--dispatching", metavar="RULE", help="who goes first in the simulation")


def run(args: argparse.Namespace) -> Summary:
    case = read_case(args.case)
    check_destination(args.out, args.case)
    given = {name: getattr(args, name) for name in _OPTIONS if getattr(args, name) is not None}
    result = improve(case, **given)
    write_case(result.case, args.out, overwrite=True)
    return result
