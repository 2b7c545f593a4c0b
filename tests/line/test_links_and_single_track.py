"""Links and single track in the check, on disk and in retiming."""

from dataclasses import replace

import pytest

import rrlib
from rrlib.errors import InputError, InputWarning
from rrlib.line import Days, Limits, LineCase, Link, Retimer, Tradeoff, check, spread_evenly
from rrlib.line.improvement import METHODS
from tests.line.random_lines import single_track_line, stations, train


def opposed(down, **values):
    up = train("up", "ABC", [0, (600, 660), 1260])
    return LineCase(stations("ABC", single_track=True, **values), [up, train("down", "CBA", down)])


def test_the_check_names_a_head_on_meet():
    assert check(opposed([60, (660, 700), 1300])).ok
    assert check(opposed([61, (661, 700), 1300])).conflicts == (
        "head-on meet: up enters single track at B at 0:11:00, but down from C reaches B only "
        "at 0:11:01",
    )
    [conflict] = check(opposed([60, (660, 700), 1300], clearance=5)).conflicts
    assert conflict.endswith("and 5 s must pass")


def test_a_crossing_needs_two_tracks():
    conflicts = check(opposed([0, (600, 660), 1260], tracks=1)).conflicts
    assert [text.partition(":")[0] for text in conflicts] == ["overfull station", "head-on meet"]


def test_the_check_names_a_broken_link():
    links = [
        Link("turnaround", "up", "C", "down", "C", 240),
        Link("connection", "up", "B", min_time=120, time=719),
    ]
    case = replace(opposed([1500, 2100, 2700]), links=links)
    assert check(case).conflicts == (
        "broken link: up arrives at 0:10:00 (B) and a train outside the case leaves at 0:11:59; "
        "the connection needs 120 s",
    )
    sooner = replace(opposed([1499, 2100, 2700]), links=links[:1])
    assert "the turnaround needs 240 s" in check(sooner).conflicts[0]


def test_links_and_single_track_are_stored_in_format_2_and_nothing_else_is(tmp_path):
    plain = rrlib.example("small-line")
    locked = replace(plain, trains=[replace(each, locked=True) for each in plain.trains])
    outside = replace(plain, links=[Link("connection", "L1", "Cedar", time=30000.5)])
    for case, version in ((locked, 2), (outside, 2), (rrlib.example("branch-line"), 2), (plain, 1)):
        rrlib.write_case(case, tmp_path / "case", overwrite=True)
        assert rrlib.read_case(tmp_path / "case") == case
        assert f"format = {version}\n" in (tmp_path / "case" / "case.toml").read_text()


def typed(folder, links, single="", version=2):
    tables = {
        "case.toml": f'format = {version}\nkind = "line"',
        "stations.csv": f"station,km,single_track\nA,0,{single}\nB,5,{single}\nC,9,",
        "timetable.csv": "train,station,arrival,departure\nu,A,,8:00\nu,C,8:10,\n"
        "d,C,,8:15\nd,A,8:25,",
        "links.csv": f"kind,from_train,to_train,from_station,to_station,min_time,max_wait,time\n"
        f"{links}",
    }
    for name, text in tables.items():
        (folder / name).write_text(text)
    return rrlib.read_case(folder)


def test_a_typed_link_finds_its_stations(tmp_path):
    case = typed(
        tmp_path, "Turnaround,u,d,,,300\nconnection,u,d,B,,60,120\nconnection,,d,,B,60,0,8:00"
    )
    assert case.links == (
        Link("turnaround", "u", "C", "d", "C", 300),
        Link("connection", "u", "B", "d", "B", 60, 120),
        Link("connection", "", "", "d", "B", 60, 0, 28800),
    )


def test_format_1_opens_as_it_did_and_says_what_it_leaves(tmp_path):
    with pytest.warns(InputWarning, match="format = 2") as caught:
        case = typed(tmp_path, "turnaround,u,d,,,900", single="partly", version=1)
    assert len(caught) == 2
    assert not case.has_links_or_single_track
    assert case.stations[0].extra == {"single_track": "partly"}


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ("turnaround,u,x", "row 2, column 'to_train': unknown train 'x'"),
        ("turnaround,u,d\nthrough,u,d", "row 3.*linked in row 2 too"),
        ("turnaround,u,d\nturnaround,d,u", "links.csv.*in a circle"),
        ("turnaround,u,d,,B", "row 2.*does not start at 'B'"),
        ("turnaround,u,d,,,60,60", "row 2.*only a connection has a max_wait"),
        ("connection,u,d", "row 2, column 'from_station'"),
        ("connection,u,,B", "row 2.*has a time if one of its trains is blank"),
        ("connection,u,d,B,,-1", "row 2, column 'min_time'"),
    ],
)
def test_bad_links(tmp_path, links, message):
    with pytest.raises(InputError, match=message):
        typed(tmp_path, links)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_the_links_and_crossings_that_bind(method):
    # Alone, up would be padded at C by more than the 30 s that are spare there.
    free = LineCase(stations("ABC"), opposed([1290, (1890, 1950), 2550]).trains)
    single = replace(free, stations=stations("ABC", single_track=True))
    linked = replace(free, links=[Link("turnaround", "up", "C", "down", "C")])
    outside = replace(free, links=[Link("through", "up", "C", time=1290)])
    results = [
        rrlib.improve(case, method=method, iterations=1, runs=40)
        for case in (free, single, linked, outside)
    ]
    assert results[0].case.rows.arrival[2] > results[0].case.rows.departure[3]
    assert "up and down between B and C" in " ".join(results[0].notes)
    for result in results[1:]:
        assert result.after < result.before
        assert check(result.case).ok


def test_random_single_track_lines_stay_valid_when_retimed():
    moved = 0
    for seed in range(12):
        case = single_track_line(seed)
        retimer = Retimer(case, Days(case, 10, seed), Tradeoff(), Limits(120))
        longer = 1.05 * retimer.tradeoff.travel_time(case)
        plans = (
            retimer.fixed_order().case,
            retimer.free_order(nodes=1).case,
            spread_evenly(retimer, longer),
        )
        assert all(check(plan).ok for plan in plans)
        moved += sum(plan != case for plan in plans)
    assert moved > 24


def test_a_locked_train_stays():
    case = rrlib.example("small-line")
    case = replace(case, trains=[replace(each, locked=each.name == "L2") for each in case.trains])
    retimed = rrlib.improve(case, iterations=1).case
    assert retimed.trains[2] == case.trains[2]
    assert retimed != case
