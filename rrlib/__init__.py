"""Runnable notebooks on railway timetable robustness. docs/api.md describes these names."""

from rrlib.api import check, example, improve, simulate
from rrlib.errors import InputError, InputWarning, RunError
from rrlib.formats.cases import read_case, write_case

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
