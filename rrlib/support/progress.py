"""Progress on standard error, as bars in a terminal. `RRLIB_PROGRESS=0` turns it off."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

_LOGGED_EVERY = 30.0  # seconds


class _Logged(tqdm):
    """For a pipe or a log file, which would keep every redraw of a bar: a plain line, rarely."""

    def display(self, msg: str | None = None, pos: int | None = None) -> bool:
        if msg is None:
            done = f"{self.n / self.total:.0%}" if self.total else f"{self.n:,} {self.unit.strip()}"
            print(f"{self.desc or 'working'}: {done}", file=sys.stderr)
        return False

    def moveto(self, n: int) -> None:
        pass

    def clear(self, nolock: bool = False) -> None:
        pass


def progress(
    items: Iterable[Any] | None = None,
    label: str = "",
    *,
    total: float | None = None,
    unit: str = "it",
) -> tqdm:
    """Iterate over the bar, or use it in `with` and call `update`. Short work shows nothing."""
    redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
    return (tqdm if redraws else _Logged)(
        items,
        desc=label,
        total=total,
        unit=unit,
        delay=1.0 if redraws else _LOGGED_EVERY,
        leave=False,
        mininterval=0.2 if redraws else _LOGGED_EVERY,
        disable=os.environ.get("RRLIB_PROGRESS") == "0",
    )


def announce(message: str) -> None:
    """A line of progress that stays, above any bar."""
    tqdm.write(message, file=sys.stderr)
