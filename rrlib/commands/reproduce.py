"""`rrlib reproduce`."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rrlib.batch.catalogue import PROFILES, Notebook, find_notebooks
from rrlib.batch.parameters import settable
from rrlib.outcomes import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="notebook or group; default: all")
    parser.add_argument("--list", action="store_true", help="show the notebooks and parameters")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        dest="given",
        metavar=("KEY", "VALUE"),
        help="set a parameter in each notebook that has it",
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="public data; see docs/data.md")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: reports/PROFILE")
    add_batch_arguments(parser)


def add_batch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", choices=PROFILES, default="quick", help="default: quick")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at a time; default: the cores")
    parser.add_argument("--force", action="store_true", help="redo runs that are up to date")


def run(args: argparse.Namespace) -> Summary:
    notebooks = find_notebooks(args.names)
    if args.list:
        return _Listing(notebooks)
    from rrlib.batch.reproduce import reproduce

    return reproduce(
        notebooks,
        args.out or Path("reports") / args.profile,
        profile=args.profile,
        given=dict(args.given),
        data=args.data,
        jobs=args.jobs,
        force=args.force,
    )


@dataclass(frozen=True, repr=False)
class _Listing(Summary):
    notebooks: Sequence[Notebook]

    def to_dict(self) -> dict[str, Any]:
        return {
            "notebooks": [
                {
                    "name": notebook.name,
                    "group": notebook.group,
                    "title": notebook.title,
                    "parameters": {name: notebook.defaults[name] for name in settable(notebook)},
                    "paper": notebook.paper,
                }
                for notebook in self.notebooks
            ]
        }

    def __str__(self) -> str:
        lines = []
        for notebook in self.notebooks:
            lines.append(f"{notebook.name} ({notebook.group}): {notebook.title}")
            for name in settable(notebook):
                paper = f" (paper: {notebook.paper[name]!r})" if name in notebook.paper else ""
                setting = f"{name} = {notebook.defaults[name]!r}{paper}"
                lines.append(f"    {setting:<42}  {notebook.comments[name]}".rstrip())
            lines.append("")
        return "\n".join(lines).rstrip()
