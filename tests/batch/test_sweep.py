import csv
import json
import os
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from rrlib.support.home import shipped


def table(folder):
    with Path(folder, "results.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_grid_gives_one_row_a_run_and_can_grow(project, command):
    Path("grid.yaml").write_text("seed: [1, 2]\nscale: 1e-4\nsizes: [5, 6]\nlabel: ok\n")
    assert command("sweep", "first", "--grid", "grid.yaml", "--out", "sweep")[0] == 0
    assert [float(row["value"]) for row in table("sweep")] == pytest.approx(
        [random.Random(seed).random() * 1e-4 + 11 + 100 for seed in (1, 2)], abs=1e-12
    )
    Path("grid.toml").write_text(
        'seeds = 1\nscale = 1e-4\nsizes = [5, 6]\nlabel = ["ok", "fail first"]'
    )
    code, answer = command("sweep", "first", "--grid", "grid.toml", "--out", "sweep")
    assert (code, len(answer["up_to_date"]), len(answer["failed"])) == (1, 1, 1)
    assert [(row["label"], row["status"]) for row in table("sweep")] == [
        ("ok", "done"),
        ("fail first", "failed"),
    ]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("sead: [1]", "did you mean 'seed'?"),
        ("seed: [1, two]", "'two' is not a number"),
        ("seed: []", "has no values"),
        ("- 1", "maps each parameter"),
        (f"seed: {list(range(400))}\nscale: {list(range(400))}", "160,000 runs"),
    ],
    ids=["name", "type", "empty", "list", "size"],
)
def test_a_bad_grid_is_refused_before_anything_runs(project, command, grid, message):
    Path("grid.yaml").write_text(grid)
    code, answer = command("sweep", "first", "--grid", "grid.yaml", "--out", "sweep")
    assert code == 2 and answer["error"].startswith("grid.yaml") and message in answer["error"]
    assert not Path("sweep").exists()


def test_a_cluster_gives_the_same_numbers_though_a_worker_dies(
    project, command, tmp_path, wait_for, own_notebook
):
    """The workers live in folders of their own, where the client's paths lead nowhere."""
    pytest.importorskip("distributed")

    # On the workers, papermill claims another version.
    elsewhere = tmp_path / "site" / "papermill-99.0.dist-info"
    elsewhere.mkdir(parents=True)
    (elsewhere / "METADATA").write_text("Name: papermill\nVersion: 99.0\n")

    def start(module, folder, *words):
        (tmp_path / folder).mkdir()
        words = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            *words,
        ]
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{module}", *words],
            cwd=tmp_path / folder,
            env={
                **os.environ,
                "PYTHONPATH": os.pathsep.join(map(str, (elsewhere.parent, shipped()))),
            },
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    Path("numbers.txt").write_text("1000")
    Path("grid.yaml").write_text("seed: [1, 2, 3]\nnumbers: numbers.txt\nlog: log\ngate: gate\n")
    sweep = ["sweep", "second", "--grid", "grid.yaml", "--out"]
    with ThreadPoolExecutor(1) as thread, ExitStack() as stack:
        start("dask_scheduler", "scheduler", "--port", "0", "--scheduler-file", "address.json")
        file = tmp_path / "scheduler" / "address.json"
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        address = json.loads(file.read_text())["address"]
        doomed, _ = (
            start("dask_worker", w, address, "--no-nanny", "--nthreads", "1") for w in "ab"
        )
        pending = thread.submit(command, *sweep, "cluster", "--scheduler", address)
        # Each worker is now inside a run, held at its gate.
        wait_for(lambda: (tmp_path / "a/log").exists() and (tmp_path / "b/log").exists())
        doomed.kill()
        (tmp_path / "b/gate").touch()
        assert pending.result(timeout=300)[0] == 0

        (own_notebook.parent / "mine.py").write_text("VALUE = 'someone' not in __file__")
        Path("seeds.yaml").write_text("seed: [4]")
        own = "sweep", own_notebook, "--grid", "seeds.yaml", "--out", "own", "--scheduler", address
        [name] = command(*own)[1]["ran"]
        assert float(table("own")[0]["value"]) == 4 + 1  # from the copy that travelled
        stamp = json.loads(Path("own", "runs", name, "run.json").read_text())
        assert stamp["versions"]["papermill"] == "99.0"
        assert command(*own)[1]["up_to_date"] == [name]
    assert len((tmp_path / "b/log").read_text().splitlines()) == 3
    assert not Path("log").exists()

    Path("gate").touch()
    assert command(*sweep, "local")[0] == 0
    assert table("cluster") == table("local")
    assert float(table("cluster")[0]["value"]) == pytest.approx(random.Random(1).random() + 1003)
