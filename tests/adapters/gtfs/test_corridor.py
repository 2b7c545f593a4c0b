import pytest

from rrlib.errors import InputError
from tests.adapters.gtfs.feeds import imported, names, stops_at, timetable


def test_stations_come_from_all_patterns(tmp_path):
    runs = {
        "odd": "A 8:00, B 8:10, E 8:35",
        "even": "E 9:00, D 9:10, A 9:35",
        "short": "B 10:00, C 10:10, D 10:20",
    }
    case = imported(tmp_path, runs, "E", "A").case
    assert names(case.stations) == list("EDCBA")
    assert [station.km for station in case.stations] == [0, 10, 20, 30, 40]


def test_trains_need_two_calls_and_are_cut_to_the_corridor(tmp_path):
    runs = {"long": "A 8:00, B 8:09-8:10, C 8:20, D 8:30-8:31, E 8:40", "once": "A 9:00, C 9:15"}
    result = imported(tmp_path, runs, "B", "D")
    assert timetable(result.case) == {"long": "B 8:09-8:10, C 8:20, D 8:30-8:31"}
    assert result.facts["trips_left_out"] == {"other_routes": 0, "elsewhere": 1}


def test_a_chain_of_trains_where_none_runs_through(tmp_path):
    runs = {"west": "A 8:00, B 8:10, C 8:20", "east": "C 9:00, D 9:10, E 9:20"}
    result = imported(tmp_path, runs, "A", "E")
    assert names(result.case.stations) == list("ABCDE")
    assert any("No train calls at both ends" in note for note in result.notes)


def test_separate_lines(tmp_path):
    with pytest.raises(InputError, match="nor any chain of trains, runs between 'A' and 'E'"):
        imported(tmp_path, {"west": "A 8:00, B 8:10", "east": "D 9:00, E 9:10"}, "A", "E")


@pytest.mark.parametrize(("via", "stations", "train"), [([], "ABC", "b"), (["X"], "AXC", "x")])
def test_two_lines_between_the_ends_are_not_mixed(tmp_path, via, stations, train):
    stops = stops_at(A=0, B=(7, 3), X=(14, -6), C=20)
    runs = {"b": "A 8:00, B 8:08, C 8:20", "x": "A 9:00, X 9:15, C 9:25"}
    result = imported(tmp_path, runs, stops=stops, options={"via": via})
    assert names(result.case.stations) == list(stations)
    assert names(result.case.trains) == [train]
    assert any("another line" in note and note.endswith(": 1.") for note in result.notes)


def test_a_ring_is_not_taken_the_long_way_round(tmp_path):
    stops = stops_at(A=0, B=5, C=(5, 5), D=(0, 5))
    runs = {"ring": "A 8:00, B 8:05, C 8:10, D 8:15, A 8:20"}
    assert timetable(imported(tmp_path, runs, "A", "B", stops=stops).case) == {
        "ring": "A 8:00, B 8:05"
    }


def test_a_winding_line_keeps_the_stations_that_an_express_skips(tmp_path):
    stops = stops_at(A=0, B=(0, 12), D=(5, 12), C=5)
    runs = {"fast": "A 7:00, C 7:22", "slow": "A 8:00, B 8:12, D 8:18, C 8:30"}
    assert names(imported(tmp_path, runs, stops=stops).case.stations) == list("ABDC")


def test_a_trip_that_turns_back_is_two_trains(tmp_path):
    case = imported(tmp_path, {"t": "A 8:00, B 8:10, C 8:20-8:25, B 8:35, A 8:45"}).case
    assert timetable(case) == {
        "t": "A 8:00, B 8:10, C 8:20-8:25",
        "t/2": "C 8:20-8:25, B 8:35, A 8:45",
    }


@pytest.mark.parametrize("unit", [1, 1000, 1 / 1.609344])
def test_shape_distances_in_any_unit(tmp_path, unit):
    rows = ["trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled"]
    for index, (stop, km) in enumerate({"A": 3, "B": 14, "C": 26}.items()):
        rows.append(f"t,8:{index}0:00,8:{index}0:00,{stop},{index},{km * unit}")
    case = imported(tmp_path, {"t": "A 8:00"}, stop_times="\n".join(rows)).case
    assert [station.km for station in case.stations] == [0, 11, 23]


def test_without_coordinates_a_minute_is_a_kilometre(tmp_path):
    stops = "stop_id,stop_name\nA,A\nB,B\nC,C"
    case = imported(
        tmp_path, {"t": "A 8:00, B 8:04, C 8:10", "x": "A 9:00, C 9:08"}, stops=stops
    ).case
    assert [station.km for station in case.stations] == [0, 4, 10]


def test_without_stations_the_busiest_line_is_taken(tmp_path):
    runs = {"one": "B 8:00, C 8:10, D 8:20", "two": "B 9:00, C 9:10, D 9:20", "x": "A 7:00, B 7:10"}
    assert names(imported(tmp_path, runs, None, None).case.stations) == list("BCD")
