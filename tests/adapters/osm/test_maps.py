"""The commuter type is 150 m long, accelerates at 1 m/s² and brakes at 0.9. 72 km/h is 20 m/s."""

import math
import random

import pytest

import rrlib
from rrlib.adapters.layout.importing import import_layout
from rrlib.adapters.osm.importing import import_osm
from rrlib.storage.cases.layout import read_layout, write_layout
from tests.adapters.osm.maps import SIGNAL, degrees, rail, stop, write_map

pytest.importorskip("osmium")
pytestmark = pytest.mark.filterwarnings("ignore:.*no main signal")

WEST, EAST = (0, 0, {"ref": "W"}), (3000, 0, {"ref": "E"})
BOTH_WAYS = "out,W,,8:00\nout,E,,\nback,E,,9:00\nback,W,,\n"
LOOP = {1: WEST, 2: (600, 0), 3: (2400, 0), 4: EAST, 5: (700, 8), 6: (2300, 8)}


@pytest.fixture
def mapped(tmp_path):
    def plan(nodes, *ways, relations=(), bounds="", **options):
        return import_osm(
            write_map(tmp_path / "map.osm", nodes, ways, relations, bounds), **options
        )

    return plan


@pytest.fixture
def laid(tmp_path):
    def trains(plan, rows):
        lines = [f"{row},commuter" for row in rows.splitlines()]
        (tmp_path / "t.csv").write_text("\n".join(["train,place,arrival,departure,type", *lines]))
        return import_layout(plan, tmp_path / "t.csv").case.trains

    return trains


def platforms(plan):
    return [(platform.station, platform.name) for platform in plan.platforms]


@pytest.mark.parametrize("drawn_back", [False, True])
def test_each_direction_has_its_speed(mapped, laid, drawn_back):
    speeds = (36, 72) if drawn_back else (72, 36)
    way = rail(*((2, 1) if drawn_back else (1, 2)), speed=0)
    way[1].update({"maxspeed:forward": speeds[0], "maxspeed:backward": speeds[1]})
    out, back = laid(mapped({1: WEST, 2: EAST}, way), BOTH_WAYS)
    # The tail leaves after 3,150 m, and releasing takes 5 s.
    assert (out.chosen.end, back.chosen.end) == pytest.approx((162.5, 320), abs=0.3)


@pytest.mark.parametrize("side", [{}, {"railway:turnout_side": "right"}])
def test_a_switch_slows_only_its_diverging_branch(mapped, laid, side):
    switch = {"railway": "switch", "railway:maxspeed:diverging": 36, **side}
    nodes = {1: WEST, 2: (1000, 0, switch), 3: EAST, 4: (2997.5, -100, {"ref": "S"})}
    straight, branch = laid(
        mapped(nodes, rail(1, 2, 3), rail(2, 4)), "a,W,,8:00\na,E,,\nb,W,,9:00\nb,S,,\n"
    )
    assert straight.chosen.end == pytest.approx(162.5, abs=0.3)
    # 200 m at half the speed cost 10 s, braking 10² / (2 · 0.9 · 20), and accelerating 10² / 40.
    assert branch.chosen.end == pytest.approx(162.5 + 10 + 2.8 + 2.5, abs=0.3)


@pytest.mark.parametrize(
    "dead", [{"railway:signal:main:deactivated": "yes"}, {"disused:railway": "signal"}]
)
def test_a_signal_out_of_use_does_not_count(mapped, dead):
    nodes = {1: WEST, 2: (1000, 0, SIGNAL), 3: (2000, 0, SIGNAL | dead), 4: EAST}
    assert [signal.node for signal in mapped(nodes, rail(1, 2, 3, 4)).signals] == ["n2"]


def test_a_map_without_signals_says_what_follows(mapped):
    with pytest.warns(rrlib.InputWarning, match="no main signal.*reserves all its way at once"):
        plan = mapped({1: WEST, 2: EAST}, rail(1, 2))
    assert plan.notes[0].startswith("No main signal")


@pytest.mark.parametrize("as_relation", [False, True])
def test_a_platform_is_found_by_its_outline(mapped, as_relation):
    station = {"railway": "station", "name": "Oak"}
    corners = {5: (900, 2), 6: (1100, 2), 7: (1100, 9), 8: (900, 9)}
    tags = {"type": "multipolygon", "railway": "platform", "ref": "7"}
    outline = ((5, 6, 7, 8, 5), {} if as_relation else tags)
    plan = mapped(
        {1: WEST, 2: EAST, 3: (1000, 40, station), **corners},
        *(rail(1, 2), outline),
        relations=[((2,), tags)] if as_relation else (),
    )
    assert platforms(plan) == [("Oak", "7")]
    assert plan.platforms[0].position == pytest.approx(990, abs=3)  # after 10 m from the line end


def test_stops_make_stations_and_trains_stop_at_them(mapped, laid):
    nodes = {1: WEST, 2: (1000, 0, stop("Oak")), 3: (2200, 0, stop("Elm", "4", "ref")), 4: EAST}
    plan = mapped(nodes, rail(1, 2, 3, 4, railway__track_ref="12"))
    assert platforms(plan) == [("Elm", "4"), ("Oak", "1")] and len(plan.ends) == 2
    out, back = laid(plan, "a,W,,8:00\na,Oak,,\na,E,,\nb,E,,9:00\nb,Oak,,\nb,W,,\n")
    # The head stops 75 m past the stop, and braking from 20 m/s loses 11.1 s.
    arrivals = out.chosen.stops[0].arrival, back.chosen.stops[0].arrival
    assert arrivals == pytest.approx((1075 / 20 + 11.1, 2075 / 20 + 11.1), abs=0.3)


def test_a_train_begins_and_turns_at_a_platform_on_the_last_track(mapped, tmp_path):
    plan = mapped({1: WEST, 2: (1000, 0, stop("Oak")), 3: EAST}, rail(1, 2, 3))
    (tmp_path / "t.csv").write_text(
        "train,place,arrival,departure,type\na,Oak,,8:00,commuter\na,E,,,\n"
        "b,W,,9:00,commuter\nb,Oak,,9:05,\nb,W,,,\n"
    )
    begins, turns = (train.chosen for train in import_layout(plan, tmp_path / "t.csv").case.trains)
    assert begins.stops[0].arrival == 0
    # From 925 m to 150 m past the line end, with 10 s lost in accelerating and 5 s of release.
    assert turns.end == pytest.approx(300 + 1075 / 20 + 10 + 5, abs=0.3)


def test_one_stop_for_each_direction_is_one_platform(mapped):
    nodes = {1: WEST, 2: (900, 0, stop("Oak")), 3: (1100, 0, stop("Oak platform 1")), 4: EAST}
    assert platforms(mapped(nodes, rail(1, 2, 3, 4))) == [("Oak", "1")]


@pytest.mark.parametrize("service", ["siding", "yard"])
def test_a_siding_is_a_platform_only_by_a_stop(mapped, service):
    nodes = {1: WEST, 2: (500, 0), 3: (900, 0, stop("Oak")), 4: EAST, 5: (900, 9)}
    nodes[6] = 1100, 9, {"railway": "buffer_stop"}
    ways = rail(1, 2, 3, 4), rail(2, 5, 6, service=service, railway__track_ref="31")
    assert platforms(mapped(nodes, *ways)) == [("Oak", "1")]
    nodes[5] = 900, 9, stop("Oak", "2")
    assert platforms(mapped(nodes, *ways)) == [("Oak", "1"), ("Oak", "2")]


def test_trains_keep_to_the_preferred_direction(mapped, laid):
    ways = (
        *(rail(1, 2), rail(3, 4)),
        rail(3, 2, railway__track_ref="A", railway__preferred_direction="forward"),
        rail(2, 5, 6, 3, railway__track_ref="B", railway__preferred_direction="forward"),
    )
    out, back = laid(mapped(LOOP, *ways), BOTH_WAYS)
    assert [[route.path[1].track[-2] for route in t.routes] for t in (out, back)] == [["B"], ["A"]]


def test_trains_keep_off_a_yard_even_if_it_is_quicker(mapped, laid):
    plan = mapped(LOOP, rail(1, 2, 3, 4, speed=36), rail(2, 5, 6, 3, service="yard"))
    [route] = laid(plan, BOTH_WAYS)[0].routes
    assert route.end == pytest.approx(320, abs=0.3)


def test_line_ends_are_named_by_their_line_or_their_side(mapped):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (2000, 0)}

    def names(*ways):
        return [end.name for end in mapped(nodes, *ways).ends]

    assert names(rail(1, 2, ref="L1"), rail(2, 3, ref="L2")) == ["L1", "L2"]
    assert names(rail(1, 2, 3, ref="L1")) == ["L1 east", "L1 west"]
    assert names(rail(1, 2, 3)) == ["east", "west"]


def test_a_platform_at_the_edge_of_the_extract_keeps_its_line_end(mapped):
    nodes = {1: (0, 0), 2: (980, 0, stop("Oak")), 3: (1000, 0)}
    (south, west), (north, east) = degrees(-500, -500), degrees(1000, 500)
    bounds = f'<bounds minlat="{south}" minlon="{west}" maxlat="{north}" maxlon="{east}"/>'
    assert len(mapped(nodes, rail(1, 2, 3)).ends) == 1  # a terminus
    assert len(mapped(nodes, rail(1, 2, 3), bounds=bounds).ends) == 2
    assert len(mapped(nodes, rail(1, 2, 3, 99)).ends) == 2


def test_an_area_cuts_the_track_at_its_border(mapped):
    nodes = {1: WEST, 2: (1000, 0, stop("Oak")), 3: (2500, 0, stop("Elm")), 4: EAST}
    (south, west), (north, east) = degrees(400, -100), degrees(1900, 100)
    plan = mapped(nodes, rail(1, 2, 3, 4), area=(west, south, east, north))
    assert platforms(plan) == [("Oak", "1")] and len(plan.ends) == 2
    assert plan.to_dict()["track_km"] == pytest.approx(1.5, abs=0.002)
    with pytest.raises(rrlib.InputError, match="no track with railway=rail in this area"):
        mapped(nodes, rail(1, 2, 3, 4), area=(1, 1, 2, 2))
    with pytest.raises(rrlib.InputError, match="west below east"):
        mapped(nodes, rail(1, 2, 3, 4), area=(east, south, west, north))


def test_odd_switches_share_one_note(mapped):
    nodes, ways = {n: (300 * n, 0) for n in range(1, 10)}, [rail(*range(1, 10))]
    for n in range(2, 9):
        nodes[10 + n] = 300 * n + 200, 20
        ways.append(rail(n, 10 + n))
    [note] = [note for note in mapped(nodes, *ways).notes if note.startswith("Switches")]
    assert note.endswith("7 (n2, n3, n4, and 4 more).")


def test_new_rules_are_stored_under_new_format_numbers(mapped, laid, tmp_path):
    plan = mapped(
        LOOP | {5: (700, 8, stop("Oak"))}, rail(1, 2, 3, 4), rail(2, 5, 6, 3, oneway="yes")
    )
    write_layout(plan, tmp_path)
    assert read_layout(tmp_path) == plan and "format = 2" in (tmp_path / "layout.toml").read_text()
    case = rrlib.station.StationCase(laid(plan, "a,W,,8:00\na,Oak,,\na,E,,\n"), layout=plan)
    rrlib.write_case(case, tmp_path / "case")
    assert rrlib.read_case(tmp_path / "case") == case
    assert "format = 3" in (tmp_path / "case" / "case.toml").read_text()


@pytest.mark.parametrize("seed", range(25))
def test_any_map_gives_a_layout_that_reads_back_with_every_stop(mapped, tmp_path, seed):
    rng = random.Random(seed)
    along = sorted(rng.sample(range(0, 1500, 3), 9))
    nodes = {n: (x + rng.random(), rng.random()) for n, x in enumerate(along, 1)}
    stops = rng.sample(list(nodes), 4)
    for n in nodes:
        nodes[n] = *nodes[n], stop(f"S{n}") if n in stops else rng.choice([{}, SIGNAL])
    first, last = sorted(rng.sample(range(2, 9), 2))
    nodes[10] = (along[first - 1] + along[last - 1]) / 2, 9
    plan = mapped(nodes, rail(98, *range(1, 10), 99), rail(first, 10, last, speed=40))
    write_layout(plan, tmp_path)
    assert read_layout(tmp_path) == plan and len(plan.ends) == 2
    assert {platform.station for platform in plan.platforms} == {f"S{n}" for n in stops}


@pytest.mark.parametrize("shape", ["ring", "triangle", "line"])
def test_the_command_draws_a_map_of_any_shape(command, tmp_path, shape):
    turn = math.pi / 6 if shape != "line" else 0.01
    nodes = {
        n: (900 * math.sin(turn * n) / turn, 900 * math.cos(turn * n) / turn) for n in range(1, 13)
    }
    nodes |= {n: (*nodes[n], stop(f"$S_{n}")) for n in (2, 6, 9)} | {13: (0, 0), 14: (9, -4000)}
    ways = {
        "ring": [rail(*range(1, 13), 1)],
        "triangle": [rail(*range(1, 13), 1), rail(4, 13, 11), rail(13, 14)],
        "line": [rail(*range(1, 13))],
    }
    file = write_map(tmp_path / "map.osm", nodes, ways[shape])
    code, facts = command("import", "osm", file, "--out", tmp_path / "l", "--area", 7, 49, 9, 51)
    assert (code, facts["platforms"]) == (0, 3) and (tmp_path / "l" / "layout.png").exists()


def outline(x0, x1, y, first, **tags):
    corners = {first: (x0, y), first + 1: (x1, y)}
    return corners, ((first, first + 1), {"railway": "platform", **tags})


def test_an_outline_far_from_a_stop_is_another_station(mapped, laid):
    corners, edge = outline(2400, 2600, 2, 10)
    nodes = {1: WEST, 2: (500, 0, stop("Oak")), 3: EAST, **corners}
    nodes[4] = 2500, 30, {"railway": "halt", "name": "Elm"}
    plan = mapped(nodes, rail(1, 2, 3), edge)
    assert platforms(plan) == [("Elm", "1"), ("Oak", "1")]
    [train] = laid(plan, "a,W,,8:00\na,Oak,,\na,E,,\n")
    assert train.chosen.stops[0].arrival == pytest.approx(575 / 20 + 11.1, abs=0.3)


def test_a_stop_without_a_number_takes_its_outlines_or_none(mapped):
    nodes = LOOP | {7: (1500, 0, stop("Oak", "")), 8: (1500, 8, stop("Oak", ""))}
    ways = rail(1, 2, 7, 3, 4), rail(2, 5, 8, 6, 3)
    plan = mapped(nodes, *ways)
    assert [name for _, name in platforms(plan)] == ["unnumbered", "unnumbered (2)"]
    assert "does not number all platforms of Oak" in str(plan.notes)
    corners, edge = outline(1400, 1600, 10, 10, ref="4")
    assert ("Oak", "4") in platforms(mapped(nodes | corners, *ways, edge))


def test_a_platform_that_a_switch_cuts_is_one(mapped):
    nodes = {1: WEST, 2: (900, 0, stop("Oak")), 3: (1000, 0), 4: (1100, 0, stop("Oak")), 5: EAST}
    ways = rail(1, 2, 3), rail(3, 4, 5, railway__track_ref="101"), rail(3, 6)
    nodes[6] = 1300, -90
    assert platforms(mapped(nodes, *ways)) == [("Oak", "1")]
    corners, edge = outline(850, 1100, 2, 10)
    assert platforms(mapped(nodes | corners | {4: (1100, 0)}, *ways, edge)) == [("Oak", "1")]


def test_a_stop_on_a_switch_serves_both_branches(mapped, laid):
    nodes = {1: WEST, 2: (500, 0, stop("Oak")), 3: EAST, 4: (2000, 400, {"ref": "N"})}
    [train] = laid(mapped(nodes, rail(1, 2, 3), rail(2, 4)), "a,W,,8:00\na,Oak,,\na,N,,\n")
    assert len(train.chosen.stops) == 1


def test_a_lower_speed_before_the_buffers_leaves_room_to_turn(mapped, laid):
    buffers = 1000, 0, {"railway": "buffer_stop"}
    nodes = {1: WEST, 2: (700, 0, SIGNAL), 3: (900, 0), 4: (980, 0, stop("Oak")), 5: buffers}
    plan = mapped(nodes, rail(1, 2, 3), rail(3, 4, 5, speed=30))
    assert plan.track[plan.platforms[0].track][3:5] == (pytest.approx(300, abs=1), 30)
    assert laid(plan, "a,W,,8:00\na,Oak,,\na,W,,\n")


def test_a_stop_named_for_its_platform_belongs_to_the_station_nearby(mapped):
    nodes = {1: WEST, 2: (500, 0, stop("Gleis 2", "")), 3: (2900, 0, stop("", "1")), 4: EAST}
    nodes[5] = 500, 30, {"railway": "station", "name": "Oak"}
    assert platforms(mapped(nodes, rail(1, 2, 3, 4))) == [("Oak", "2"), ("Station", "1")]
