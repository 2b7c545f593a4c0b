"""Where the modules of earlier releases are now. Importing an old path gives the new module."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVES = {
    "arrays": "support.arrays",
    "budget": "support.budget",
    "clock": "support.clock",
    "compiling": "support.compiling",
    "customising": "solver",
    "descent.room": "descent.region",
    "files": "support.files",
    "formats.archives": "storage.tables.archives",
    "formats.cells": "storage.tables.cells",
    "formats.columns": "storage.tables.columns",
    "formats.decoding": "storage.tables.decoding",
    "formats.delay_laws": "storage.cases.delay_laws",
    "formats.documents": "storage.tables.documents",
    "formats.large_tables": "storage.tables.large_tables",
    "formats.layout.folders": "storage.cases.layout",
    "formats.limits": "storage.tables.limits",
    "formats.line": "storage.cases.line",
    "formats.line_delays": "storage.cases.line_delays",
    "formats.line_timetable": "storage.cases.line_timetable",
    "formats.markup": "storage.tables.markup",
    "formats.periodic": "storage.cases.periodic",
    "formats.sbb_routes": "adapters.sbb.routes",
    "formats.sbb_source": "adapters.sbb.source",
    "formats.station": "storage.cases.station",
    "formats.workbooks": "storage.tables.workbooks",
    "formats.writing": "storage.tables.writing",
    "home": "support.home",
    "line.analytical": "line.methods.analytical",
    "line.arrays": "line.simulation.arrays",
    "line.calibration": "line.methods.calibration",
    "line.disruption": "line.simulation.disruption",
    "line.empirical_prediction": "line.models.empirical_prediction",
    "line.even_supplements": "line.search.even_supplements",
    "line.events": "line.models.events",
    "line.examples": "line.generate.examples",
    "line.exponentials": "line.simulation.exponentials",
    "line.generator": "line.generate.plain_line",
    "line.incidents": "line.simulation.incidents",
    "line.layout": "adapters.gtfs.completion.layout",
    "line.main_line": "line.generate.main_line",
    "line.movement": "line.simulation.movement",
    "line.overtake_model": "adapters.gtfs.completion.overtake_model",
    "line.overtakes": "adapters.gtfs.completion.overtakes",
    "line.passing_times": "adapters.gtfs.completion.passing_times",
    "line.precedences": "line.models.precedences",
    "line.propagated_prediction": "line.models.propagated_prediction",
    "line.public_timetable": "adapters.gtfs.completion.public_timetable",
    "line.retiming": "line.methods.retiming",
    "line.sampling": "line.simulation.sampling",
    "line.simulation.tied_arrays": "line.simulation.network",
    "line.simulation.tied_movement": "line.simulation.movement",
    "line.timetabling": "line.models.timetabling",
    "line.tradeoff": "line.simulation.tradeoff",
    "moves": "support.old_paths",
    "on_demand": "support.old_paths",  # lazy-loader does its work, which was never public
    "parallel": "support.parallel",
    "periodic.alternatives": "periodic.costs.alternatives",
    "periodic.blocks": "periodic.search.blocks",
    "periodic.distances": "periodic.costs.distances",
    "periodic.examples": "periodic.generate.examples",
    "periodic.formulation": "periodic.models.formulation",
    "periodic.landscape": "periodic.search.landscape",
    "periodic.networks": "periodic.generate.networks",
    "periodic.objective": "periodic.costs.objective",
    "periodic.passenger_time": "periodic.costs.passenger_time",
    "periodic.propagation": "periodic.simulation.propagation",
    "periodic.ragged": "periodic.costs.ragged",
    "periodic.reflowing": "periodic.costs.reflowing",
    "periodic.retiming": "periodic.methods.retiming",
    "periodic.risks": "periodic.costs.risks",
    "periodic.shifting": "periodic.search.shifting",
    "periodic.spreading": "periodic.models.spreading",
    "periodic.models.turns": "periodic.models.offsets",
    "periodic.turns": "periodic.models.offsets",
    "periodic.waiting": "periodic.costs.waiting",
    "progress": "support.progress",
    "shocks": "delays",
    "station.bottleneck": "station.methods.bottleneck",
    "station.brussels": "station.generate.brussels",
    "station.buffers": "station.costs.buffers",
    "station.clique": "station.methods.bottleneck",
    "station.dispatching": "station.simulation.dispatching",
    "station.dominance": "station.models.dominance",
    "station.draft": "station.methods.draft",
    "station.exact": "station.methods.exact",
    "station.examples": "station.generate.examples",
    "station.generator": "station.generate.trains",
    "station.halle": "station.generate.halle",
    "station.knock_on": "station.search.knock_on",
    "station.layout": "station.generate.layout",
    "station.pair_kernels": "station.costs.pair_kernels",
    "station.pairs": "station.costs.pairs",
    "station.passenger_time": "station.search.passenger_time",
    "station.platforming": "station.methods.platforming",
    "station.routing": "station.methods.routing",
    "station.scenarios": "station.simulation.scenarios",
    "station.search.confinement": "station.search.shift_limits",
    "station.spans": "station.costs.spans",
    "station.spreading": "station.methods.spreading",
    "station.timelines": "station.simulation.timelines",
    "station.timetabling": "station.methods.timetabling",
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
