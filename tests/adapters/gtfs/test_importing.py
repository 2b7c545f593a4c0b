import csv
import shutil

import pytest

import rrlib
from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.adapters.gtfs.sample import write_sample
from rrlib.errors import InputError
from rrlib.storage.tables.cells import parse_time
from rrlib.support.home import shipped
from tests.adapters.gtfs.feeds import TUESDAY, imported, names, timetable, write_feed

PLAIN = {"t": "A 8:00, B 8:10, C 8:20"}
STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
FREQUENCIES = "trip_id,start_time,end_time,headway_secs\n"


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("A 23:50, B 24:00, C 25:10", "A 23:50, B 24:00, C 25:10"),
        ("A 23:50, B 0:01, C 0:10", "A 23:50, B 24:01, C 24:10"),
        ("A 8:00, B, C 8:20", "A 8:00, B 8:10, C 8:20"),
        ("A -8:00, B 8:10-, C 8:20-", "A 8:00, B 8:10, C 8:20"),
        ("A 8:00, ~B 8:07, C 8:20", "A 8:00, ~B 8:07, C 8:20"),
        ("A 8:00, ~B, C 8:20", "A 8:00, ~B 8:10, C 8:20"),
        ("A 8:00, ~B 8:07-8:19:30, C 8:20", "A 8:00, ~B 8:07-8:19:30, C 8:20"),
        ("A 8:00, B 8:09, B 8:11, C 8:20", "A 8:00, B 8:09-8:11, C 8:20"),
        ("A 8:00, B 8:00, C 8:00", "A 8:00, B 8:00, C 8:00"),
        # C lies half-way between B and D, the nearest calls that have times.
        ("A 8:00, B 8:10, C, D 8:40", "A 8:00, B 8:10, C 8:25"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*km in")
def test_times(tmp_path, written, read):
    case = imported(tmp_path, {"t": written}).case
    assert timetable(case) == {"t": read}
    assert rrlib.simulate(case, runs=1, delay_scale=0).mean_delay == 0


def test_rows_count_by_sequence_and_not_by_position(tmp_path):
    rows = "t,8:20:00,8:20:00,C,100\nt,8:00:00,8:00:00,A,9\nt,8:10:00,8:10:00,B,20"
    assert timetable(imported(tmp_path, PLAIN, stop_times=STOP_TIMES + rows).case) == PLAIN


def test_frequencies_repeat_from_the_trips_own_first_stop(tmp_path):
    frequencies = FREQUENCIES + "t,06:00:00,07:00:00,1800\nt,07:00:00,07:20:01,1200"
    case = imported(tmp_path, PLAIN, "B", "C", frequencies=frequencies).case
    assert timetable(case) == {
        "t@6:00:00": "B 6:10, C 6:20",
        "t@6:30:00": "B 6:40, C 6:50",
        "t@7:00:00": "B 7:10, C 7:20",
        "t@7:20:00": "B 7:30, C 7:40",
    }


@pytest.mark.parametrize(
    ("options", "trains"),
    [
        ({}, ["t0", "t1", "t2", "t109", "t401", "t900"]),
        ({"route_types": [2, 3]}, ["t2", "t3"]),
        ({"routes": ["r109", "line 1"]}, ["t1", "t109"]),
    ],
)
def test_route_types(tmp_path, options, trains):
    kinds = [0, 1, 2, 3, 4, 11, 109, 200, 401, 714, 900, 1000]
    routes = "route_id,route_long_name,route_type\n" + "\n".join(
        f"r{k},line {k},{k}" for k in kinds
    )
    runs = {f"t{k}/r{k}": f"A {6 + i}:00, C {6 + i}:20" for i, k in enumerate(kinds)}
    result = imported(tmp_path, runs, routes=routes, options=options)
    assert names(result.case.trains) == trains
    assert result.facts["trips_left_out"]["other_routes"] == len(kinds) - len(trains)


def test_a_public_number_names_a_train_if_it_is_its_own(tmp_path):
    runs = {name: f"A {hour}:00, C {hour}:20" for hour, name in enumerate("abc", 6)}
    trips = "route_id,service_id,trip_id,trip_short_name\nR,all,a,101\nR,all,b,S1\nR,all,c,S1"
    assert names(imported(tmp_path, runs, trips=trips).case.trains) == ["101", "b", "c"]


def test_a_zip_or_folder_may_hold_the_feed_in_a_folder(tmp_path):
    write_feed(tmp_path / "outer" / "gtfs", PLAIN, frequencies="", calendar_dates="")
    archive = shutil.make_archive(tmp_path / "packed", "zip", tmp_path / "outer")
    for feed in (archive, tmp_path / "outer"):
        assert timetable(import_gtfs(feed, TUESDAY, "A", "C").case) == PLAIN


@pytest.mark.parametrize(
    ("runs", "files", "message"),
    [
        ({"t": "A 8:00, B 7:50, C 8:20"}, {}, "row 3, column 'arrival_time'.* back in time"),
        ({"t": "A 8:00, B 8:10-8:09, C 8:20"}, {}, "row 3, column 'departure_time'.* back in time"),
        ({"t": "A 8:00, B 8:10, C"}, {}, "row 4, column 'arrival_time'.* first and last stop"),
        ({"t": "A 8:00, B 8:70, C 9:20"}, {}, "row 3, column 'arrival_time'.* not a time"),
        ({"t": "A 8:00, Q 8:10, C 8:20"}, {}, "row 3, column 'stop_id'.*'Q' is not in stops.txt"),
        ({"t/Q": "A 8:00, C 8:20"}, {}, "trips.txt, row 2, column 'route_id'"),
        ({"t/BUS": "A 8:00, C 8:20"}, {"routes": "route_id,route_type\nBUS,3"}, "types are 3"),
        (PLAIN, {"stop_times": None}, "not a GTFS feed"),
        (PLAIN, {"routes": None}, "routes.txt is missing"),
        (PLAIN, {"stop_times": STOP_TIMES + "u,8:00:00,8:00:00,A,1"}, "no rows for the trips"),
        (PLAIN, {"stop_times": STOP_TIMES + "t,,,A,1\nt,,,C,1"}, "row 3, column 'stop_sequence'"),
        (PLAIN, {"stops": "stop_id,stop_name\nA,A\nA,B"}, "row 3.*'A' is also in row 2"),
        (PLAIN, {"frequencies": FREQUENCIES + "t,6:00:00,7:00:00,0"}, "'headway_secs'"),
        (PLAIN, {"frequencies": FREQUENCIES + "t,6:00:00,9:00:00,1"}, "over 5000 repeats"),
        (PLAIN, {"frequencies": FREQUENCIES + "t,6:00:00,1:00:00,600"}, "before start_time"),
    ],
)
def test_bad_feeds(tmp_path, runs, files, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, runs, **files)


def test_a_bad_trip_elsewhere_does_no_harm(tmp_path):
    assert timetable(imported(tmp_path, PLAIN | {"bad": "D 9:00, E 8:00"}).case) == PLAIN


def test_the_shipped_feed_is_its_generators(tmp_path):
    write_sample(tmp_path)

    def content(folder):
        return {file.name: file.read_text() for file in folder.iterdir()}

    assert content(tmp_path) == content(shipped() / "data" / "feeds" / "valley-line")


CALTRAIN = ("caltrain-2017", "San Francisco Caltrain", "San Jose Diridon Caltrain")


@pytest.mark.parametrize(
    ("corridor", "date", "stations", "trains", "buses"),
    [
        (CALTRAIN, "2017-07-25", 23, 92, 0),
        (CALTRAIN, "2017-07-29", 24, 28, 22),
        (("bart-2018.zip", "West Oakland", "Daly City"), "2018-06-12", 10, 576, 0),
        (("bart-2018.zip", "MLBR", "ANTC"), "2018-06-12", 28, 728, 0),
    ],
)
def test_real_corridors(public_data, corridor, date, stations, trains, buses):
    result = import_gtfs(public_data / "gtfs" / corridor[0], date, *corridor[1:])
    case = result.case
    assert (len(case.stations), len(case.trains)) == (stations, trains)
    assert result.facts["trips_left_out"]["other_routes"] == buses
    assert rrlib.check(case).ok
    for rule in ("fixed", "fcfs", "priority"):
        assert rrlib.simulate(case, runs=1, delay_scale=0, dispatching=rule).mean_delay == 0


def test_caltrains_published_times_stand(public_data):
    feed = public_data / "gtfs" / CALTRAIN[0]
    with (feed / "stop_times.txt").open(encoding="utf-8-sig") as file:
        published = {
            (row["trip_id"], row["stop_sequence"]): parse_time(row["departure_time"])
            for row in csv.DictReader(file)
        }
    case = import_gtfs(feed, "2017-07-25", "Gilroy Caltrain", CALTRAIN[1]).case
    stops = {
        (train.extra["trip_id"], call.extra["stop_sequence"]): call
        for train in case.trains
        for call in train.calls
        if call.stop
    }
    weekday = {key: time for key, time in published.items() if "Weekday" in key[0]}
    assert {key: call.departure for key, call in stops.items()} == weekday
    assert all(train.calls[-1].arrival == train.calls[-1].departure for train in case.trains)


def test_the_import_does_not_depend_on_the_solvers_path(monkeypatch):
    def placed(seed):
        monkeypatch.setenv("RRLIB_HIGHS_SEED", str(seed))
        return import_gtfs(shipped() / "data" / "feeds" / "valley-line", "2025-01-06", "", "").case

    first = placed(0)
    assert any("overtaken" in note for note in first.notes)
    assert all(placed(seed) == first for seed in (1, 2, 3))
