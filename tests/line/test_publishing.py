"""Rules for public times: stated in a case, tested by the check, and kept by every method."""

import csv
from dataclasses import replace

import pytest

import rrlib
from rrlib.adapters.gtfs.exporting import export_gtfs
from rrlib.cli import main
from rrlib.line import LineCase, with_rules
from rrlib.line.improvement import METHODS
from tests.adapters.gtfs.feeds import imported
from tests.line.random_lines import stations, train


def clock_face(**rules):
    starts = {"L1": 3600, "L2": 4500, "L3": 5400}
    trains = [train(n, "ABC", [t, (t + 600, t + 660), t + 1320], 20) for n, t in starts.items()]
    return with_rules(
        LineCase(stations(), [*trains, train("X", "ABC", [4080, 4530, 5100], 20)]), **rules
    )


def moved(case, name, seconds):
    later = seconds * (case.rows.train == case.train_index(name))
    return case.retimed(case.rows.arrival + later, case.rows.departure + later)


def test_the_check_names_each_broken_rule():
    assert rrlib.check(moved(clock_face(), "L2", -7)).ok
    assert rrlib.check(moved(clock_face(step=60), "L2", -60)).ok
    off = rrlib.check(moved(clock_face(step=60), "X", 7)).conflicts
    # Its passing time at B is not public.
    assert [text.split(",")[0] for text in off] == [
        "public time: X leaves A at 1:08:07",
        "public time: X reaches C at 1:25:07",
    ]
    early = rrlib.check(moved(clock_face(never_earlier=True), "X", -5)).conflicts
    assert early == ("early departure: X leaves A at 1:07:55, 5 s earlier than published",)
    odd = rrlib.check(moved(clock_face(keep_patterns=True), "L3", 30)).conflicts
    assert len(odd) == 4 and "+30 s from the published time, but L1 has moved +0 s" in odd[0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_them(method):
    case = clock_face(step=60, never_earlier=True, keep_patterns=True)
    iterations = 200 if method == "search" else 1
    found = rrlib.improve(
        case, method=method, iterations=iterations, runs=40, extra_travel=0.2, alpha=0.1
    )
    old, new = case.rows, found.case.rows
    assert not (new.arrival[new.stop] % 60).any() and not (new.departure[new.stop] % 60).any()
    assert (new.departure >= old.departure)[old.stop & ~old.last].all()
    shifts = (new.departure - old.departure).reshape(4, 3)
    assert (shifts[:3] == shifts[0]).all() and rrlib.check(found.case).ok
    # Model 2 moves a few trains at a time, and a pattern reaches beyond them.
    assert found.after < found.before or method == "free-order"


def test_a_second_retiming_still_knows_the_published_times():
    late = moved(clock_face(never_earlier=True), "X", 100)
    assert rrlib.check(moved(late, "X", -100)).ok and not rrlib.check(moved(late, "X", -101)).ok


def test_times_off_the_step_are_moved_onto_it_or_refused():
    case = moved(clock_face(), "X", 7)
    for iterations in (0, 30):
        found = rrlib.improve(case, step=60, iterations=iterations)
        assert found.case.step == 60 and rrlib.check(found.case).ok
    with pytest.raises(rrlib.RunError, match=r"no timetable within the limits.*X leaves A"):
        rrlib.improve(case, step=60, max_shift=5)


def test_they_are_stored_in_format_2_and_not_applied_in_format_1(tmp_path):
    case = replace(clock_face(step=30, never_earlier=True, keep_patterns=True), objective="stops")
    rrlib.write_case(case, tmp_path / "c")
    settings = tmp_path / "c" / "case.toml"
    assert rrlib.read_case(tmp_path / "c") == case and "format = 2" in settings.read_text()
    settings.write_text(settings.read_text().replace("format = 2", "format = 1"))
    with pytest.warns(rrlib.InputWarning, match="is not applied"):
        assert not rrlib.read_case(tmp_path / "c").publishes


RUNS = {
    "local": "A 8:00, B 8:10, C 8:20, D 8:30, E 8:40",
    "express/X": "A 8:07, D 8:24",
    "later": "A 9:00, B 9:07, C 9:14, D 9:21",
}


def test_an_improved_feed_stays_on_its_step_and_leaves_no_earlier(tmp_path):
    case = imported(tmp_path, RUNS, destination="D").case
    assert (case.step, case.never_earlier, case.objective) == (60, True, "stops")
    found = rrlib.improve(case, iterations=200)
    assert found.objective == "stops" and found.after < found.before
    export_gtfs(found.case, tmp_path / "new", feed=tmp_path / "feed")
    old, new = (
        list(csv.DictReader((tmp_path / name / "stop_times.txt").read_text().splitlines()))
        for name in ("feed", "new")
    )
    assert old != new
    for was, now in zip(old, new, strict=True):
        assert now["arrival_time"][-3:] == now["departure_time"][-3:] == ":00"
        ends = was["stop_id"] == ("E" if was["trip_id"] == "local" else "D")
        assert ends or now["departure_time"].zfill(8) >= was["departure_time"].zfill(8)


def test_the_step_is_the_feeds_own(tmp_path):
    assert imported(tmp_path, {"t": "A 8:00, B 8:07:30, C 8:15"}).case.step == 30


def test_padding_the_last_arrival_is_called_that(tmp_path, capsys):
    rrlib.write_case(imported(tmp_path, {"t": "A 8:00, B 8:10, C 8:20"}).case, tmp_path / "c")
    words = ["improve", tmp_path / "c", "--out", tmp_path / "d", "--objective", "destination"]
    assert main([*map(str, words), "--step", "0"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "only a later planned arrival" in said and "Delay at all stops changes by" in said
    assert "real travel time" in said and said.count("±") >= 4


def test_stop_delay_is_the_mean_over_arrivals_at_stops():
    # L1 enters 50 s late and makes up 20 s a section: 30 and 10 s. There are seven such arrivals.
    case = replace(clock_face(), delays=[rrlib.line.DelayRule("dwell", 0.0)])
    done = rrlib.simulate(case, runs=2, entry_delays=[50, 0, 0, 0])
    assert done.stop_delay == done.to_dict()["stop_delay"] == pytest.approx(40 / 7)
