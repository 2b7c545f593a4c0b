import math

import pytest
from hypothesis import given, strategies as st

from rrlib.line.generate.examples import small_line
from rrlib.line.generate.plain_line import LineDesign, in_blocks
from rrlib.line.methods import analytical
from rrlib.line.simulation.disruption import Rescheduling, assess
from rrlib.line.simulation.incidents import every_departure


def test_equation_1_is_exact_only_where_the_buffer_divides_the_incident():
    assert analytical.homogeneous(360, 420, 300) == 360 + 240 + 120
    # 360 + 260 + 160 + 60, against 360 * 460 / 200.
    assert analytical.homogeneous(360, 400, 300, followers=9) == 840
    assert analytical.homogeneous(360, 400, 300) == 828
    assert analytical.homogeneous(90, 400, 300) == 90
    assert analytical.homogeneous(360, 300, 300) == math.inf


def test_the_three_cases_of_equation_2():
    assert analytical.homogeneous_overtaking(300, 400, 300) == 300 + 200 + 100
    # Two trains get past, and the train then waits for the headway: 800 + (300 + 200 + 100).
    assert analytical.homogeneous_overtaking(850, 400, 300) == 1400
    # One gets past, and 350 s remain: 400 + (350 + 250 + 150 + 50).
    assert analytical.homogeneous_overtaking(750, 400, 300, followers=9) == 1200


def test_the_gap_is_smallest_at_the_start_or_at_the_end():
    assert [analytical.distance(300, 1000, 1400, at) for at in (0, 0.25, 1)] == [300, 400, 700]
    assert [analytical.distance(300, 1400, 1000, at) for at in (0, 0.25, 1)] == [700, 600, 300]


def test_a_slower_follower_is_safer_further_on_and_a_faster_one_is_not():
    def totals(running_times):
        convoys = [analytical.steady_convoy(running_times, 300, 250, at) for at in (0, 0.5)]
        return [analytical.heterogeneous(360, convoy) for convoy in convoys]

    assert totals([1000, 1400]) == [360 + 310, 360 + 110]
    assert totals([1400, 1000]) == [360 + 310, 360 + 310]


@pytest.mark.parametrize(
    ("running_times", "incident", "total"),
    [
        ([1400, 1000], 750, 700 + 250),  # R = 50 is below the headway.
        ([1000, 1400], 350, 300 + 650),  # Behind a slower train it needs 250 + 400.
        ([1400, 1000], 1000, 1000),
        ([1000, 1400], 1000, 1000),
    ],
)
def test_the_four_base_cases_of_equation_16(running_times, incident, total):
    convoy = analytical.steady_convoy(running_times, 300, 250, 0)
    assert analytical.heterogeneous_overtaking(incident, convoy) == total


def test_a_case_gives_the_same_convoy_as_steady_speeds():
    design = LineDesign(stations=5, length_km=40)
    case = in_blocks(design, "SFFS", 6, buffer=40)
    runs = [4 * design.min_run(each.name[0]) for each in case.trains]
    steady = analytical.steady_convoy(runs, 160, 120, 0.25)
    found = analytical.convoy_at(case, "S1", "P2")
    assert list(found.gaps) == steady.gaps
    for pair in ((0, 1), (2, 3), (1, 0), (3, 0), (4, 5)):
        assert found.need(*pair) == steady.need(*pair)


def test_a_planned_overtake_ends_the_stretch_that_counts():
    # E1 is 180 s behind L1 at Cedar, where it passes: a buffer of 60. L2 leaves Ash 180 s behind
    # E1, and E2 ends 180 s behind L2.
    convoy = analytical.convoy_at(small_line(), "L1", "Ash")
    assert analytical.heterogeneous_delays(150, convoy) == [150, 90, 30]


@given(st.integers(1, 2000), st.integers(0, 300), st.integers(2, 9))
def test_on_like_trains_all_formulas_equal_the_simulator(seconds, buffer, trains):
    # The half second avoids the tie of a train that is ready just as its follower is.
    incident = seconds + 0.5
    case = in_blocks(LineDesign(stations=4, tracks=9), "F", trains, buffer)
    table = analytical.measures(case, incident).query("station == 'P2'")
    for overtaking, suffix in ((False, ""), (True, "_overtaking")):
        simulated = assess(case, every_departure(case, incident, "P2"), Rescheduling(overtaking))
        for formula in ("homogeneous", "heterogeneous"):
            assert table[formula + suffix].tolist() == simulated.overall_delay.tolist()
