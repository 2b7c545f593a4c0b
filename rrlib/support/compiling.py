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


kernel_step = njit(
    nogil=True, _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
"""For a step of a kernel in the same file. It cannot allocate, and Python cannot call it.

In return a call costs nothing: Numba would otherwise count a reference to every array passed.
"""
