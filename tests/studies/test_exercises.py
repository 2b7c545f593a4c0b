import json
import math

import numpy as np
import pytest

import rrlib
from rrlib import line, periodic, station
from rrlib.station.costs.buffers import buffers
from rrlib.studies.exercises import answer, exercises
from rrlib.support.clock import format_time
from rrlib.support.home import home


def of_the_station():
    case = rrlib.example("small-junction")
    rerouted = case.with_plan(case.start, [0, 1, 0])
    yield "station 1", [station.cost(rerouted, "reciprocal"), buffers(rerouted).passengers[0]]

    def best(objective, step):
        plans = {s: case.with_plan([0, s, 450], case.route) for s in range(180, 271, step)}
        return min(plans, key=lambda start: station.cost(plans[start], objective))

    yield "station 2", [best("reciprocal", 5), best("passengers", 10)]
    late = rrlib.simulate(case, scenarios=station.draw(case, 1, entry=[[250, 0, 0]]))
    yield "station 3", late.trains["knock_on"].tolist()


def of_the_line():
    case = rrlib.example("small-line")
    rows = case.rows
    gaps = rows.arrival[rows.train == 3] - rows.arrival[rows.train == 2]
    yield "line 1", [gaps.min() - 120, case.stations[gaps.argmin()].name]
    repaired = line.repair(case, line.incident_at(case, "E1", "Ash", 150))
    yield "line 2", [(repaired.rows.arrival - rows.arrival)[rows.last][0]]
    yield "line 3", [line.analytical.homogeneous(300, each, 120, 9) / 60 for each in (180, 240)]
    ran = (line.replay(case, np.array([0, 600, 0, 0]), dispatching=r) for r in ("fixed", "fcfs"))
    yield "line 4", [format_time(left[0, case.row("L1", "Cedar")])[:-3] for _, left in ran]
    shift = 120 * (rows.train == 3)
    plans = case, case.retimed(rows.arrival + shift, rows.departure + shift)
    old, new = (rrlib.simulate(plan).by_train()[["primary", "knock_on"]] for plan in plans)
    train, part = (new - old).abs().stack().idxmax()
    yield "line 5", [train, part.replace("_", "-")]


def of_the_network():
    yield "periodic 1", [periodic.waiting_time(t, 60, 10) for t in ([0, 20, 40], [0, 3, 6])]
    yield "periodic 2", [periodic.linearised_waiting_time([0, 10, 30], 60, 10)]
    assert periodic.expected_knock_on(2, 1, 2 * math.log(2)) == pytest.approx(2 / 3)
    yield "periodic 3", [2 * math.log(2)]
    earlier = rrlib.example("small-network").retimed([0, 20, 10, 30, 30, 50, 32, 42])
    yield "periodic 4", [rrlib.check(earlier).facts["travel_time"]]


def test_every_answer_is_what_the_code_gives(capsys):
    found, known = dict([*of_the_station(), *of_the_line(), *of_the_network()]), exercises()
    assert found.keys() == {name for name in known if "solution" not in known[name]}
    for name, values in found.items():
        answer(name, **dict(zip(known[name]["answers"], values, strict=True)))
        assert capsys.readouterr().out.startswith("Right."), name


def test_a_wrong_answer_gets_a_hint_and_no_answer_gets_nothing(capsys):
    answer("line 1", seconds=None, station=None)
    assert capsys.readouterr().out == ""
    answer("line 1", seconds=180, station="dale")
    said = capsys.readouterr().out
    assert said.startswith("Not yet: seconds. Hint") and "60" not in said


@pytest.mark.parametrize(
    "file", sorted(home().glob("notebooks/papers/*.ipynb")), ids=lambda f: f.stem
)
def test_the_solution_of_a_papers_exercise_is_right_in_its_cell(file, capsys):
    cells = json.loads(file.read_text(encoding="utf-8"))["cells"]
    _, imports, *_, task = ("".join(c["source"]) for c in cells if c["cell_type"] == "code")
    names = {"small": rrlib.example("small-line")}
    exec(imports.partition("\nrecord = ")[0], names)
    exec(task.replace("# Your code goes here.", exercises()[file.stem]["solution"]), names)
    assert "Right." in capsys.readouterr().out
