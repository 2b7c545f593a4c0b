from dataclasses import replace

from matplotlib.figure import Figure

from rrlib.line.generate.examples import small_line
from rrlib.plots.time_distance import time_distance


def test_paths_follow_the_timetable_and_names_stay_text():
    case = small_line()
    odd = replace(case.trains[0], name=r"$\bad$", type=r"$\worse$")
    figure = Figure()
    ax = time_distance(replace(case, trains=[odd]), figure.subplots(), before=case, names=True)
    figure.draw_without_rendering()
    planned, drawn = (collection.get_segments() for collection in ax.collections)
    assert len(planned) == 4
    assert (drawn[0][:, 0] / 60 - 480).tolist() == [0, 6, 7, 13, 19, 25]
    assert drawn[0][:, 1].tolist() == [0, 8, 8, 16, 16, 24]


def test_the_other_direction_is_left_out():
    assert not time_distance(small_line(), Figure().subplots(), direction=-1).collections
