import os
import shutil
from pathlib import Path

import pytest

import rrlib

DATA = Path(os.environ.get("RRLIB_DATA", "../shared/data"))
LINTIM = {
    "Global.cnf": "period_length; 30\ntime_units_per_minute; 1\nean_change_penalty; 4\n",
    "net/basis/Config.cnf": 'setting-name; setting-value\ninclude; "../../Global.cnf"\n'
    'period_length; 600 # an hour\ninclude_if_exists; "None.cnf"\ninclude_if_exists; "After.cnf"\n',
    "net/basis/After.cnf": 'time_units_per_minute; 10\ninclude; "Config.cnf"\n',
    "net/basis/OD.giv": "1;2;3\n",
    "net/timetabling/Events-periodic.giv": "# event-id; type; stop-id; line-id; passengers; "
    'line-direction; line-freq-repetition\n1; "departure"; 1; 1; 3; >; 1\n'
    '2; "arrival"; 2; 1; 3; >; 1\n',
    "net/timetabling/Activities-periodic.giv": "# activity-id; type; tail-event-id; head-event-id; "
    'lower-bound; upper-bound; passengers\n1; "drive"; 1; 2; 200; 220; 3\n',
    "net/timetabling/Timetable-periodic.tim": "# event-id; time\n1; 590\n2; 200\n",
}


@pytest.mark.parametrize("zipped", [False, True])
def test_lintims_layout_with_its_includes(tmp_path, zipped):
    for name, text in LINTIM.items():
        (tmp_path / "all" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "all" / name).write_text(text)
    path = (
        shutil.make_archive(tmp_path / "z", "zip", tmp_path / "all")
        if zipped
        else tmp_path / "all/net"
    )
    case = rrlib.read_case(path)
    assert (case.period, case.time_unit, case.change_penalty) == (600, 6, 4)
    facts = rrlib.check(case).facts
    assert (facts["travel_time"], facts["lower_bound"]) == (630, 600)
    assert facts["gap_to_bound"] == pytest.approx(0.05) and not facts["time_unit_assumed"]


def test_a_timetable_under_another_name_or_none(tmp_path):
    rrlib.write_case(rrlib.example("small-network"), tmp_path / "c")
    (tmp_path / "c/case.toml").unlink()
    (tmp_path / "c/Timetable.csv").rename(tmp_path / "c/timetable_best.csv")
    with pytest.warns(rrlib.InputWarning, match="is read as the timetable"):
        assert rrlib.check(rrlib.read_case(tmp_path / "c")).ok
    (tmp_path / "c/timetable_best.csv").rename(tmp_path / "t.csv")
    assert rrlib.read_case(tmp_path / "c", timetable=tmp_path / "t.csv").times[1] == 20
    case = rrlib.read_case(tmp_path / "c")
    with pytest.raises(rrlib.InputError, match="has no timetable"):
        rrlib.simulate(case)
    built = rrlib.improve(case, objective="travel-time", iterations=5)
    # 600 ride for 20 minutes, and 60 for 20 + 3 + 10.
    assert (built.before, built.after) == (None, 600 * 20 + 60 * 33)
    assert "assumed to be 60 s" in built.notes[-1] and rrlib.check(built.case).ok


@pytest.mark.skipif(not (DATA / "lintim").is_dir(), reason="needs the public data")
@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("lintim/athens", "travel_time", 13_077_733),
        ("timpass/regional", "lower_bound", 1_804_642),
        ("timpass/Schweiz_Fernverkehr", "lower_bound", 60_084_289),
    ],
)
def test_published_values(name, key, value):
    found = rrlib.check(rrlib.read_case(DATA / name))
    assert found.ok and found.facts[key] == value
