"""`rrlib compare`."""

import argparse
from pathlib import Path

from rrlib.commands import speech
from rrlib.commands.simulate import add_run_arguments
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import read_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", metavar="CASE", help="the folder of one plan")
    add("after", metavar="CASE", help="the folder of another plan of the same case")
    add("--html", type=Path, metavar="FILE", help="also write a page with diagrams")
    add_run_arguments(parser, runs=1000)
    add("--dispatching", metavar="RULE", help="line cases: fixed, fcfs or priority")


def run(args: argparse.Namespace) -> Summary:
    from rrlib.studies.comparison import compare

    if args.html and (args.html.is_dir() or args.html.suffix.casefold() not in (".html", ".htm")):
        raise InputError("--html needs the name of a file that ends in .html", args.html)
    options = {"dispatching": args.dispatching} if args.dispatching else {}
    plans = read_case(args.before), read_case(args.after)
    found = compare(*plans, runs=args.runs, seed=args.seed, delay_scale=args.delay_scale, **options)
    ending = speech.hint("compare", args.before, args.after, "--html", "compare.html")
    if args.html:
        from rrlib.studies.comparison_page import write_page

        write_page(found, args.html, args.before, args.after)
        ending = f"Next: open {args.html} in a browser."
    table = speech.changes(
        (m.label, m.unit, m.before.mean, m.after.mean, m.change.half_width)
        for m in found.measures.values()
    )
    paragraphs = [found.headline, table, speech.notes(found.notes), ending]
    return speech.Spoken(found, paragraphs, {"html": str(args.html)} if args.html else {})
