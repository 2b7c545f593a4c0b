"""Progress bars on standard error. `RRLIB_PROGRESS=0` turns them off."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(
    items: Iterable[Any] | None = None,
    label: str = "",
    *,
    total: float | None = None,
    unit: str = "it",
) -> tqdm:
    """Iterate over the bar, or use it in `with` and call `update`. Short work shows nothing."""
    redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        items,
        desc=label,
        total=total,
        unit=unit,
        delay=1.0,
        leave=False,
        # A log file keeps every redraw.
        mininterval=0.2 if redraws else 5.0,
        disable=os.environ.get("RRLIB_PROGRESS") == "0",
    )


def announce(message: str) -> None:
    """A line of progress that stays, above any bar."""
    tqdm.write(message, file=sys.stderr)
