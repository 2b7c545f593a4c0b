"""Lists of lists as two flat arrays, for kernels: row i is `items[first[i]:first[i + 1]]`."""

from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from rrlib.support.arrays import Ints


def packed(rows: Sequence[Collection[int]]) -> tuple[Ints, Ints]:
    first = np.cumsum([0, *map(len, rows)], dtype=np.int64)
    return first, np.fromiter(chain.from_iterable(rows), dtype=np.int64)


def grouped(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Row i holds the positions at which `keys` is i."""
    first = np.concatenate([[0], np.cumsum(np.bincount(keys, minlength=count))])
    return first, np.argsort(keys, kind="stable")
