from dataclasses import replace

import pytest

from rrlib import InputError, InputWarning, read_case, write_case
from rrlib.delays import DelayLaw
from rrlib.line.delay_rules import DelayRule
from rrlib.line.generate.examples import small_line

STATIONS = "station,km\nA,0\nB,10\nC,40\n"
HEADER = "train,station,arrival,departure\n"
TIMETABLE = HEADER + "1,A,,8:00\n1,B,8:10,8:12\n1,C,8:42,\n2,C,,9:00\n2,A,9:20,\n"


@pytest.fixture
def folder(tmp_path):
    def make(settings="", **tables):
        (tmp_path / "case.toml").write_text(f'format = 1\nkind = "line"\n{settings}')
        for name, text in {"stations": STATIONS, "timetable": TIMETABLE, **tables}.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path

    return make


def test_the_required_columns_are_enough(folder, command):
    rows = read_case(folder()).rows
    # Train 2 passes B after 30 of its 40 km.
    assert (rows.arrival / 60 - 480).tolist() == [0, 10, 42, 60, 75, 80]
    assert rows.stop.tolist() == [True, True, True, True, False, True]
    assert rows.min_run.tolist() == [600, 1800, 0, 900, 300, 0]
    assert rows.min_dwell.tolist() == [0, 120, 0, 0, 0, 0]
    assert command("check", folder())[1]["stations"] == 3
    assert command("simulate", folder(), "--delay-scale", 0)[1]["mean_delay"] == 0


def test_settings_fill_blank_cells(folder):
    settings = "headway = 180\ntracks = 3\nsupplement = 0.25\nmin_dwell = 30"
    rows = read_case(folder(settings, stations="station,km,headway\nA,0,\nB,10,90\nC,40,")).rows
    assert rows.headway[:2].tolist() == [180, 90]
    assert (rows.tracks[1], rows.min_run[0], rows.min_dwell[1]) == (3, 480, 30)


def test_a_minimum_over_skipped_stations_is_shared_and_blank_passes_are_timed(folder):
    timetable = (
        "train,station,arrival,departure,min_run\n1,A,,0,400\n2,A,,900\n1,C,800\n2,B\n2,C,1300"
    )
    rows = read_case(folder(timetable=timetable)).rows
    assert rows.min_run.tolist() == [100, 300, 0, 100, 300, 0]
    assert rows.arrival.tolist() == [0, 200, 800, 900, 1000, 1300]


def test_stations_may_come_in_any_order(folder):
    def names(text):
        return [station.name for station in read_case(folder(stations=text)).stations]

    assert names("station,km\nB,10\nA,0\nC,40") == ["A", "B", "C"]
    assert names("station,km\nA,40\nB,30\nC,0") == ["A", "B", "C"]


def test_trains_take_their_type_s_values_unless_they_give_their_own(folder):
    types = "type,priority,weight\nfast,3,2\n"
    case = read_case(folder(types=types, trains="train,type,weight\n1,fast,\n2,fast,5\n"))
    assert [(each.priority, each.weight) for each in case.trains] == [(3, 2), (3, 5)]


def test_samples_alone_make_an_empirical_law(folder):
    [rule] = read_case(folder(delays="kind,samples\nentry,0 30 90\n")).delays
    assert (rule.law.family, rule.mean) == ("empirical", 40)


def test_nothing_is_lost_on_the_way_to_disk_and_back(tmp_path):
    case = small_line()
    case = case.retimed(case.rows.arrival + 86400 / 7, case.rows.departure + 86400 / 7)
    first = case.trains[0]
    calls = (replace(first.calls[0], track="0/1", extra={"stop_id": "007"}), *first.calls[1:])
    case = replace(
        case,
        stations=(
            replace(case.stations[0], headway_back=75.5, extra={"lat": "-1"}),
            *case.stations[1:],
        ),
        trains=(replace(first, name="=1+1", calls=calls, weight=0, freight=True), *case.trains[1:]),
        delays=(DelayRule("run", 2.5, DelayLaw("empirical", 1, 0.5, (0.1, 7)), direction=-1),),
        dispatching="priority",
        source={"feed": {"date": "2017-07-25"}},
    )
    write_case(case, tmp_path / "case")
    assert read_case(tmp_path / "case") == case


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"stations": "station,km\nA,0\nA,1"}, "row 3, column 'station': 'A' is already in row 2"),
        (
            {"stations": "station,km\nA,0\nB,5\nC,5"},
            "row 4, column 'km': is the same as that of 'B'",
        ),
        ({"timetable": HEADER}, "lists no train"),
        ({"timetable": HEADER + "1,A,,0\n1,X,9,"}, "row 3, column 'station': unknown station 'X'"),
        ({"timetable": HEADER + "1,A,,0"}, "row 2, column 'train'"),
        ({"timetable": HEADER + "1,A,,\n1,B,9,"}, "row 2, column 'departure'"),
        ({"timetable": HEADER + "1,A,,0\n1,B,9,9\n1,A,20,"}, "row 4.*turns back"),
        ({"timetable": HEADER + "1,A,,23:55\n1,B,0:05,"}, "row 3, column 'arrival'.*24:05"),
        ({"trains": "train\n3"}, "row 2.*not in the timetable"),
        ({"delays": "kind,mean,station\nrun,5,X"}, "row 2, column 'station'"),
        ({"delays": "kind,mean\nrun,"}, "row 2, column 'mean'"),
        ({"delays": "kind,mean,probability\nrun,5,2"}, "row 2.*probability"),
        ({"settings": "tracks = 1.5"}, "case.toml: tracks must be a whole number"),
        ({"settings": 'dispatching = "x"'}, "case.toml: unknown dispatching"),
    ],
)
def test_bad_input_is_located(folder, tables, message):
    with pytest.raises(InputError, match=message):
        read_case(folder(**tables))


def test_a_misspelt_setting_is_reported(folder):
    with pytest.warns(InputWarning, match="did you mean 'headway'"):
        read_case(folder("hedway = 90"))
