"""`rrlib export netzgrafik`."""

import argparse
from typing import Any

from rrlib.adapters.netzgrafik.exporting import export_netzgrafik
from rrlib.commands import speech
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import read_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help="a folder from `rrlib import netzgrafik` or `improve`")
    add("--network", required=True, metavar="FILE", help="the drawing that it came from")
    add("--out", required=True, metavar="FILE", help="the JSON file to write")


def run(args: argparse.Namespace) -> Summary:
    case: Any = read_case(args.case)
    done = export_netzgrafik(case, args.network, args.out)
    changed = speech.counted(done.facts["times_changed"], "time")
    return speech.plainly(
        done, f"Wrote {args.out}, with {changed} changed.", hide=["times_changed"]
    )
