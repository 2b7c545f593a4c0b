"""The calls that work on a case of any kind."""

from __future__ import annotations

import importlib
import inspect
from typing import Any, TypeVar, overload

import rrlib.line as line
import rrlib.periodic as periodic
import rrlib.station as station
from rrlib.errors import InputError, unknown
from rrlib.outcomes import Check, Customise, Improvement
from rrlib.storage.cases.folders import KINDS, Case, read_case
from rrlib.support.home import data_path

CaseT = TypeVar("CaseT", bound=Case)


def example(name: str) -> Case:
    """One of the generated cases that ship with rrlib, such as `brussels-like`."""
    folder = data_path(f"cases/{name}")
    if not folder.is_dir():
        shipped = sorted(case.name for case in data_path("cases").iterdir())
        raise InputError(unknown("example", name, shipped))
    return read_case(folder)


def check(case: Case) -> Check:
    """Name every conflict in the plan, and give its cost or travel time."""
    return _call(case, "feasibility", "check")


@overload
def simulate(case: station.StationCase, **options: Any) -> station.Simulation: ...
@overload
def simulate(case: line.LineCase, **options: Any) -> line.LineSimulation: ...
@overload
def simulate(case: periodic.PeriodicCase, **options: Any) -> periodic.Simulation: ...
def simulate(
    case: Case, *, runs: int = 1000, seed: int = 0, delay_scale: float = 1.0, **options: Any
) -> station.Simulation | line.LineSimulation | periodic.Simulation:
    """Run the plan under random delays; the result has mean_delay, knock_on and punctuality.

    Plans of one case meet the same delays under the same seed. `options` go to the kind's own
    simulator, such as `dispatching` for a line.
    """
    options |= {"runs": runs, "seed": seed, "delay_scale": delay_scale}
    return _call(case, "simulation.monte_carlo", "simulate", **options)


def improve(
    case: CaseT,
    *,
    method: str | None = None,
    objective: str | None = None,
    max_shift: float | None = None,
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    customise: Customise | None = None,
    **options: Any,
) -> Improvement[CaseT]:
    """Find a better plan; the result has case, before and after. None is the kind's default.

    No train moves more than `max_shift` seconds. A search that stops on `iterations` is
    repeatable by `seed`; one that stops on `seconds` is not. `customise` is given each Pyomo model
    before it is solved, to change in place.
    """
    limits = {"max_shift": max_shift, "seconds": seconds, "iterations": iterations, "seed": seed}
    for name, value in limits.items():
        if value is not None and not 0 <= value < float("inf"):
            raise InputError(f"{name} must be 0 or more, not {value}")
    if customise is not None and not callable(customise):
        raise InputError("customise must be a function that takes a Pyomo model and changes it")
    options["customise"] = customise
    return _call(
        case, "improvement", "improve", method=method, objective=objective, **limits, **options
    )


def _call(case: Case, module: str, name: str, /, **options: Any) -> Any:
    kind = getattr(case, "kind", None)
    if kind not in KINDS:
        raise InputError(f"{name} takes a case, as read_case gives, not a {type(case).__name__}")
    # Imported on demand: checking a case should not wait for Numba and Pyomo.
    function = getattr(importlib.import_module(f"rrlib.{kind}.{module}"), name)
    accepted = list(inspect.signature(function).parameters)[1:]
    for option in options:
        if option not in accepted:
            raise InputError(f"{name} on a {kind} case: {unknown('option', option, accepted)}")
    return function(case, **options)
