"""What trains meet together, beyond their own primary delays: bad spells and rare incidents."""

import math
from dataclasses import dataclass

import numpy as np

from rrlib.arrays import Floats
from rrlib.delays import DelayLaw
from rrlib.errors import InputError

_SPELLS = 64  # drawn for each run, whatever the timetable, so that all plans meet the same


@dataclass(frozen=True)
class Shocks:
    """A day is cut into spells of `spell` seconds, from a random moment; 0 makes it one spell.

    One normal draw says how bad a spell is. From it come three lognormal factors of mean 1, with
    the coefficients of variation below, for the trains that enter in the spell: on entry delays,
    on running and dwell delays, and on the rate of incidents. An incident adds a lognormal delay
    to a train's run, and comes `incidents` times in an hour of running.
    """

    spell: float = 0.0
    entry_cv: float = 0.0
    running_cv: float = 0.0
    incidents_cv: float = 0.0
    incidents: float = 0.0
    incident_mean: float = 600.0
    incident_cv: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 20 if name.endswith("_cv") else 1e6
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(f"{name} must be a number, not {value!r}")
            if not 0 <= value <= most:
                raise InputError(f"{name} must be from 0 to {most:g}, not {value}")

    def __bool__(self) -> bool:
        return self != Shocks()

    def draw(self, rng: np.random.Generator, runs: int, enters: Floats) -> list[Floats]:
        """The three factors, by run and by train, for trains that enter at these times."""
        badness = rng.standard_normal((runs, _SPELLS))
        spell = np.floor(enters / (self.spell or math.inf) + rng.random((runs, 1))).astype(np.int64)
        badness = np.take_along_axis(badness, spell % _SPELLS, axis=1)
        spreads = np.sqrt(np.log1p(np.square([self.entry_cv, self.running_cv, self.incidents_cv])))
        return [np.exp(spread * badness - spread**2 / 2) for spread in spreads]

    def draw_incidents(self, rng: np.random.Generator, exposure: Floats) -> Floats:
        """The delay from incidents on runs of so many seconds, each times its spell's factor."""
        law = DelayLaw("lognormal", max(self.incident_cv, 1e-9))
        happens = rng.random(exposure.shape) < self.incidents / 3600 * exposure
        return happens * self.incident_mean * law.draw(rng, exposure.shape)
