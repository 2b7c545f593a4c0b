from dataclasses import replace
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex

import rrlib
from rrlib.adapters.osm.importing import import_osm
from rrlib.errors import InputError
from rrlib.plots.comparison import track_and_platforms
from rrlib.plots.lanes import in_lanes
from rrlib.plots.platforms import platform_occupation, track_schematic
from rrlib.plots.style import ORANGE
from rrlib.station.case import Block, Route, Segment, StationCase, Stop, Train
from rrlib.station.track.building import segments
from rrlib.studies.comparison import compare
from rrlib.studies.comparison_page import write_page
from tests.station.random_cases import random_case


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def on_a_curve(name, radius, *degrees):
    points = radius * np.exp(1j * np.radians(degrees))
    return [Segment(name, a.real, a.imag, b.real, b.imag) for a, b in pairwise(points)]


def heights(track, name):
    return {y for piece in track if piece.resource == name for y in (piece.y0, piece.y1)}


def test_tracks_on_a_curve_become_lanes_although_their_chords_cross():
    # 4 m apart, where the chord of the outer track cuts 15 m into the curve.
    track = [
        *on_a_curve("inner", 1000, *range(10, 72, 2)),
        *on_a_curve("middle", 1004, *range(10, 75, 5)),
        *on_a_curve("outer", 1008, 10, 30, 50, 70),
    ]
    drawn = in_lanes(track, {"middle"})
    (inner,), (middle,), (outer,) = (heights(drawn, name) for name in ("inner", "middle", "outer"))
    assert middle - inner == outer - middle in (1, -1)


def test_track_that_is_drawn_in_lanes_stays():
    for name in "through-station", "brussels-like":
        track = rrlib.example(name).track
        assert in_lanes(track, ()) == list(track)


def test_helsinki_has_level_platforms_in_their_order(public_data):
    plan = import_osm(public_data / "layouts" / "helsinki" / "rail.osm")
    drawn = in_lanes(list(segments(plan)), {p.track for p in plan.platforms})
    order = sorted(plan.platforms, key=lambda platform: int(platform.name))
    steps = np.diff([np.mean(list(heights(drawn, platform.track))) for platform in order])
    assert (steps >= 0.9).all() or (steps <= -0.9).all()


def test_the_schematic_names_stations_and_platforms_with_or_without_positions():
    case = rrlib.example("through-station")
    unplaced = replace(case.layout, positions={})
    for drawn in case, replace(case, layout=unplaced, track=tuple(segments(unplaced))):
        texts = [text.get_text() for text in track_schematic(drawn).texts]
        assert {"1", "2", "3", "4", "Midvale"} <= set(texts)
    assert len(track_schematic(rrlib.example("brussels-like")).texts) == 3 + 19 + 6 + 12
    with pytest.raises(InputError, match="no table of track"):
        track_schematic(random_case(0))


def halt(*starts, period=None, station="S", platforms=("10", "9")):
    routes = tuple(Route(p, (Block(p, 0, 100),), (Stop(station, 20, 80, p),)) for p in platforms)
    trains = (Train(f"{station}{n}", start, routes) for n, start in enumerate(starts))
    track = (Segment(p, 0, y, 1, y) for y, p in enumerate(platforms))
    return StationCase(tuple(trains), period, track=tuple(track))


def bars(ax):
    return [
        (bar.get_x(), bar.get_width(), round(bar.get_center()[1], 2), to_hex(bar.get_facecolor()))
        for bar in ax.patches
    ]


def test_the_chart_marks_the_train_that_changes_platform():
    old = halt(0, 200)
    ax = platform_occupation(old, old.with_plan([30, 200], [0, 1]))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["9", "10"]
    drawn = bars(ax)
    places = [(0, 100, 0.79), (200, 100, 0.79), (30, 100, 1.21), (200, 100, 0.21)]
    assert [bar[:3] for bar in drawn] == places
    assert len({bar[3] for bar in drawn}) == 4 and drawn[3][3] == to_hex(ORANGE)


def test_a_stay_over_the_end_of_the_period_shows_at_both_ends():
    case = halt(1160, period=600)
    assert [bar[:2] for bar in bars(platform_occupation(case, case))[:2]] == [(0, 60), (560, 40)]


def test_a_long_day_says_that_it_is_cut():
    case = halt(0, 9000)
    ax = platform_occupation(case, case)
    assert len(ax.patches) == 2 and "first two hours" in ax.get_xlabel()


def test_the_page_has_both_pictures_and_text_stays_text(tmp_path):
    case = halt(0, 200, station=r"<b>$\bad{$", platforms=(r"$\x$", "<i>"))
    write_page(compare(case, case.with_plan([0, 200], [0, 1]), runs=5), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "not to scale" in page and "each platform is blocked" in page
    assert "<b>" not in page and "<i>" not in page
    bare = StationCase((Train("t", 0, (Route("r", (Block("track", 0, 9),)),)),))
    assert not list(track_and_platforms(bare, bare))
