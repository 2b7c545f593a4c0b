import math
from dataclasses import replace

import pytest

from rrlib.delays import DelayLaw
from rrlib.errors import InputError, InputWarning
from rrlib.station.case import Separation
from rrlib.station.generate.examples import small_junction
from rrlib.storage.cases.folders import read_case, write_case
from tests.station.random_cases import random_case

PLAIN = {
    "case.toml": 'format = 1\nkind = "station"\n',
    "trains.csv": "train,start,route\n007,7:00,main\nNA,25290,main\n",
    "blocks.csv": (
        "train,route,resource,reserve,release\n"
        "007,main,a,0,60\nNA,main,a,0,60\nNA,side,b,0,60\n007,main,c,50,90\n"
    ),
}


@pytest.fixture
def folder(tmp_path):
    def write(**files):
        for name, text in (PLAIN | {k.replace("_", "."): v for k, v in files.items()}).items():
            (tmp_path / name).write_text(text)
        return tmp_path

    return write


def test_the_required_columns_are_enough_for_every_command(folder, command, tmp_path_factory):
    path, out = folder(), tmp_path_factory.mktemp("better")
    # One pair, 30 s apart.
    assert command("check", path)[1]["cost"] == {"buffer": 7, "reciprocal": 2}
    assert command("simulate", path, "--runs", 50)[1]["knock_on"] > 0
    assert command("simulate", path, "--delay-scale", 0)[1]["mean_delay"] == 0
    code, result = command("improve", path, "--out", out, "--method", "spreading")
    assert (code, result["before"], result["after"]) == (0, 7, 0)
    assert [train.name for train in read_case(out).trains] == ["007", "NA"]


def test_a_stop_without_a_route_is_on_every_route(folder):
    case = read_case(folder(stops_csv="train,station,arrival,departure,boarding\nNA,S,10,40,25\n"))
    assert [route.stops[0].boarding for route in case.trains[1].routes] == [25, 25]
    assert [train.passengers for train in case.trains] == [0, 0]


def test_nothing_is_lost_on_the_way_to_disk_and_back(tmp_path):
    law = DelayLaw("empirical", probability=0.5, samples=(0.0, 1.001, 300.0))
    a, b, c = small_junction().trains
    rich = replace(
        small_junction(),
        trains=(
            replace(a, start=-0.1234567, entry_law=law, labels={"note": '=1+1, "x"'}),
            replace(b, route=1, latest=math.inf, run_delay=4.5),
            c,
        ),
        period=900.0,
        separations=(Separation("A", "B", maximum=400, reason="turnaround"),),
        dwell_law=law,
        source={"fitted": {"days": 21}},
    )
    for i, case in enumerate([rich, small_junction(), random_case(0, window=60)]):
        write_case(case, tmp_path / str(i))
        assert read_case(tmp_path / str(i)) == case


BLOCKS, STOPS = PLAIN["blocks.csv"], "train,route,station,arrival,departure,alighting\n"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"trains_csv": "train,start,route\n"}, "trains.csv: has no trains"),
        ({"trains_csv": PLAIN["trains.csv"] + "NA,0,main\n"}, "row 4, column 'train'.*row 3"),
        ({"trains_csv": PLAIN["trains.csv"] + "x,0,main\n"}, "row 4.*no rows in the table of"),
        ({"trains_csv": "train,start,route\n007,0,mian\nNA,99,main"}, "row 2.*did you mean 'main'"),
        ({"trains_csv": "train,start,route\n007,soon,main\nNA,9,main"}, "row 2, column 'start'"),
        ({"blocks_csv": BLOCKS + "7,main,d,0,9\n"}, "blocks.csv, row 6.*unknown train '7'"),
        ({"blocks_csv": BLOCKS + "NA,main,d,9,9\n"}, "row 6, column 'release'"),
        ({"stops_csv": STOPS + "NA,far,S,1,2,0\n"}, "stops.csv, row 2, column 'route'"),
        ({"stops_csv": STOPS + "NA,,S,2,1,0\n"}, "stops.csv, row 2.*backwards"),
        ({"stops_csv": STOPS + "NA,side,S,1,2,0\n"}, "stops.csv, row 2.*same stations"),
        ({"stops_csv": STOPS + "NA,,S,1,2,5\n"}, "trains.csv, row 3.*more passengers leave"),
        ({"separations_csv": "first,second,minimum\nNA,NA,5\n"}, "row 2, column 'second'"),
        ({"separations_csv": "first,second,min,max\nNA,007,5,4\n"}, "row 2, column 'max'"),
        ({"separations_csv": "first,second\nNA,007\n"}, "needs a minimum"),
        ({"case_toml": PLAIN["case.toml"] + "period = -5"}, "case.toml: period must be positive"),
        ({"case_toml": PLAIN["case.toml"] + "period = true"}, "case.toml: period"),
        ({"case_toml": PLAIN["case.toml"] + "dwell_law = 3"}, "must be a table"),
        ({"case_toml": PLAIN["case.toml"] + "[run_law]\nmean = 3"}, "unknown entry 'mean'"),
        ({"case_toml": PLAIN["case.toml"] + "[run_law]\ncv = [1]"}, "case.toml: run_law"),
    ],
)
def test_bad_input_is_located(folder, files, message):
    with pytest.raises(InputError, match=message):
        read_case(folder(**files))


def test_doubtful_input_is_read_with_a_warning(folder):
    with pytest.warns(InputWarning, match="did you mean 'period'"):
        assert read_case(folder(case_toml=PLAIN["case.toml"] + "peroid = 60")).period is None
    with pytest.warns(InputWarning, match="count from the train's start"):
        read_case(folder(stops_csv=STOPS + "NA,,S,7:02,7:03,0\n"))
