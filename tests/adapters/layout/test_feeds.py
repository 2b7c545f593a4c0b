"""A double-track line from west to east by Oak and Elm, with a branch to the north-east."""

import zipfile
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import rrlib
from rrlib.adapters.layout.importing import import_layout
from rrlib.adapters.osm.importing import import_osm
from rrlib.storage.cases.layout import write_layout
from tests.adapters.osm.maps import SIGNAL, degrees, rail, stop, write_map

pytest.importorskip("osmium")

NODES = {
    **{1: (0, 0), 2: (500, 0, SIGNAL), 3: (700, 0), 4: (1000, 0, stop("Chêne - Oak", "1"))},
    **{5: (1300, 0), 6: (1500, 0, SIGNAL), 7: (2500, 0, stop("Elm", "1")), 8: (3000, 0)},
    **{9: (4000, 0), 10: (3700, 700), 11: (800, 9), 12: (1000, 9, stop("Chêne - Oak", "2"))},
    13: (1200, 9),
}
WAYS = [
    *(rail(1, 2, 3, 4, 5, 6, 7, 8, ref="Main"), rail(8, 9, ref="Main")),
    *(rail(8, 10, ref="Hill"), rail(3, 11, 12, 13, 5)),
]
PLACES = {
    **{"Westby": (-6000, 300), "Chene": (1010, 30), "Elm Halt": (2520, -20)},
    **{"Eastby": (9000, -400), "Hilltop": (7000, 4500)},
}
EASTWARD = "Westby 6:55", "Chene_2 7:00 7:02", "Elm_Halt 7:05", "Eastby 7:15"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return import_osm(write_map(tmp_path_factory.mktemp("map") / "map.osm", NODES, WAYS))


@pytest.fixture
def laid(plan, tmp_path):
    """A call is `stop arrival [departure]`, with a `!` in front if the train passes."""

    def imported(trips, blocks=None, files=None, layout=plan, **options):
        stops = ["stop_id,stop_name,stop_lat,stop_lon,parent_station,platform_code"]
        for name, place in PLACES.items():
            id, at = name.replace(" ", "_"), "{},{}".format(*degrees(*place))
            stops += [f"{id},{name},{at},,", *(f"{id}_{n},{name},{at},{id},{n}" for n in "129")]
        times = [
            "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"
        ]
        for trip, calls in trips.items():
            for number, call in enumerate(calls, 1):
                (id, *clock), passes = call.lstrip("!").split(), int(call[0] == "!")
                times.append(f"{trip},{number},{id},{clock[0]}:00,{clock[-1]}:00,{passes},{passes}")
        listed = [f"r,day,{trip},{(blocks or {}).get(trip, '')}" for trip in trips]
        tables = {
            **{"stops": stops, "stop_times": times, "routes": ["route_id,route_type", "r,2"]},
            "trips": ["route_id,service_id,trip_id,block_id", *listed],
            "calendar_dates": [
                "service_id,date,exception_type",
                "day,20250303,1",
                "day,20250304,1",
            ],
        }
        with zipfile.ZipFile(tmp_path / "feed.zip", "w") as feed:
            for name, lines in (tables | (files or {})).items():
                feed.writestr(f"{name}.txt", "\n".join(lines))
        options = {"date": "2025-03-04", "at": "Chene", "between": (25200, 28800)} | options
        return import_layout(layout, tmp_path / "feed.zip", **options)

    return imported


def way(plan, train):
    """The line end before, the platforms, and the line end after."""
    names, path = {end.node: end.name for end in plan.ends}, train.chosen.path
    first, last = plan.nodes_of(path[0][:2])[0], plan.nodes_of(path[-1][:2])[1]
    platforms = [plan.platform_on[track].name for track in train.chosen.platforms]
    return names.get(first), *platforms, names.get(last)


def test_trips_get_their_stations_platforms_and_line_ends(plan, laid):
    down = "Hilltop 7:20", "!Elm_Halt 7:27", "Chene_1 7:30", "Westby 7:40"
    found = laid({"up": EASTWARD, "down": down})
    up, down = found.case.trains
    assert way(plan, up) == ("Main west", "2", "1", "Main east")
    assert way(plan, down) == ("Hill", "1", "Main west")
    oak = up.chosen.stops[0]
    assert (up.start + oak.arrival, up.start + oak.departure) == pytest.approx(
        (25200, 25320), abs=1
    )
    assert down.start + down.chosen.stops[0].departure == 27000
    notes = " ".join(found.notes)
    assert "Chene is Chêne - Oak" in notes and "Hilltop by Hill; Westby by Main" in notes


def test_the_span_holds_its_first_time_but_not_its_last(laid):
    trips = {
        f"t{t}": ("Westby 6:40", f"Chene {t}", "Eastby 8:30") for t in ("6:59", "7:00", "8:00")
    }
    found = laid(trips | {"ends": ("Westby 7:20", "Chene 7:30")})
    assert [train.name for train in found.case.trains] == ["t7:00"]
    assert "are left out: 1." in found.notes[0]


def test_a_trip_of_the_day_before_and_repeated_trips_count(laid):
    night = {"night": ("Westby 24:05", "Chene 24:10", "Eastby 24:20")}
    [train] = laid(night, between=(0, 3600)).case.trains
    assert train.start + train.chosen.stops[0].departure == 600
    repeats = {
        "frequencies": ["trip_id,start_time,end_time,headway_secs", "up,6:25:00,9:00:00,1800"]
    }
    trains = laid({"up": EASTWARD}, files=repeats).case.trains
    assert [t.start + t.chosen.stops[0].departure for t in trains] == [25320, 27120]


def test_a_train_that_passes_everywhere_is_there_at_its_time(laid):
    [train] = laid({"fast": ("Westby 7:00", "!Chene 7:05", "Eastby 7:15")}).case.trains
    assert train.chosen.stops == () and train.start == pytest.approx(25500 - 1000 / 20, abs=1)


def test_overrides_give_the_platform_on_their_own_days(plan, laid):
    rows = ["trip_id,stop_sequence,service_id,stop_id", "up,2,day,Chene_1   ", "up,2,never,Chene_9"]
    [train] = laid({"up": EASTWARD}, files={"stop_time_overrides": rows}).case.trains
    assert way(plan, train)[1] == "1"


def test_a_platform_that_the_layout_lacks_is_named_and_left_open(laid):
    found = laid({"up": ("Westby 6:55", "Chene_9 7:00", "Eastby 7:15")})
    assert "that the layout lacks, which may take any: 1 (up at Chêne - Oak 9)" in str(found.notes)
    [train] = found.case.trains
    assert [train.platform_changes(route) for route in train.routes] == [0, 0]


def test_a_platform_that_no_path_reaches_is_named_and_left_open(plan, laid):
    closed = next(platform.track for platform in plan.platforms if platform.name == "2")
    tracks = tuple(track._replace(one_way=track.name == closed) for track in plan.tracks)
    layout, ends = replace(plan, tracks=tracks), ("Westby", "Eastby")
    trips = {a: (f"{a} 6:50", "Chene_2 7:10", f"{b} 7:30") for a, b in (ends, ends[::-1])}
    found = laid(trips, layout=layout)
    assert sorted(way(plan, train)[1] for train in found.case.trains) == ["1", "2"]
    assert "no path reaches, which may take any: 1 (" in str(found.notes)


def test_a_table_of_lines_overrules_the_direction(plan, laid, tmp_path):
    (tmp_path / "lines.csv").write_text("stop,line\nEastby,Hill\nWestby,Main\n")
    [train] = laid({"up": EASTWARD}, lines=tmp_path / "lines.csv").case.trains
    assert way(plan, train) == ("Main west", "2", "1", "Hill")
    (tmp_path / "lines.csv").write_text("stop,line\nEastby,Hil\n")
    with pytest.raises(rrlib.InputError, match=r"lines.csv, row 2, column 'line'.*mean 'Hill'"):
        laid({"up": EASTWARD}, lines=tmp_path / "lines.csv")


def test_a_layout_without_coordinates_goes_by_names(plan, laid):
    ends = tuple(end._replace(line="Westby") if "west" in end.name else end for end in plan.ends)
    found = laid({"up": EASTWARD}, layout=replace(plan, coordinates={}, ends=ends))
    assert way(plan, found.case.trains[0])[:3] == ("Main west", "2", "1")
    assert "in no known direction" in str(found.notes)


def test_trips_that_begin_end_or_turn_hold_their_platform(plan, laid):
    comes = "Westby 7:00", "Chene_1 7:05", "Elm_Halt_1 7:10"
    leaves = "Elm_Halt_1 7:30", "Chene_1 7:35", "Westby 7:45"

    def held(train):
        track = next(p.track for p in plan.platforms if p.station == "Elm")
        [block] = [block for block in train.chosen.blocks if block.resource == track]
        return train.start + block.reserve, train.start + block.release

    [train] = laid({"in": comes, "out": leaves}).case.trains
    assert train.name == "in+out" and held(train)[0] < 25800 and held(train)[1] > 27000
    ends, begins = laid({"in": comes, "out": leaves}, {"in": "a", "out": "b"}).case.trains
    assert held(ends)[1] == pytest.approx(25800 + 180 + 5, abs=1)
    assert held(begins)[0] == 27000 - 180 - 10


@pytest.mark.parametrize("block", ["a", ""])
def test_the_arrival_that_forms_a_departure_comes_along(plan, laid, block):
    trips = {"in": ("Westby 6:40", "Chene_2 6:50"), "out": ("Chene_2 7:10", "Westby 7:20")}
    [train] = laid(trips, {"in": block, "out": block}).case.trains
    assert (train.name, *way(plan, train)) == ("out", "Main west", "2", "Main west")
    assert train.start + train.chosen.stops[0].arrival == pytest.approx(24600, abs=1)


def test_coupled_trips_are_one_train(laid):
    front = "Westby 6:55", "Chene_2 7:00 7:02", "Eastby 7:15"
    assert [t.name for t in laid({"a": front, "b": front}).case.trains] == ["a&b"]
    opposing = "Eastby 6:50", "Chene_2 7:00 7:02", "Westby 7:15"
    assert len(laid({"a": front, "b": opposing}).case.trains) == 2


def test_a_trip_that_comes_twice_is_two_trains_and_two_rows_are_one_stop(laid):
    there = "Westby 6:55", "Chene_1 7:03", "Chene_1 7:05", "Eastby 7:25"
    first, again = laid({"t": (*there, "Chene_2 7:45", "Westby 7:55")}).case.trains
    [stop] = first.chosen.stops
    assert (first.name, again.name) == ("t", "t/2")
    assert stop.departure - stop.arrival == pytest.approx(120, abs=1)


def test_a_tram_stop_does_not_take_the_railways_station(plan, laid, monkeypatch):
    monkeypatch.setitem(PLACES, "Elm", (2500, 110))
    trips = {"up": EASTWARD, "tram": ("Hilltop 7:00", "Elm 7:10", "Eastby 7:20")}
    files = {
        "routes": ["route_id,route_type", "r,2", "t,0"],
        "trips": ["route_id,service_id,trip_id", "r,day,up", "t,day,tram"],
    }
    [train] = laid(trips, files=files, at="Elm Halt").case.trains
    assert way(plan, train) == ("Main west", "2", "1", "Main east")


def test_a_station_without_a_stop_is_named_and_does_not_mislead(plan, laid, monkeypatch):
    monkeypatch.setitem(PLACES, "Ulme", (3000, 50))
    found = laid({"up": ("Westby 6:55", "Chene_2 7:00", "Ulme 7:05", "Eastby 7:15")})
    assert "no stop was found for Elm" in str(found.notes)
    assert way(plan, found.case.trains[0]) == ("Main west", "2", "Main east")


def test_a_train_with_no_known_direction_runs_through(plan, laid):
    trips = {"up": ("Westby 6:55", "Chene_2 7:00", "Eastby 7:15")}
    [train] = laid(trips, layout=replace(plan, coordinates={}), at="Chêne - Oak").case.trains
    assert all(len({step.track for step in r.path}) == len(r.path) for r in train.routes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "Westby"}, "'Westby' is at no station of the layout; these are: .*'Chene'"),
        ({"at": "Chena"}, "unknown station 'Chena'; the nearest names are: 'Chene'"),
        ({"between": (0, 60)}, "no trip leaves 'Chene' from 0:00 to 0:01 on 2025-03-04"),
        ({"between": (82800, 3600)}, "write 25:00"),
        ({"date": "2025-03-09"}, "no train runs on Sunday"),
    ],
)
def test_what_cannot_be_taken_is_named(laid, options, message):
    with pytest.raises(rrlib.InputError, match=message):
        laid({"up": EASTWARD}, **options)


@pytest.mark.parametrize("hour", [7, 17])
def test_brussels_needs_no_hand_work(public_data, tmp_path, hour):
    folder = public_data / "layouts" / "brussels"
    plan = import_osm(folder / "rail.osm")
    write_layout(plan, tmp_path)
    counts = Counter(platform.station.split()[0] for platform in plan.platforms)
    stations = [f"Bruxelles-{name}" for name in ("Midi", "Chapelle", "Central", "Congrès", "Nord")]
    assert [counts[name] for name in stations] == [21, 4, 6, 4, 12]
    span = {"date": "2019-03-19", "at": stations[2], "between": (3600 * hour, 3600 * hour + 3600)}
    given = import_layout(tmp_path, folder / "nmbs-2019-03-19.zip", routes=24, **span).case
    stops = (stop for train in given.trains for stop in train.chosen.stops)
    central = [plan.platform_on[s.platform].name for s in stops if "Central" in s.station]
    if hour == 7:
        assert [central.count(name) for name in "123456"] == [12, 14, 14, 13, 14, 8]
    repaired = rrlib.improve(given, method="repair", max_shift=180)
    assert rrlib.check(repaired.case).ok and repaired.facts["replatformed"] <= 8
    assert np.abs(repaired.case.start - given.start).mean() <= 25
