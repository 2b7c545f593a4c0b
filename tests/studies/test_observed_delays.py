"""The questions about observed delays, asked where the answers are known."""

from dataclasses import replace

import pytest

import rrlib
from rrlib.adapters.observed.importing import fit_case
from rrlib.adapters.observed.runs import Window
from rrlib.adapters.observed.synthetic import city_tunnel, observe
from rrlib.delays import DelayLaw
from rrlib.errors import InputError
from rrlib.line.delay_rules import DelayRule
from rrlib.studies import observed_delays as study
from rrlib.studies.passenger_robustness import REFERENCE
from tests.adapters.observed.plain_layout import write_observations

TUNNEL = city_tunnel()
WINDOW = Window(tuple(station.name for station in TUNNEL.stations), "Central", 25200, 28800)


def periods(*delays):
    return study.simulated_periods(replace(TUNNEL, delays=delays or TUNNEL.delays), WINDOW, 20, 0)


def test_recurrence_is_found_only_where_trains_differ():
    assert study.recurrence(*periods()).p_value < 0.001
    alike = study.recurrence(*periods(DelayRule("entry", 30.0)))
    assert alike.p_value > 0.01
    assert alike.share_between_trains < 0.03


def test_only_another_law_is_rejected_as_not_exponential():
    for law, rejected in ((DelayLaw(), False), (DelayLaw("gamma", 1.3), True)):
        fit, _ = periods(DelayRule("entry", 30.0, law))
        assert (study.entry_shape(fit).p_value < 0.01) == rejected


def test_days_to_judge_on_must_be_unseen(tmp_path):
    write_observations(observe(TUNNEL, 1), tmp_path / "day.csv")
    with pytest.raises(InputError, match="2030-01-01 is among the days"):
        study.recorded_periods([tmp_path / "day.csv"], [tmp_path / "day.csv"], WINDOW)


@pytest.fixture(scope="module")
def case():
    return study.with_assumed_passengers(fit_case(periods()[0], "station").case)


def test_trains_may_not_leave_the_window(case):
    for train in study.kept_in_window(case, WINDOW, 600).trains:
        central = train.chosen.stops[1].departure
        assert train.earliest == max(train.start - 600, 25200 - central)
        assert train.latest == min(train.start + 600, 28800 - central)


@pytest.mark.parametrize("judge", [study.compare_on_delays, study.compare_on_days])
def test_plans_meet_the_judged_delays_and_not_the_fitted_ones(case, judge):
    _, calm = periods(DelayRule("entry", 20.0), DelayRule("run", 15.0), DelayRule("dwell", 35.0))
    found = judge({REFERENCE: case, "same": case}, calm, replays=10)
    delay = found.mean(REFERENCE, "mean_delay")
    assert delay.mean == pytest.approx(calm.delays["leaving"].mean(), rel=0.15)
    assert delay.high < rrlib.simulate(case, runs=100).mean_delay / 2
    assert found.gain("same").mean == 0


def test_resampling_gives_the_interval_of_the_days(case):
    _, judge = periods()
    resampled, by_day = (
        compare({REFERENCE: case}, judge, 50).mean(REFERENCE, "mean_delay").half_width
        for compare in (study.compare_on_delays, study.compare_on_days)
    )
    assert resampled == pytest.approx(by_day, rel=0.4)
