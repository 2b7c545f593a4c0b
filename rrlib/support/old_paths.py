"""Where the modules of earlier releases are now. Importing an old path gives the new module."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules that kept their names, by their old package and their new one.
_SAME_NAME = {
    ("", "support"): "arrays budget clock compiling files home parallel progress",
    ("formats", "storage.cases"): "delay_laws line line_delays line_timetable periodic station",
    ("formats", "storage.tables"): (
        "archives cells columns decoding documents large_tables limits markup workbooks writing"
    ),
    ("line", "adapters.gtfs.completion"): (
        "layout overtake_model overtakes passing_times public_timetable"
    ),
    ("line", "line.generate"): "examples main_line",
    ("line", "line.methods"): "analytical calibration retiming",
    ("line", "line.models"): (
        "empirical_prediction events precedences propagated_prediction timetabling"
    ),
    ("line", "line.search"): "even_supplements",
    ("line", "line.simulation"): (
        "arrays disruption exponentials incidents movement sampling tradeoff"
    ),
    ("periodic", "periodic.costs"): (
        "alternatives distances objective passenger_time ragged reflowing risks waiting"
    ),
    ("periodic", "periodic.generate"): "examples networks",
    ("periodic", "periodic.methods"): "retiming",
    ("periodic", "periodic.models"): "formulation spreading",
    ("periodic", "periodic.search"): "blocks landscape shifting",
    ("periodic", "periodic.simulation"): "propagation",
    ("station", "station.costs"): "buffers pair_kernels pairs spans",
    ("station", "station.generate"): "brussels examples halle layout",
    ("station", "station.methods"): (
        "bottleneck draft exact platforming routing spreading timetabling"
    ),
    ("station", "station.models"): "dominance",
    ("station", "station.search"): "knock_on passenger_time",
    ("station", "station.simulation"): "dispatching scenarios timelines",
}

_RENAMED = {
    "customising": "solver",
    "descent.room": "descent.region",
    "formats.layout.folders": "storage.cases.layout",
    "formats.sbb_routes": "adapters.sbb.routes",
    "formats.sbb_source": "adapters.sbb.source",
    "line.generator": "line.generate.plain_line",
    "line.models.publishable": "line.models.problem",
    "line.simulation.tied_arrays": "line.simulation.network",
    "line.simulation.tied_movement": "line.simulation.movement",
    "moves": "support.old_paths",
    "on_demand": "support.old_paths",  # lazy-loader does its work, which was never public
    "periodic.models.turns": "periodic.models.offsets",
    "periodic.turns": "periodic.models.offsets",
    "shocks": "delays",
    "station.clique": "station.methods.bottleneck",
    "station.generator": "station.generate.trains",
    "station.search.confinement": "station.search.shift_limits",
}

MOVES = _RENAMED | {
    f"{old}.{name}".lstrip("."): f"{new}.{name}"
    for (old, new), names in _SAME_NAME.items()
    for name in names.split()
}

# Packages whose modules kept their names.
MOVED_PACKAGES = {
    "formats": "adapters",
    "formats.cases": "storage.cases",
    "formats.gtfs": "adapters.gtfs",
    "formats.layout": "adapters.layout",
    "formats.netzgrafik": "adapters.netzgrafik",
    "formats.observed": "adapters.observed",
    "formats.osm": "adapters.osm",
    "formats.sbb": "adapters.sbb",
    "formats.sumo": "adapters.sumo",
    "formats.tables": "storage.tables",
    "line.completion": "adapters.gtfs.completion",
    "observed": "adapters.observed",
}

# Modules that became packages, each with the module that has its names.
SPLIT = {
    "formats.cases": "storage.cases.folders",
    "formats.observed": "adapters.observed.records",
    "formats.sbb": "adapters.sbb.importing",
    "formats.tables": "storage.tables.reader",
    "line.simulation": "line.simulation.monte_carlo",
    "periodic.search": "periodic.search.annealing",
    "periodic.simulation": "periodic.simulation.monte_carlo",
    "station.costs": "station.costs.curves",
    "station.search": "station.search.annealing",
    "station.simulation": "station.simulation.monte_carlo",
}


class OldPaths:
    """The finder and loader, for `sys.meta_path`, of the paths that have no file any more."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        is_package = name.removeprefix("rrlib.") in MOVED_PACKAGES
        if name.startswith("rrlib.") and (is_package or _successor(name)):
            return ModuleSpec(name, self, is_package=is_package)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if hasattr(module, "__path__"):
            vars(module)["__getattr__"] = former_module(name)
        else:
            sys.modules[name] = importlib.import_module(_successor(name))


def former_module(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that still answers to the names that it once had."""
    split = SPLIT.get(package.removeprefix("rrlib."))

    def find(name: str) -> Any:
        # `from package import module` asks here first, perhaps while that module is loading.
        spec = name.isidentifier() and importlib.util.find_spec(f"{package}.{name}")
        if spec and (isinstance(spec.loader, OldPaths) or _successor(f"{package}.{name}")):
            return importlib.import_module(f"{package}.{name}")
        if split and not spec and (name == "__all__" or name[0] != "_"):
            everything = vars(importlib.import_module(f"rrlib.{split}"))
            names = {key: value for key, value in everything.items() if key[0] != "_"}
            if name == "__all__":
                return list(names)
            if name in names:
                return names[name]
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find


def _successor(old: str) -> str:
    """The new path of a module that has moved, or a blank."""
    path = old.removeprefix("rrlib.")
    if path in MOVES:
        return f"rrlib.{MOVES[path]}"
    package, _, module = path.rpartition(".")
    if package not in MOVED_PACKAGES:
        return ""
    new = f"rrlib.{MOVED_PACKAGES[package]}.{module}"
    return new if importlib.util.find_spec(new) else ""
