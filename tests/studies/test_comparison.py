from dataclasses import replace

import matplotlib.pyplot as plt
import pytest

import rrlib
from rrlib.delays import Shocks
from rrlib.plots.comparison import what_changed
from rrlib.studies.comparison import before_and_after, compare


@pytest.mark.parametrize("name", ["small-junction", "small-line", "small-network"])
def test_a_plan_meets_the_same_delays_twice(name):
    case = rrlib.example(name)
    table = before_and_after(case, case, runs=50, seed=4)
    assert [(change.mean, change.half_width) for change in table["change"]] == [(0, 0)] * 3
    alone = rrlib.simulate(case, runs=50, seed=4)
    assert table.loc["mean delay (s)", "before"].mean == pytest.approx(alone.mean_delay)
    drawing, _ = what_changed(case, case)
    assert drawing.get_figure(root=True).axes[0].has_data()
    plt.close("all")


@pytest.mark.parametrize("name", ["small-junction", "small-line"])
def test_other_shocks_are_other_delays(name):
    case = rrlib.example(name)
    shocked = replace(case, shocks=Shocks(entry_cv=1.0))
    assert "met the same delays" in compare(shocked, shocked, runs=10).notes[-1]
    assert "not the plan's alone" in compare(case, shocked, runs=10).notes[-1]
