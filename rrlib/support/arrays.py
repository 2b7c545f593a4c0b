"""Names for the arrays that cases and kernels pass around."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Indices = NDArray[np.uint32]  # unsigned, which spares a kernel the test for negative indices
Records = NDArray[Any]


def frozen(values: ArrayLike, dtype: type = np.float64) -> NDArray[Any]:
    """A read-only copy."""
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def record(**fields: type) -> np.dtype[Any]:
    """The type of `Records` with these fields, which a kernel reads and sets as attributes."""
    return np.dtype((np.record, list(fields.items())), align=True)
