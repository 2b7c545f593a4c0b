"""Numba's decorator, for installations that cannot be written to as well."""

from collections.abc import Callable
from typing import Any

import numba


def njit(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """As `numba.njit`. Where no cache can be kept, a kernel is compiled in each process."""

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(**options)(function)
        except RuntimeError:  # Numba found no folder to write to
            return numba.njit(**{**options, "cache": False})(function)

    return compiled
