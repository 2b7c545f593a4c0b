"""A student can copy a model's cells into an empty notebook and solve it."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import pyomo.environ as pyo
import pytest

PAPERS = Path(__file__).parent.parent / "notebooks" / "papers"
WITH_A_MODEL = ["burggraeve", "hogdahl-1", "hogdahl-3", "sels", "van-hoeck"]


@pytest.mark.parametrize("name", WITH_A_MODEL)
def test_a_models_cells_run_alone_and_reach_the_packages_optimum(name):
    cells = json.loads((PAPERS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    sources = ["".join(c["source"]) for c in cells if "model" in c["metadata"].get("tags", ())]
    assert any("m = pyo.ConcreteModel(" in source for source in sources)
    names = {}
    for source in sources:
        exec(source, names)
    plt.close("all")
    by_hand, packaged = (
        pyo.value(next(names[model].component_data_objects(pyo.Objective)))
        for model in ("m", "model")
    )
    assert by_hand == pytest.approx(packaged, rel=2e-4)
