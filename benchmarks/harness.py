"""What the benchmarks share. Each module has a `TITLE` and a `run()` that yields `Row`s."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Row:
    """One measurement. `met` is None where there is no target, or the run was skipped."""

    what: str  # with its method: case, command and budget
    measured: str
    target: str = ""
    met: bool | None = None


def public_data() -> Path | None:
    """The folder that docs/data.md describes, if it is at hand."""
    folder = Path(os.environ.get("RRLIB_DATA", ROOT.parent / "shared" / "data"))
    return folder.resolve() if folder.is_dir() else None


def skipped(what: str, reason: str = "the public data is absent") -> Row:
    return Row(what, f"skipped: {reason}")


@dataclass(frozen=True)
class Measured:
    output: Any  # the JSON that the process printed last
    seconds: float  # wall clock, start-up included
    megabytes: float  # the peak of its largest process


def measure(*arguments: object, python: str = sys.executable) -> Measured:
    """Run `python ARGUMENTS` in a process of its own, which prints a last line of JSON."""
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen([python, *map(str, arguments)], stdout=output, cwd=ROOT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        output.seek(0)
        last_line = output.read().splitlines()[-1]
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Measured(json.loads(last_line), seconds, usage.ru_maxrss / unit)


def command(*arguments: object) -> Measured:
    """Measure `rrlib ARGUMENTS --json`."""
    return measure("-m", "rrlib", *arguments, "--json")
