"""Bad spells and rare incidents, fitted only where the records show them.

Take each run's residual r from its expected value m. If a spell multiplies m by a factor with the
coefficient of variation c, two runs of one day that enter a time Δ apart have

    E[r r'] = c² m m' max(0, 1 − Δ / spell).

So c² is a ratio of sums over such pairs. It counts if it is two standard errors above 0, where
each day is one observation. Of the lengths in SPELLS, the one that explains the most is taken.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rrlib.adapters.observed.pooling import pooled_means
from rrlib.adapters.observed.runs import Runs
from rrlib.delays import Shocks

SPELLS = (3600.0, 3 * 3600.0, 6 * 3600.0, 0.0)
_FEWEST_DAYS, _MOST_RUNS = 10, 200  # a day; more add time and no precision


def fit_shocks(runs: Runs, steps: pd.DataFrame) -> Shocks:
    """`steps` are the window's free ones, with their `run`, `expected`, `excess` and `incident`."""
    shocks, hit = Shocks(), steps[steps["incident"]]
    running = steps["minimum"] * (steps["kind"] == "run")
    # One cause often slows a train on several sections, so a run has one incident at most.
    sizes = (hit["excess"] - hit["expected"]).groupby(hit["run"]).sum()
    if len(sizes):
        rate = 3600 * len(sizes) / max(running.sum(), 1.0)
        shocks = Shocks(
            incidents=float(f"{rate:.3g}"),
            incident_mean=round(float(sizes.mean())),
            incident_cv=round(float(sizes.std(ddof=0) / sizes.mean()), 2),
        )
    if len(runs.days) < _FEWEST_DAYS:
        return shocks
    calls, delays = runs.calls, runs.delays
    enters = calls[calls["first"]].set_index("run")["planned_departure"]
    usual = steps[~steps["incident"]].groupby("run")[["excess", "expected", "mean"]].sum()
    met = steps["incident"].groupby(steps["run"]).any()
    due = running.groupby(steps["run"]).sum() * shocks.incidents / 3600
    train = delays["train"].astype(str)
    pooled = train.map(pooled_means(delays["entering"], train))
    parts = {
        "entry_cv": (delays["entering"] - pooled, pooled),
        "running_cv": (usual["excess"] - usual["expected"], usual["mean"]),
        "incidents_cv": (met - due, due),
    }
    fits = {
        spell: {name: _shared(*part, delays["day"], enters, spell) for name, part in parts.items()}
        for spell in SPELLS
    }
    spell = max(fits, key=lambda spell: sum(explained for _, explained in fits[spell].values()))
    found = {name: cv for name, (cv, _) in fits[spell].items() if cv}
    return replace(shocks, spell=spell, **found) if found else shocks


def _shared(
    residual: pd.Series, expected: pd.Series, day: pd.Series, enters: pd.Series, spell: float
) -> tuple[float, float]:
    """The coefficient of variation, and the sum of squares that it explains; or zeros."""
    table = pd.DataFrame({"r": residual, "m": expected, "day": day, "time": enters}).dropna()
    sums = []
    for _, own in table.groupby("day"):
        r, m, time = own[["r", "m", "time"]].to_numpy()[:: 1 + len(own) // _MOST_RUNS].T
        near = np.outer(m, m) * np.clip(1 - np.abs(time - time[:, None]) / (spell or np.inf), 0, 1)
        np.fill_diagonal(near, 0.0)
        sums.append((r @ near @ r, np.sum(near**2)))
    together, possible = np.array(sums).reshape(-1, 2).T
    if not possible.any():
        return 0.0, 0.0
    square = together.sum() / possible.sum()
    error = np.linalg.norm(together - square * possible) / possible.sum()
    if square <= 2 * error:
        return 0.0, 0.0
    return round(min(float(np.sqrt(square)), 20.0), 2), float(square * together.sum())
