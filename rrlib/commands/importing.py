"""What the commands that import a case share."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from rrlib.commands import speech
from rrlib.commands.options import pass_on
from rrlib.storage.cases.folders import check_destination, write_case


def import_case(
    args: argparse.Namespace, importer: Callable[..., Any], inputs: Sequence[str], **prepared: Any
) -> speech.Spoken:
    """Write the importer's case to `--out`, which must hold none of the `inputs`, and say so."""
    check_destination(args.out, *filter(None, inputs))
    imported = pass_on(args, importer, **prepared)
    write_case(imported.case, args.out, overwrite=True)
    facts, hidden = imported.to_dict(), ("kind", "trains", "conflict_list")
    trains = speech.counted(facts["trains"], "train")
    headline = f"Wrote a {facts['kind']} case of {trains} to {args.out}."
    following = "check" if facts.get("conflicts") else "simulate"
    return speech.plainly(imported, headline, following, args.out, hide=hidden)
