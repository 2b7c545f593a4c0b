"""Primary delays: their laws, and random streams that two timetables can share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rrlib.arrays import Floats
from rrlib.errors import InputError, unknown

PUNCTUAL_BELOW = 360.0
"""A train is punctual when it is less than this many seconds late."""

FAMILIES = ("exponential", "gamma", "lognormal", "empirical")


@dataclass(frozen=True)
class DelayLaw:
    """The shape of a delay's distribution, scaled to mean 1: multiply a draw by the mean.

    A delay occurs with `probability` and is 0 otherwise. `cv` is the coefficient of variation
    of a gamma or lognormal delay that occurs. An empirical law draws from `samples`.
    """

    family: str = "exponential"
    cv: float = 1.0
    probability: float = 1.0
    samples: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.family not in FAMILIES:
            raise InputError(unknown("delay distribution", self.family, FAMILIES))
        if not 0 < self.cv < math.inf:
            raise InputError(f"a coefficient of variation must be positive, not {self.cv}")
        if not 0 < self.probability <= 1:
            raise InputError(f"a delay's probability must be in (0, 1], not {self.probability}")
        if self.family == "empirical" and min(self.samples, default=-1) < 0:
            raise InputError("an empirical distribution needs samples, none of them negative")

    def draw(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> Floats:
        """Draws with mean 1."""
        if self.family == "exponential":
            values = rng.standard_exponential(size)
        elif self.family == "gamma":
            values = rng.gamma(self.cv**-2, self.cv**2, size)
        elif self.family == "lognormal":
            variance = math.log1p(self.cv**2)
            values = rng.lognormal(-variance / 2, math.sqrt(variance), size)
        else:
            samples = np.array(self.samples, dtype=float)
            values = rng.choice(samples / (samples.mean() or 1.0), size)
        if self.probability < 1:
            values *= (rng.random(size) < self.probability) / self.probability
        return values


def run_batches(runs: int, seed: int, size: int = 250) -> Iterator[tuple[int, np.random.Generator]]:
    """Split `runs` into (count, generator) batches, which keep memory flat.

    Each batch has a stream of its own, so results do not depend on how batches share cores.
    """
    for number, first in enumerate(range(0, runs, size)):
        yield min(size, runs - first), np.random.default_rng([seed, number])


def check_run_options(runs: int, seed: int, delay_scale: float) -> None:
    """Refuse the options, common to all simulators, that make no sense."""
    if runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    if not 0 <= delay_scale < math.inf:
        raise InputError(f"the delay scale must be 0 or more, not {delay_scale}")
