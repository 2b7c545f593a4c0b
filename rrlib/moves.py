"""Where the modules of release 0.1.0 are now. Importing an old path gives the new module."""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVES = {
    "formats.archives": "formats.tables.archives",
    "formats.cases": "formats.cases.folders",
    "formats.cells": "formats.tables.cells",
    "formats.columns": "formats.tables.columns",
    "formats.decoding": "formats.tables.decoding",
    "formats.delay_laws": "formats.cases.delay_laws",
    "formats.documents": "formats.tables.documents",
    "formats.large_tables": "formats.tables.large_tables",
    "formats.limits": "formats.tables.limits",
    "formats.line": "formats.cases.line",
    "formats.line_delays": "formats.cases.line_delays",
    "formats.line_timetable": "formats.cases.line_timetable",
    "formats.markup": "formats.tables.markup",
    "formats.observed": "formats.observed.records",
    "formats.periodic": "formats.cases.periodic",
    "formats.sbb": "formats.sbb.importing",
    "formats.sbb_routes": "formats.sbb.routes",
    "formats.sbb_source": "formats.sbb.source",
    "formats.station": "formats.cases.station",
    "formats.tables": "formats.tables.reader",
    "formats.workbooks": "formats.tables.workbooks",
    "formats.writing": "formats.tables.writing",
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
    "line.layout": "line.completion.layout",
    "line.main_line": "line.generate.main_line",
    "line.movement": "line.simulation.movement",
    "line.overtake_model": "line.completion.overtake_model",
    "line.overtakes": "line.completion.overtakes",
    "line.passing_times": "line.completion.passing_times",
    "line.precedences": "line.models.precedences",
    "line.propagated_prediction": "line.models.propagated_prediction",
    "line.public_timetable": "line.completion.public_timetable",
    "line.retiming": "line.methods.retiming",
    "line.sampling": "line.simulation.sampling",
    "line.simulation": "line.simulation.monte_carlo",
    "line.timetabling": "line.models.timetabling",
    "line.tradeoff": "line.simulation.tradeoff",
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
    "periodic.search": "periodic.search.annealing",
    "periodic.shifting": "periodic.search.shifting",
    "periodic.simulation": "periodic.simulation.monte_carlo",
    "periodic.spreading": "periodic.models.spreading",
    "periodic.turns": "periodic.models.turns",
    "periodic.waiting": "periodic.costs.waiting",
    "station.bottleneck": "station.methods.bottleneck",
    "station.brussels": "station.generate.brussels",
    "station.buffers": "station.costs.buffers",
    "station.clique": "station.methods.bottleneck",
    "station.costs": "station.costs.curves",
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
    "station.search": "station.search.annealing",
    "station.simulation": "station.simulation.monte_carlo",
    "station.spans": "station.costs.spans",
    "station.spreading": "station.methods.spreading",
    "station.timelines": "station.simulation.timelines",
    "station.timetabling": "station.methods.timetabling",
}


class OldPaths:
    """The finder and loader, for `sys.meta_path`, of the paths that have no file any more."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = name.startswith("rrlib.") and name.removeprefix("rrlib.") in MOVES
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _successor(module.__name__)


def former_module(package: str) -> Callable[[str], Any]:
    """The `__getattr__` of a package that was a module, and still answers to that one's names."""

    def find(name: str) -> Any:
        # `from package import module` asks here first, perhaps while the successor is loading.
        if name == "__all__" or not (name[0] == "_" or _has_module(package, name)):
            names = {key: v for key, v in vars(_successor(package)).items() if key[0] != "_"}
            if name == "__all__":
                return list(names)
            if name in names:
                return names[name]
        raise AttributeError(f"module '{package}' has no attribute '{name}'")

    return find


def _has_module(package: str, name: str) -> bool:
    return name.isidentifier() and importlib.util.find_spec(f"{package}.{name}") is not None


def _successor(old: str) -> ModuleType:
    return importlib.import_module("rrlib." + MOVES[old.removeprefix("rrlib.")])
