"""`rrlib init`."""

import argparse
import re
import shutil
from pathlib import Path

from rrlib.errors import InputError
from rrlib.outcomes import Facts, Summary
from rrlib.support.files import atomic_folder, write_text
from rrlib.support.home import MARKER, shipped

_PARTS = ("notebooks", "data", "docs", "reports/paper")
_FILES = ("README.md", "LICENSE", "CITATION.cff")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="gets the notebooks, data and docs"
    )


def run(args: argparse.Namespace) -> Summary:
    for name in (*_PARTS, MARKER):
        if (args.folder / name).exists():
            raise InputError("is there already; choose another folder", args.folder / name)
    for part in _PARTS:
        with atomic_folder(args.folder / part) as draft:
            hidden = shutil.ignore_patterns(".*", "conf.py", "_static", "__pycache__")
            # Plain copies, which can be edited even where the installed files cannot.
            shutil.copytree(
                shipped() / part,
                draft,
                ignore=hidden,
                copy_function=shutil.copyfile,
                dirs_exist_ok=True,
            )
    for name in (name for name in _FILES if not (args.folder / name).exists()):
        text = (shipped() / name).read_text(encoding="utf-8")
        # The package is not copied, so a link into it becomes the file's name.
        write_text(args.folder / name, re.sub(r"\[([^]]*)\]\((rrlib/[^)]*)\)", r"\1 (`\2`)", text))
    write_text(args.folder / MARKER, "# Inside this folder, rrlib uses its notebooks/ and data/.\n")
    return Facts(
        {"folder": str(args.folder), "next": "go there; run jupyter lab or rrlib reproduce"}
    )
