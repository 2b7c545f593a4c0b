"""`rrlib check`."""

import argparse

from rrlib.api import check
from rrlib.commands import speech
from rrlib.commands.options import declare
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import read_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="the case's folder")
    declare(parser, read_case, timetable="FILE")


def run(args: argparse.Namespace) -> Summary:
    case = read_case(args.case, timetable=args.timetable)
    found = check(case)
    count, trains = len(found.conflicts), speech.counted(found.trains, "train")
    headline = f"{speech.counted(count, 'conflict')} in this {found.kind} case of {trains}."
    shown = list(found.conflicts[:20])
    if count > 20:
        shown.append(f"and {count - 20} more; --json has all")
    shown += getattr(case, "unit_notes", list)()
    ending = speech.hint("simulate", args.case)
    if count and found.kind == "line":
        ending = "Next: mend these in the tables, and check again."
    elif count:
        ending = speech.hint("improve", args.case, "--out", "repaired")
    return speech.Spoken(found, [headline, speech.notes(shown), speech.listed(found.facts), ending])
