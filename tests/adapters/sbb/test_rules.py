"""Imports, improvements and exports, judged by a checker that shares no code with them."""

import json

import numpy as np
import pytest

import rrlib
from rrlib.adapters.sbb.exporting import export_sbb
from rrlib.adapters.sbb.importing import import_sbb
from rrlib.adapters.sbb.sample import write_sample
from rrlib.station.improvement import METHODS
from tests.adapters.sbb.challenge import judge
from tests.adapters.sbb.test_importing import files, invented, section


def load(file):
    return json.loads(file.read_text(encoding="utf-8"))


def judged(case, instance, folder):
    """The objective of the exported plan, which must be valid."""
    written = export_sbb(case, instance, folder / "out.json")
    broken, objective = judge(load(instance), load(folder / "out.json"))
    assert broken == set() and written.ok
    assert objective == pytest.approx(written.objective)
    assert objective == pytest.approx(rrlib.check(case).facts["challenge_objective"])
    return objective


@pytest.mark.parametrize(
    ("instance", "solution", "rules", "objective"),
    [
        ("sample_scenario", "scenario_solution_delayed_arrival", [], 1.1333),
        ("sample_scenario", "scenario_solution_early_entry", [102, 104], 0),
        ("01_*", "solution_01_*", [], 0),
        ("02_*", "solution_02_*", [], 3.8833),
        ("08_*", "solution_08_*", [], 144.7833),
    ],
)
def test_the_published_solutions(public_data, tmp_path, instance, solution, rules, objective):
    paths = [next((public_data / "sbb").glob(f"{name}.json")) for name in (instance, solution)]
    broken, found = judge(*map(load, paths), paths_named=False)
    assert sorted(rule[0] for rule in broken) == rules and found == pytest.approx(
        objective, abs=1e-4
    )
    case = import_sbb(*paths, routes=1).case
    verdict = rrlib.check(case)
    assert len(verdict.conflicts) == len(rules)
    assert verdict.facts["challenge_objective"] == pytest.approx(found)
    better = rrlib.improve(
        case, vary_times=True, max_shift=120 if not rules else 3600, iterations=12
    )
    assert judged(better.case, paths[0], tmp_path) <= found + 1e-6 or rules


def pair(folder, loop_penalty=None, latest=("09:03:30", "09:05:00")):
    """Two trains over two blocks of 50 s, from 9:00 and 9:01:10 on."""
    main = [section(1, ["west"], "PT50S", "in"), section(2, ["east"], "PT50S", "out")]
    loop = [
        {**section(3, ["north"], "PT50S", "in"), "penalty": loop_penalty},
        section(4, ["south"], "PT50S", "out"),
    ]
    needs = [
        [
            {"sequence_number": 1, "section_marker": "in", "entry_earliest": earliest},
            {
                "sequence_number": 2,
                "section_marker": "out",
                "exit_latest": end,
                "exit_delay_weight": 2,
            },
        ]
        for earliest, end in zip(("09:00:00", "09:01:10"), latest, strict=True)
    ]
    paths = [
        {"id": n, "route_sections": s} for n, s in enumerate([main, loop][: 1 + bool(loop_penalty)])
    ]
    instance = {
        "hash": 5,
        "service_intentions": [
            {"id": n, "route": "r", "section_requirements": r} for n, r in enumerate(needs)
        ],
        "routes": [{"id": "r", "route_paths": paths}],
        "resources": [
            {"id": name, "release_time": "PT15S"} for name in ("west", "east", "north", "south")
        ],
    }
    return files(folder, instance, {})[0]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_a_train_between_its_earliest_and_latest_time(tmp_path, method):
    instance = pair(tmp_path)
    case = import_sbb(instance).case
    assert case.start.tolist() == [32400, 32470]
    found = rrlib.improve(
        case, method=method, max_shift=600, step=1, iterations=3000 if method == "search" else 3
    )
    # The second ends at 9:05:00, 100 s after its start. A repair has no conflict to mend.
    assert found.case.start.tolist() == [32400, 32470 if method == "repair" else 32600]
    assert judged(found.case, instance, tmp_path) == 0


def test_the_objective_is_traded_only_on_request(tmp_path):
    instance = pair(tmp_path, loop_penalty=7)
    case, limits = import_sbb(instance).case, {"max_shift": 0, "iterations": 3000}
    assert rrlib.improve(case, **limits).case.route.tolist() == [0, 0]
    assert judged(rrlib.improve(case, **limits, extra_penalty=7).case, instance, tmp_path) == 7
    # At 2 points a minute, 3 points buy 90 s.
    late = rrlib.improve(case, max_shift=600, iterations=3000, extra_penalty=3).case
    assert late.start[1] == 32690 and judged(late, instance, tmp_path) == pytest.approx(3)


def test_the_check_names_an_early_event_and_the_export_says_so(tmp_path, command):
    instance = pair(tmp_path)
    case = import_sbb(instance).case
    early = case.with_plan(case.start - [20, 0], case.route)
    assert rrlib.check(early).conflicts == (
        "'0' enters 'in' at 8:59:40, before its earliest time 9:00:00",
    )
    rrlib.write_case(early, tmp_path / "case")
    words = "export", "sbb", tmp_path / "case", "--instance", instance, "--out"
    assert command(*words, tmp_path / "new.json")[0] == 1
    assert judge(load(instance), load(tmp_path / "new.json"))[0] == {(102, "0", "entry")}
    assert command(*words, instance)[0] == command(*words, tmp_path / "case" / "trains.csv")[0] == 2
    assert judged(rrlib.improve(early, iterations=3000).case, instance, tmp_path) == 0


def test_a_first_plan_lets_the_urgent_train_go_first(tmp_path):
    # In the order of their starts, a train that is slow to leave would make the second late.
    content = load(pair(tmp_path, latest=("09:30:00", "09:02:50")))
    content["service_intentions"][0]["section_requirements"][0]["min_stopping_time"] = "PT2M"
    instance = files(tmp_path, content, {})[0]
    case = import_sbb(instance).case
    assert case.start.tolist() == [32535, 32470] and judged(case, instance, tmp_path) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_generated_instance_from_nothing_to_varied_times(tmp_path, seed):
    instance = tmp_path / "instance.json"
    write_sample(instance, 8, seed)
    content = load(instance)
    link = {
        "onto_service_intention": 101,
        "onto_section_marker": "Berg",
        "min_connection_time": "PT1M",
    }
    content["service_intentions"][1]["section_requirements"][2]["connections"] = [link]
    instance.write_text(json.dumps(content))
    case = import_sbb(instance, seed=seed).case
    rrlib.write_case(case, tmp_path / "case")
    assert rrlib.read_case(tmp_path / "case") == case
    found = rrlib.improve(case, vary_times=True, max_shift=90, iterations=80, seed=seed)
    assert judged(found.case, instance, tmp_path) <= judged(case, instance, tmp_path) + 1e-6
    assert found.after < found.before and found.facts["largest_shift"] <= 90
    assert found.facts["knock_on"]["after"] < found.facts["knock_on"]["before"]
    assert rrlib.simulate(found.case, runs=1, delay_scale=0).mean_delay == 0


def test_times_may_have_dates(tmp_path):
    content = load(pair(tmp_path))
    first, second = (train["section_requirements"] for train in content["service_intentions"])
    first[0]["entry_earliest"], first[1]["exit_latest"] = (
        "2018-03-05T23:59:00+01:00",
        "2018-03-05T23:10:00Z",
    )
    second[0]["entry_earliest"], second[1]["exit_latest"] = (
        "2018-03-06T00:05:00",
        "2018-03-06 00:09",
    )
    case = import_sbb(files(tmp_path, content, {})[0]).case
    assert np.array_equal(case.start, [86340, 86700]) and case.trains[0].windows[1].latest == 87000


def test_german_keys_are_called_that(tmp_path):
    with pytest.raises(rrlib.InputError, match="older German keys, such as 'zugfahrten'"):
        import_sbb(*files(tmp_path, invented()[0], {"zugfahrten": []}))
