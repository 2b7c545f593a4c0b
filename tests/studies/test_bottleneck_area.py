import numpy as np
import pytest

from rrlib.errors import InputError
from rrlib.plots.pair_costs import plot_iterations, plot_pair_cost
from rrlib.station.costs.pairs import PairCosts
from rrlib.station.generate.examples import small_junction
from rrlib.studies import bottleneck_area as study
from rrlib.studies.record import published


@pytest.mark.parametrize(("name", "base"), [("zones", "initial"), ("samples", "optimum")])
def test_the_published_percentages_follow_from_the_published_costs(name, base):
    table = published(f"van-hoeck-{name}")
    for column in "best", "mean":
        change = 100 * (table[column] / table[base] - 1)
        assert np.allclose(change, table[f"{column}_percent"], atol=0.011)


def test_a_timed_run_ends_at_the_proven_optimum(monkeypatch):
    monkeypatch.setenv("RRLIB_CORES", "1")
    effort = study.Effort(runs=2, seconds=600, moves_per_train=2000)
    trials = study.run_trials({(1, "A"): small_junction()}, effort, exact=True)
    row = study.sample_table(trials).loc[1, "A"]
    assert row[["best %", "mean %", "our search %"]].tolist() == pytest.approx([0, 0, 0], abs=1e-4)
    assert row["paper: optimum"] == 13.40

    trial = trials[1, "A"]
    lines = plot_iterations(trial.initial.cost, trial.best_run.history, trial.ours.cost).lines
    assert lines[3].get_ydata()[[0, -1]].tolist() == [trial.initial.cost, trial.best]


def test_the_pair_plot_has_a_line_for_each_distinct_curve():
    # Behind A on its platform, B has a buffer of 60 s; on the other platform, 150 s.
    lines = plot_pair_cost(PairCosts.build(small_junction()), 0).lines
    unshifted = [line.get_ydata()[line.get_xdata() == 0].item() for line in lines]
    assert unshifted == pytest.approx([4, 750 / 390])


def test_no_runs_is_bad_input():
    with pytest.raises(InputError):
        study.Effort(runs=0)
