"""The usual timetable as a case of either kind, whatever state the records are in."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import rrlib
from rrlib.adapters.observed.importing import KINDS, fit_case, fitted_model
from rrlib.adapters.observed.records import TIMES
from rrlib.adapters.observed.runs import collect_runs
from rrlib.adapters.observed.synthetic import observe
from rrlib.adapters.observed.validation import replay_days
from rrlib.cli import main
from tests.adapters.observed.plain_layout import write_observations


def daily(*rows, days=range(1, 5)):
    return " ".join(f"0{day},{row} " for day in days for row in rows)


def test_the_usual_timetable_has_the_common_times_of_regular_trains(runs_of):
    text = daily("1,A,,7:10,,7:10", "1,B,7:14,,7:14,", days=(1, 2, 3))
    text += daily(
        "1,A,,7:20,,7:20", "1,B,7:24,,7:24,", "2,A,,7:40,,7:40", "2,B,7:44,,7:44,", days=[4]
    )
    imported = fit_case(runs_of(text, stations="AB"))
    [train] = imported.case.trains
    assert (train.name, train.calls[0].departure) == ("1", 7 * 3600 + 600)
    assert imported.facts["rare_trains"] == ["2"]
    assert len(fit_case(runs_of(text, stations="AB"), min_share=0).case.trains) == 2


def test_a_time_that_cannot_be_kept_stands_and_shows_as_delay(runs_of):
    # Planned 60 + 120 s and run in 90 + 110 s: the train always ends 20 s late.
    rows = "1,A,,7:10,,7:10", "1,B,7:11,7:11,7:11:30,7:11:30", "1,C,7:13,,7:13:20,"
    for kind in KINDS:
        imported = fit_case(runs_of(daily(*rows)), kind)
        assert imported.facts["moved_trains"] == {}
        assert rrlib.simulate(imported.case, runs=200).mean_delay == pytest.approx(20, abs=1)


def test_trains_planned_in_the_same_minute_are_set_a_headway_apart(runs_of):
    rows = "1,A,,7:10,,7:10", "1,B,7:14,,7:14,", "2,A,,7:10,,7:11:30", "2,B,7:14,,7:15:30,"
    runs = runs_of(daily(*rows), stations="AB")
    assert fit_case(runs).facts["moved_trains"] == {"2": 90}
    assert rrlib.check(fit_case(runs, "station").case).facts["smallest_buffer"] == 1


def test_parallel_tracks_are_the_alternative_routes(month, peak):
    case = fit_case(collect_runs(month, peak), "station").case
    for train in case.trains:
        assert train.chosen.name == train.name[0]
        assert {route.name for route in train.routes} in ({"1", "3"}, {"2", "4"})


@settings(max_examples=3)
@given(seed=st.integers(0, 999), days=st.integers(1, 4), tracks=st.booleans())
def test_rough_records_give_cases_that_run_to_plan(tunnel, peak, seed, days, tracks):
    rng, clean = np.random.default_rng(seed), observe(tunnel, days, seed)
    rows = clean.rows.copy()
    shift = 60 * rng.integers(-2, 3, len(tunnel.trains))[rows["train"].cat.codes]
    for column in TIMES:
        noise = rng.normal(0, 40, len(rows)).round() if column.startswith("actual") else shift
        rows[column] = (rows[column] + noise).mask(rng.random(len(rows)) < 0.005)
    if not tracks:
        rows["track"] = ""
    rows = rows.sample(frac=0.98, random_state=seed)
    runs = collect_runs(replace(clean, rows=rows, rows_read=len(rows)), peak)
    read, *parts = runs.counts()["rows"].values()
    assert read == sum(parts)
    for kind in KINDS:
        case = fit_case(runs, kind).case
        assert rrlib.check(case).conflicts == ()
        assert rrlib.simulate(case, runs=2, delay_scale=0).mean_delay == 0
        assert np.isfinite(replay_days(case, runs, replays=2).draws).all()


@pytest.fixture
def command(month, tmp_path):
    write_observations(month, tmp_path / "times.csv")
    text = (tmp_path / "times.csv").read_text()
    (tmp_path / "times.csv").write_text(text.replace("date,train", "day,number", 1))
    return [
        *("import", "observed", str(tmp_path / "times.csv"), "--out", str(tmp_path / "case")),
        *("--stations", "South, Abbey,Central,Market,North", "--at", "central"),
        *("--between", "07:00", "07:30", "--columns", "date=day,train=number"),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_from_records_to_a_better_plan(command, tmp_path, capsys, kind):
    def done(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    case, better, file = tmp_path / "case", tmp_path / "better", tmp_path / "times.csv"
    trains = done(*command, "--kind", kind)["trains"]
    assert done("check", case)["trains"] == trains
    found = done("validate", case, file, "--runs", 20)
    assert found["days_also_fitted"] == 20
    assert len(found["by_train"]) == trains
    for measured in (found["simulated"], done("simulate", case)):
        assert measured["mean_delay"] == pytest.approx(found["observed"]["mean_delay"], rel=0.08)
    improved = rrlib.improve(rrlib.read_case(case), max_shift=60, seconds=2)
    assert improved.after <= improved.before
    rrlib.write_case(improved.case, better)
    assert fitted_model(rrlib.read_case(better)).times.equals(fitted_model(improved.case).times)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--between", "7:00", "late"], "--between: 'late' is not a time"),
        (["--between", "15:00", "16:00"], "no complete run"),
        (["--columns", "train"], "FIELD=HEADING"),
        (["--km", "0,1"], "5 stations need as many"),
        (["--km", "0,1,1,2,3"], "km must rise"),
        (["--min-share", "2"], "from 0 to 1"),
    ],
)
def test_bad_options_write_nothing(command, tmp_path, capsys, options, message):
    assert main([*command, *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "case").exists()
