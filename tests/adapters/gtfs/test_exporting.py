import csv
import re
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.adapters.gtfs.exporting import export_gtfs
from rrlib.adapters.gtfs.importing import import_gtfs
from rrlib.errors import InputError
from rrlib.line.case import Call, LineCase, Station, Train
from tests.adapters.gtfs.feeds import TUESDAY, imported, timetable, write_feed

RUNS = {
    "slow": "A 23:00, B 23:16, C 23:26",
    "fast/X": "A 23:05, C 23:19",
    "back": "C 23:50, B 24:00-24:01, A 24:10",
}
# The reference's required columns, and which ids each table must take from another.
REQUIRED = {
    "agency": "agency_name agency_url agency_timezone",
    "stops": "stop_id stop_name stop_lat stop_lon",
    "routes": "route_id route_long_name route_type",
    "trips": "route_id service_id trip_id",
    "stop_times": "trip_id arrival_time departure_time stop_id stop_sequence",
    "calendar_dates": "service_id date exception_type",
    "feed_info": "feed_publisher_name feed_publisher_url feed_lang",
}
REFERENCES = [
    ("routes", "agency_id", "agency"),
    ("trips", "route_id", "routes"),
    ("trips", "service_id", "calendar_dates"),
    ("stop_times", "trip_id", "trips"),
    ("stop_times", "stop_id", "stops"),
]


def rows(feed, name):
    with (feed / f"{name}.txt").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def assert_valid(feed):
    for name, columns in REQUIRED.items():
        assert all(row[column] for row in rows(feed, name) for column in columns.split())
    for name, column, parent in REFERENCES:
        ids = [row[column] for row in rows(feed, parent)]
        assert len(set(ids)) == len(ids)
        assert {row[column] for row in rows(feed, name)} <= set(ids)
    for row in rows(feed, "stop_times"):
        assert re.fullmatch(
            r"(\d\d:[0-5]\d:[0-5]\d){2}", row["arrival_time"] + row["departure_time"]
        )


def shifted(case, seconds):
    return case.retimed(case.rows.arrival + seconds, case.rows.departure + seconds)


def by_hand(*stations):
    calls = [Call(s.name, 3600 + 600.4 * i, 3600 + 600.4 * i) for i, s in enumerate(stations)]
    return LineCase(stations, (Train('=IC "1", north', tuple(calls)),))


@pytest.mark.parametrize("name", ["out", "out.zip"])
def test_a_changed_line_imports_again_to_the_same_times(tmp_path, name):
    case = shifted(imported(tmp_path, RUNS).case, 17)
    rrlib.write_case(case, tmp_path / "case")
    for _ in range(2):  # an earlier export may be replaced
        export_gtfs(rrlib.read_case(tmp_path / "case"), tmp_path / name)
    again = import_gtfs(tmp_path / name, TUESDAY, "A", "C").case
    assert timetable(again) == timetable(case)
    assert [t.extra["route_type"] for t in again.trains] == ["2", "101", "2"]
    assert again.source["agencies"][0]["agency_timezone"] == "Europe/Oslo"


def test_an_exported_arrival_stands_even_where_waiting_would_fit(tmp_path):
    case = imported(tmp_path, RUNS).case
    rows_ = case.rows
    case = case.retimed(rows_.departure, rows_.departure)
    assert "conflicts" in export_gtfs(case, tmp_path / "out").facts["notes"][0]
    assert timetable(import_gtfs(tmp_path / "out").case) == timetable(case)


def test_an_export_follows_the_reference(tmp_path):
    export_gtfs(imported(tmp_path, RUNS).case, tmp_path / "out")
    assert_valid(tmp_path / "out")
    fast = [row for row in rows(tmp_path / "out", "stop_times") if row["trip_id"] == "fast"]
    assert [row["pickup_type"] + row["drop_off_type"] for row in fast] == ["00", "11", "00"]


def test_a_case_by_hand_gets_placeholders_and_says_so(tmp_path):
    case = by_hand(Station("Up", 12), Station("Mid", 7), Station("Down", 0))
    notes = export_gtfs(case, tmp_path, date=TUESDAY, timezone="Asia/Tokyo").facts["notes"]
    assert_valid(tmp_path)
    assert len(notes) == 2
    again = import_gtfs(tmp_path, TUESDAY, "Up", "Down").case
    assert timetable(again) == {'=IC "1", north': "Up 1:00, Mid 1:10, Down 1:20:01"}
    assert [station.km for station in again.stations] == [0, 5, 12]


def test_a_signal_without_coordinates_lies_between_its_neighbours(tmp_path):
    ends = [
        Station(n, km, extra={"lat": lat, "lon": "4"})
        for n, km, lat in (("A", 0, "50"), ("B", 8, "51"))
    ]
    export_gtfs(by_hand(ends[0], Station("Signal", 2), ends[1]), tmp_path)
    assert rows(tmp_path, "stops")[1]["stop_lat"] == "50.250000"


def test_what_cannot_be_exported(tmp_path):
    case = imported(tmp_path, RUNS).case
    feed, out = tmp_path / "feed", tmp_path / "out"
    off_earth = replace(case.stations[0], extra={"lat": "91", "lon": "0"})
    for wrong, place, options, message in [
        (case, feed, {}, "would be lost"),
        (case, feed, {"feed": feed}, "would overwrite the input"),
        (case, feed / "stops.txt", {}, "is in the way"),
        (case, out, {"feed": feed, "date": TUESDAY}, "keeps its calendar"),
        (case, out, {"timezone": "Europe/Olso"}, "Europe/Oslo"),
        (shifted(case, -86400), out, {}, "before 0:00"),
        (replace(case, stations=(off_earth, *case.stations[1:])), out, {}, "'91' of 'A'"),
        (
            case,
            out,
            {"feed": write_feed(tmp_path / "other", {"slow": "A 8:00, C 8:20"})},
            "no trip like",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            export_gtfs(wrong, place, **options)
        assert not out.exists()


def test_writing_back_moves_the_rest_of_a_trip_and_nothing_else(tmp_path):
    runs = {"long": "A 8:00, B 8:10, C, D 8:30, E 8:40", "far": "D 9:00, E 9:10"}
    case = imported(tmp_path, runs, "B", "D", shapes="as it was").case
    times = case.rows.arrival + np.array([-60, 0, 90])
    export_gtfs(case.retimed(times, times), tmp_path / "out", feed=tmp_path / "feed")
    assert timetable(import_gtfs(tmp_path / "out", TUESDAY, "A", "E").case) == {
        "long": "A 7:59, B 8:09, C 8:20, D 8:31:30, E 8:41:30",
        "far": "D 9:00, E 9:10",
    }
    assert (tmp_path / "out" / "shapes.txt").read_text() == "as it was\n"


def test_writing_back_repeats_and_a_trip_that_turns(tmp_path):
    frequencies = "trip_id,start_time,end_time,headway_secs\nt,6:00:00,8:00:00,3600"
    runs = {"t": "A 0:00, B 0:10-0:15, A 0:25"}
    case = imported(tmp_path, runs, "A", "B", frequencies=frequencies).case
    # Only the second repeat's way back moves.
    export_gtfs(shifted(case, [0] * 6 + [120] * 2), tmp_path / "out", feed=tmp_path / "feed")
    assert not (tmp_path / "out" / "frequencies.txt").exists()
    assert timetable(import_gtfs(tmp_path / "out", TUESDAY, "A", "B").case) == {
        "t": "A 6:00, B 6:10-6:15",
        "t/2": "B 6:10-6:15, A 6:25",
        "t_2": "A 7:00, B 7:10-7:17",
        "t_2/2": "B 7:10-7:17, A 7:27",
    }


def test_caltrain_out_and_in_again(public_data, tmp_path):
    feed, corridor = public_data / "gtfs" / "caltrain-2017", ("2017-07-25", "70011", "70261")
    case = shifted(import_gtfs(feed, *corridor).case, 30)
    export_gtfs(case, tmp_path / "alone")
    assert_valid(tmp_path / "alone")
    assert timetable(import_gtfs(tmp_path / "alone", *corridor).case) == timetable(case)
    export_gtfs(case, tmp_path / "whole.zip", feed=feed)
    again = import_gtfs(tmp_path / "whole.zip", *corridor).case
    stops = case.rows.stop
    assert (again.rows.arrival[stops] == case.rows.arrival[stops]).all()
    assert (again.rows.departure[stops] == case.rows.departure[stops]).all()
