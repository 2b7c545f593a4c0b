"""`rrlib export gtfs`."""

import argparse

from rrlib.adapters.gtfs.exporting import export_gtfs
from rrlib.commands import speech
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import read_case
from rrlib.support.files import refuse_overwriting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("case", metavar="CASE", help="a line case's folder")
    add("--out", required=True, metavar="FEED", help="a new folder, or a file named *.zip")
    add("--date", metavar="D", help="the day on which it runs; default: the imported one")
    add("--timezone", metavar="ZONE", help="such as Europe/Brussels; default: the imported one")
    add("--feed", metavar="FEED", help="copy this whole feed, with the case's times in its trips")


def run(args: argparse.Namespace) -> Summary:
    case = read_case(args.case)
    refuse_overwriting(args.out, args.case)
    done = export_gtfs(case, args.out, date=args.date, timezone=args.timezone, feed=args.feed)
    return speech.plainly(done, f"Wrote a GTFS feed to {args.out}.")
