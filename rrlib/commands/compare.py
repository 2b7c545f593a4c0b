"""`rrlib compare`."""

import argparse
from pathlib import Path

from rrlib.commands import speech
from rrlib.commands.options import declare, pass_on
from rrlib.errors import InputError
from rrlib.outcomes import Summary
from rrlib.storage.cases.folders import read_case
from rrlib.studies.comparison import compare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("before", metavar="CASE", help="the folder of one plan")
    add("after", metavar="CASE", help="the folder of another plan of the same case")
    add("--html", type=Path, metavar="FILE", help="also write a page with diagrams")
    declare(parser, compare, runs="N", seed="S", delay_scale="X", dispatching="RULE")


def run(args: argparse.Namespace) -> Summary:
    if args.html and (args.html.is_dir() or args.html.suffix.casefold() not in (".html", ".htm")):
        raise InputError("--html needs the name of a file that ends in .html", args.html)
    found = pass_on(args, compare, old=read_case(args.before), new=read_case(args.after))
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
