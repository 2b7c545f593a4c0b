"""`rrlib init`."""

import argparse
import shutil
from pathlib import Path

from rrlib.errors import InputError
from rrlib.files import atomic_folder, write_text
from rrlib.home import MARKER, shipped
from rrlib.outcomes import Facts, Summary

_PARTS = ("notebooks", "data")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="gets notebooks/ and data/")


def run(args: argparse.Namespace) -> Summary:
    for name in (*_PARTS, MARKER):
        if (args.folder / name).exists():
            raise InputError("is there already; choose another folder", args.folder / name)
    for part in _PARTS:
        with atomic_folder(args.folder / part) as draft:
            hidden = shutil.ignore_patterns(".*")
            # Plain copies, which can be edited even where the installed files cannot.
            shutil.copytree(
                shipped() / part,
                draft,
                ignore=hidden,
                copy_function=shutil.copyfile,
                dirs_exist_ok=True,
            )
    write_text(args.folder / MARKER, "# Inside this folder, rrlib uses its notebooks/ and data/.\n")
    return Facts(
        {"folder": str(args.folder), "next": "go there; run jupyter lab or rrlib reproduce"}
    )
