import json
import os
from pathlib import Path

import pytest

import rrlib
from rrlib.adapters.netzgrafik.exporting import export_netzgrafik
from rrlib.adapters.netzgrafik.importing import import_netzgrafik
from rrlib.adapters.netzgrafik.sample import write_sample
from rrlib.cli import main

SWISS = Path(
    os.environ.get("RRLIB_DATA", "../shared/data"), "netzgrafik", "swiss-long-distance.json"
)
CLOCKS = ("sourceDeparture", "targetArrival", "targetDeparture", "sourceArrival")
TIMES = (*CLOCKS, "travelTime", "backwardTravelTime")


@pytest.fixture
def sample(tmp_path):
    write_sample(tmp_path / "sample.json")
    return tmp_path / "sample.json"


@pytest.fixture(params=["generated", "swiss"])
def drawing(request, sample):
    if request.param == "swiss" and not SWISS.exists():
        pytest.skip("needs the public data")
    return SWISS if request.param == "swiss" else sample


def exported(case, drawing, folder):
    export_netzgrafik(case, drawing, folder / "new.json")
    return [json.loads(file.read_text("utf-8")) for file in (drawing, folder / "new.json")]


def test_a_drawing_makes_an_unchanged_round_trip(drawing, tmp_path):
    rrlib.write_case(import_netzgrafik(drawing).case, tmp_path / "case")
    case = rrlib.read_case(tmp_path / "case")
    old, new = exported(case, drawing, tmp_path)
    assert rrlib.check(case).ok and old == new
    assert "format = 2" in (tmp_path / "case" / "case.toml").read_text()


@pytest.mark.parametrize("free", ["none", "clock"])
def test_an_improved_drawing_keeps_symmetry_locks_and_all_but_times(drawing, tmp_path, free):
    result = rrlib.improve(import_netzgrafik(drawing, free=free).case, iterations=6, chains=1)
    old, new = exported(result.case, drawing, tmp_path)
    assert result.after < result.before and old != new
    for was, now in zip(old.pop("trainrunSections"), new.pop("trainrunSections"), strict=True):
        for end in ("source", "target"):
            assert (now[f"{end}Departure"]["time"] + now[f"{end}Arrival"]["time"]) % 60 == 0
        for key in was:
            is_free = key in TIMES and (not was[key]["lock"] or (key in CLOCKS and free == "clock"))
            assert is_free or (
                was[key]["time"] == now[key]["time"] if key in TIMES else was[key] == now[key]
            )
        assert all(now[key]["consecutiveTime"] % 60 == now[key]["time"] for key in CLOCKS)
    assert old == new
    again = import_netzgrafik(tmp_path / "new.json").case
    travel = [rrlib.check(plan).facts["travel_time"] for plan in (again, result.case)]
    same_demand = again.demand.customers.tolist() == result.case.demand.customers.tolist()
    assert travel[0] == pytest.approx(travel[1], rel=0 if same_demand else 0.01)


def test_check_names_broken_symmetry_and_locks_and_improve_mends_them(sample):
    case = import_netzgrafik(sample).case
    broken = case.retimed(case.times + (case.run_of == 0))
    found = " ".join(rrlib.check(broken).conflicts)
    assert "symmetry: event 0-sourceDeparture-1" in found and "but is locked at 44" in found
    assert rrlib.check(rrlib.improve(broken, iterations=0).case).ok


def test_the_milp_states_symmetry_and_locks(sample):
    case = import_netzgrafik(sample).case.assuming(random_share=0)
    result = rrlib.improve(
        case, method="milp-cycles", objective="formula-time", iterations=0, nodes=1, rounds=1
    )
    assert result.after < result.before and rrlib.check(result.case).ok


def test_demand_goes_by_name_and_a_wrong_one_is_named(sample, tmp_path, capsys):
    (tmp_path / "od.csv").write_text("from,to,passengers\nash ,CEDAR,10\n")
    case = import_netzgrafik(sample, tmp_path / "od.csv").case
    # The IC takes 12 minutes to Birch, stops for 2, and takes 12 more.
    assert rrlib.check(case).facts["travel_time"] == 10 * 26
    (tmp_path / "od.csv").write_text("from,to,passengers\nAsh,Ceder,10\n")
    words = [
        "import",
        "netzgrafik",
        sample,
        "--demand",
        tmp_path / "od.csv",
        "--out",
        tmp_path / "c",
    ]
    assert main(list(map(str, words))) == 2
    assert (
        "row 2, column 'to': unknown station 'Ceder' (did you mean 'Cedar'?)"
        in capsys.readouterr().err
    )


def test_one_way_lines_half_minutes_and_a_damaged_section(sample, tmp_path):
    content = json.loads(sample.read_text())
    content["trainruns"][4]["direction"] = "one_way"
    content["trainrunSections"][1]["sourceDeparture"]["time"] -= 0.5
    sample.write_text(json.dumps(content))
    found = import_netzgrafik(sample)
    assert (found.case.time_unit, found.case.trains) == (30, 11) and rrlib.check(found.case).ok
    assert "sections 1." in " ".join(found.notes)
    del content["trainrunSections"][2]["targetArrival"]
    sample.write_text(json.dumps(content))
    with pytest.raises(rrlib.InputError, match="section 2: found no 'targetArrival'"):
        import_netzgrafik(sample)
