"""Replaying days that the model has not seen."""

from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.adapters.observed.importing import KINDS, fit_case
from rrlib.adapters.observed.records import read_observations
from rrlib.adapters.observed.runs import Window, collect_runs
from rrlib.adapters.observed.synthetic import city_tunnel, observe
from rrlib.adapters.observed.validation import replay_days
from rrlib.errors import InputError


@pytest.fixture(scope="module", params=KINDS)
def case(request, month, peak):
    return fit_case(collect_runs(month, peak), request.param).case


@pytest.mark.parametrize("kind", KINDS)
def test_a_day_worked_by_hand(runs_of, kind):
    # Trains always take 200 s of a planned 240 s, and were seen 100 s apart.
    fitted = (
        "01,1,A,,7:10,,7:10:50 01,1,B,7:14,,7:14:10, 01,2,A,,7:12,,7:12:30 01,2,B,7:16,,7:15:50,"
    )
    case = fit_case(runs_of(fitted, stations="AB"), kind).case
    # Train 8 is not in the window, but enters at 7:01:00. Train 9 follows 30 s later, 90 s late,
    # waits 70 s and gains 40 s: 120 s. Train 7 enters 600 s late, after both, and gains 40 s.
    judged = """02,8,A,,6:55,,7:01 02,8,B,6:59,,7:05,
                02,9,A,,7:00,,7:01:30 02,9,B,7:04,,7:07,
                02,7,A,,6:58,,7:08 02,7,B,7:02,,7:11:40,"""
    result = replay_days(case, runs_of(judged, stations="AB"), replays=3)
    table = result.by("train")[["observed", "simulated", "naive"]]
    assert table.T.to_dict("list") == {"7": [580, 560, 600], "9": [180, 120, 90]}
    assert (result.observed["mean_delay"], result.observed["punctuality"]) == (380, 0.5)
    assert (result.simulated["error_by_run"], result.naive["error_by_run"]) == (40, 55)
    assert result.to_dict()["bias"] == {"mean": -40}


def test_another_timetable_is_forecast_better_than_naively(case, peak):
    result = replay_days(case, collect_runs(observe(city_tunnel(seed=8), 15), peak), replays=20)
    observed, simulated = result.observed, result.simulated
    assert simulated["mean_delay"] == pytest.approx(observed["mean_delay"], rel=0.04)
    assert simulated["punctuality"] == pytest.approx(observed["punctuality"], abs=0.02)
    assert simulated["error_by_run"] < result.naive["error_by_run"]


def test_the_forecast_sees_no_actual_time_after_entry(case, tunnel, peak):
    days = observe(tunnel, 2, seed=9)
    rows = days.rows.copy()
    rows["actual_arrival"] += 500
    rows.loc[rows["planned_arrival"].notna(), "actual_departure"] += 500
    true, later = (
        replay_days(case, collect_runs(each, peak), replays=5)
        for each in (days, replace(days, rows=rows))
    )
    np.testing.assert_array_equal(true.draws, later.draws)
    assert later.bias.high < -400


def test_a_case_needs_its_model(case, month, peak):
    runs = collect_runs(month, peak)
    with pytest.raises(InputError, match="no fitted model"):
        replay_days(rrlib.example("small-line"), runs)
    source = {"observed": {**case.source["observed"], "points": [{"station": "South"}]}}
    with pytest.raises(InputError, match="damaged"):
        replay_days(replace(case, source=source), runs)


def test_brussels_in_the_second_half_of_march(public_data):
    names = ("ZUID", "KAPELLEKERK", "CENTRAAL", "CONGRES", "NOORD")
    window = Window(tuple(f"BRUSSEL-{name}" for name in names), "BRUSSEL-CENTRAAL", 25200, 28800)
    march = read_observations(public_data / "brussels/observed-2025-03.csv.gz", window.stations)
    delays = collect_runs(march, window).delays
    # Counted by a separate script.
    assert len(delays) == 954
    assert delays[["entering", "leaving"]].mean().tolist() == pytest.approx(
        [127.9, 164.1], abs=0.05
    )
    early = march.rows["date"] <= np.median(sorted(march.days))
    first, second = (
        collect_runs(replace(march, rows=march.rows[half]), window) for half in (early, ~early)
    )
    for kind in KINDS:
        result = replay_days(fit_case(first, kind).case, second, replays=30)
        observed, simulated = result.observed, result.simulated
        assert simulated["mean_delay"] == pytest.approx(observed["mean_delay"], rel=0.1)
        assert simulated["punctuality"] == pytest.approx(observed["punctuality"], abs=0.02)
