"""Runnable notebooks on railway timetable robustness. docs/api.md describes these names."""

import sys

from rrlib.api import check, example, improve, simulate
from rrlib.errors import InputError, InputWarning, RunError
from rrlib.formats.cases.folders import read_case, write_case
from rrlib.moves import OldPaths

sys.meta_path.append(OldPaths())

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "InputWarning",
    "RunError",
    "check",
    "example",
    "improve",
    "read_case",
    "simulate",
    "write_case",
]
