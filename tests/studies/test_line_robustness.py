import pytest

from rrlib.line.generate.plain_line import LineDesign
from rrlib.studies import line_robustness as study
from rrlib.studies.record import published


@pytest.mark.parametrize("method", ["formula", "simulator"])
def test_all_forty_cells_of_table_3(method):
    ours, printed = study.like_trains(20, 300, 300, 360), published("salido-table-3")
    assert ours["without", method].tolist() == printed.without_overtaking.tolist()
    assert ours["with", method].tolist() == printed.with_overtaking.tolist()


def test_figure_36_but_for_six_rows():
    differing = {10: 360, 12: 515.833, 16: 1013.125, 17: 1235.882, 18: 1615, 19: 2502.632}
    for trains, interval, printed in published("salido-figure-36").itertuples(index=False):
        for mean in study.like_trains(trains, interval, 300, 360)["with"].mean():
            assert mean == pytest.approx(differing.get(trains, printed), abs=0.001)
            assert mean == pytest.approx(printed, rel=0.017)


def test_the_example_of_unlike_trains():
    example = study.unlike_trains(162.7, 300, 250, 360).to_numpy().tolist()
    assert example == [[360, 310, 0, 670], [360, 310, 0, 670], [360, 360, 0, 720]]


def test_a_supplement_helps_only_with_incidents_before_it():
    # A lone train with 90 s of supplement loses 60 s at one of three stations.
    line = LineDesign(stations=4, length_km=30, supplement=0.1)
    assert study.by_supplement_place(line, 1, 0, [60]).loc[60].tolist() == [40, 20, 0]
