import pytest

from rrlib.adapters.gtfs.stops import Place
from rrlib.errors import InputError
from tests.adapters.gtfs.feeds import imported, names

STOPS = """stop_id,stop_code,stop_name,stop_lat,stop_lon,location_type,parent_station
Z,,Zürich HB,47.0,8.0,1,
Z1,,Gleis 1,47.0,8.0,0,Z
Z2,,Gleis 2,47.0,8.0,0,Z
Zb,,,,,4,Z1
M1,,Mill Northbound,47.1,8.0,0,
M2,,Mill - Southbound,47.1,8.001,0,
007,4711,Central,47.2,8.0,0,
7,,Central,47.2001,8.0,0,
far,,Central,47.3,8.0,0,
idle,,Quarry,47.4,8.0,0,"""
RUNS = {"up": "Z1 8:00, M1 8:10, 007 8:20", "down": "7 9:00, M2 9:10, Z2 9:20"}


@pytest.mark.parametrize(
    ("origin", "destination"),
    [("Zürich HB", "Central"), ("Z", "007"), ("Z2", "7"), (" zurich hb", "4711")],
)
def test_platforms_join_by_parent_or_by_name(tmp_path, origin, destination):
    case = imported(tmp_path, RUNS, origin, destination, stops=STOPS).case
    assert names(case.stations) == ["Zürich HB", "Mill", "Central"]
    assert names(case.trains) == ["up", "down"]


def test_distant_namesakes_stay_apart(tmp_path):
    runs = {"up": "Z1 8:00, 007 8:20, far 8:30"}
    with pytest.raises(InputError, match=r"several stations are called 'Central'.* 007, far"):
        imported(tmp_path, runs, "Z", "Central", stops=STOPS)
    case = imported(tmp_path, runs, "Z", "far", stops=STOPS).case
    assert names(case.stations) == ["Zürich HB", "Central (007)", "Central (far)"]


def test_two_parent_stations_stay_apart_however_near(tmp_path):
    stops = f"{STOPS}\nY,,Zürich HB,47.001,8.0,1,\nY1,,Deep,47.001,8.0,0,Y"
    case = imported(tmp_path, RUNS | {"deep": "Y1 7:00, 7 7:15"}, "Z", "7", stops=stops).case
    assert names(case.trains) == ["up", "down"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Zurch", "unknown station 'Zurch'; the nearest names are: 'Zürich HB'"),
        ("Quarry", "no train calls at 'Quarry' on 2025-03-04"),
        ("7", "come to 'Central' twice"),
    ],
)
def test_stations_that_will_not_do(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, RUNS, name, "007", stops=STOPS)


def test_a_circle_of_parents(tmp_path):
    stops = "stop_id,stop_name,parent_station\nA,A,C\nC,C,A"
    with pytest.raises(InputError, match="row 2, column 'parent_station'"):
        imported(tmp_path, {"t": "A 8:00, C 8:20"}, stops=stops)


def test_great_circle():
    # A quarter of the way round a sphere of radius 6371.0088 km.
    assert Place("", "", 0, 0).km_to(Place("", "", 45, 90)) == pytest.approx(10007.557, abs=1e-3)
