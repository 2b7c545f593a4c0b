import json
from itertools import pairwise

import numpy as np
import pytest

import rrlib
from rrlib.adapters.sbb.importing import import_sbb
from rrlib.adapters.sbb.routes import alternatives
from rrlib.adapters.sbb.source import read_scenario
from rrlib.errors import InputError
from rrlib.station.case import Block, Separation, Stop


def section(number, resources, seconds, marker=None, entry=None, exit=None):
    return {
        "sequence_number": number,
        "section_marker": [marker] if marker is not None else None,
        "minimum_running_time": seconds,
        "resource_occupations": [{"resource": name} for name in resources],
        "route_alternative_marker_at_entry": entry and [entry],
        "route_alternative_marker_at_exit": exit and [exit],
    }


def invented():
    """Two trains on one graph, with a second platform and a third that is too slow to reach."""
    main = [
        section(1, ["yard"], "PT9S", ""),
        section(2, ["in"], "PT30S", "A", exit="fork"),
        section(3, ["in", "p1"], "PT10S"),
        section(4, ["p1"], "PT5S", "B", exit="join"),
        section(5, ["out"], "PT1M", "C"),
    ]
    loop = [section(6, ["p2"], "PT20S", entry="fork"), section(7, ["p2"], "PT5S", "B", exit="join")]
    slow = [section(8, ["p3"], "PT1M1S", "B", entry="fork", exit="join")]

    def train(name, connections):
        stop = {"type": "halt", "min_stopping_time": "PT30S", "connections": connections}
        needs = [{"section_marker": "A"}, {"section_marker": "B", **stop}, {"section_marker": "C"}]
        needs = [{"sequence_number": i, **need} for i, need in enumerate(needs)]
        return {"id": name, "route": 9, "section_requirements": needs}

    def run(name, hour):
        times = [f"{hour}:00", f"{hour}:00:35.5", f"{hour}:00:45.5", f"{hour}:02", f"{hour}:03:00"]
        sections = [
            {
                "sequence_number": i,
                "route_section_id": f"9#{i + 2}",
                "entry_time": a,
                "exit_time": b,
            }
            for i, (a, b) in enumerate(pairwise(times))
        ]
        return {"service_intention_id": name, "train_run_sections": sections[::-1]}

    link = {
        "onto_service_intention": "2",
        "onto_section_marker": "B",
        "min_connection_time": "PT3M",
    }
    names = "yard", "in", "p1", "p2", "p3", "out"
    instance = {
        "service_intentions": [train(1, [None, link]), train(2, None)],
        "routes": [{"id": 9, "route_paths": [{"route_sections": s} for s in (main, loop, slow)]}],
        "resources": [{"id": name, "release_time": "PT10S"} for name in names],
    }
    return instance, {"train_runs": [run("1", "07"), run(2, "08")]}


def files(folder, instance, solution):
    paths = folder / "instance.json", folder / "solution.json"
    for path, content in zip(paths, (instance, solution), strict=True):
        path.write_text(json.dumps(content))
    return paths


def test_planned_route_alternative_and_connection_by_hand(tmp_path):
    case = import_sbb(*files(tmp_path, *invented())).case
    feeder, other = case.trains
    assert (feeder.name, feeder.start, other.name) == ("1", 25200, "2")
    assert feeder.chosen.blocks == (
        Block("in", 0, 55.5, 5.5),
        Block("p1", 35.5, 130),
        Block("out", 120, 190),
    )
    assert feeder.chosen.stops == (Stop("B", 50.5, 120, "p1", 39.5),)
    # The feeder enters at 45.5 and the other leaves at 120, at least 180 s later.
    assert case.separations == (Separation("1", "2", 105.5, reason="connection at B"),)
    # By the loop the feeder would enter B at 50, which could break the connection.
    assert len(feeder.routes) == 1


def test_an_alternative_takes_its_extra_time_from_the_stop(tmp_path):
    instance, solution = invented()
    instance["service_intentions"][0]["section_requirements"][1]["connections"] = None
    paths = files(tmp_path, instance, solution)
    _, loop = import_sbb(*paths).case.trains[0].routes
    assert loop.blocks == (
        Block("in", 0, 45.5, 5.5),
        Block("p2", 35.5, 130),
        Block("out", 120, 190),
    )
    assert loop.stops == (Stop("B", 60.5, 120, "p2", 29.5),)
    assert len(import_sbb(*paths, routes=0).case.trains[0].routes) == 1


@pytest.mark.parametrize(
    ("where", "value", "message"),
    [
        ((0, "service_intentions"), None, "instance.json: service_intentions: expected a list"),
        ((0, "resources", 1, "release_time"), "10 s", r"resources\[1\].release_time: expected a"),
        ((0, "resources", 1, "id"), "elsewhere", "unknown resource 'in'"),
        ((0, "service_intentions", 1, "route"), 8, "unknown route '8'"),
        ((0, "service_intentions", 1, "section_requirements", 0, "section_marker"), "Z", "'Z'"),
        ((1, "train_runs", 1, "service_intention_id"), 3, "has no run for train '2'"),
        ((1, "train_runs", 1), [], r"train_runs\[1\]: expected an object"),
        ((1, "train_runs", 0, "train_run_sections", 0, "exit_time"), "7h", "expected a time"),
        ((1, "train_runs", 0, "train_run_sections", 0, "exit_time"), "6:00", "before the entry"),
        ((1, "train_runs", 0, "train_run_sections", 0, "route_section_id"), "9#1", "not follow"),
    ],
)
def test_bad_input_is_located(tmp_path, where, value, message):
    node = documents = invented()
    for key in where[:-1]:
        node = node[key]
    node[where[-1]] = value
    with pytest.raises(InputError, match=message):
        import_sbb(*files(tmp_path, *documents))


def test_the_command_writes_a_case_and_keeps_its_inputs(tmp_path, command):
    instance, solution = files(tmp_path, *invented())
    words = "import", "sbb", instance, "--solution", solution, "--out"
    assert command(*words, tmp_path / "case", "--entry-delay", 45)[1]["trains"] == 2
    assert rrlib.read_case(tmp_path / "case").entry_delay.tolist() == [45, 45]
    assert command(*words, tmp_path)[0] == 2
    assert command(*words, tmp_path / "other", "--routes", -1)[0] == 2


def public_files(public_data, number):
    folder = public_data / "sbb"
    return next(folder.glob(f"{number}_*.json")), next(folder.glob(f"solution_{number}_*.json"))


@pytest.mark.parametrize(
    ("number", "trains", "zero_buffers", "buffer", "reciprocal"),
    [
        ("01", 4, 0, 1.7442, 0.2674),
        ("02", 58, 32, 3494.5667, 583.0899),
        ("08", 133, 145, 16031.1538, 2669.3712),
    ],
)
def test_public_instances(public_data, number, trains, zero_buffers, buffer, reciprocal):
    case = import_sbb(*public_files(public_data, number), routes=1).case
    verdict = rrlib.check(case)
    assert (verdict.ok, verdict.trains, verdict.facts["zero_buffers"]) == (
        True,
        trains,
        zero_buffers,
    )
    expected = {"buffer": buffer, "reciprocal": reciprocal}
    assert verdict.facts["cost"] == pytest.approx(expected, abs=5e-5)
    on_time = rrlib.simulate(case, runs=1, delay_scale=0)
    assert (on_time.mean_delay, on_time.knock_on) == (0, 0)
    assert rrlib.simulate(case, runs=5, delay_scale=5).knock_on > 0


def test_public_alternatives_keep_the_minimum_times(public_data):
    checked = 0
    for run in read_scenario(*public_files(public_data, "08")).runs[::10]:
        for path in alternatives(run, set()):
            minimum = np.array([section.running for section in path.sections])
            minimum[list(path.places)] += [need.stopping or 0 for need in run.requirements]
            assert (np.diff(path.times) >= minimum - 1e-6).all()
            assert (path.times[0], path.times[-1]) == (run.times[0], run.times[-1])
            checked += 1
    assert checked > 500
