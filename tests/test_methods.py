"""Each kind's table of methods, and the one shape of what `improve` returns."""

import importlib
import inspect
import pkgutil
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import rrlib
from rrlib.batch.provenance import Code
from rrlib.errors import InputError
from rrlib.outcomes import Method, choose_method

DOCS = Path(__file__).parent.parent / "docs"
TABLES = {
    kind: importlib.import_module(f"rrlib.{kind}.improvement")
    for kind in ("station", "line", "periodic")
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_row_names_a_function_and_options_that_exist(table):
    # A stored notebook run goes out of date only with the modules that imports lead to.
    watched = Code.read().reachable([table.__name__])
    for row in table.METHODS.values():
        assert pkgutil.resolve_name(row.function).__module__ in watched
        assert set(row.options) <= inspect.signature(table.improve).parameters.keys()


def test_the_help_has_every_row_and_waits_for_neither_numba_nor_pyomo():
    words = [sys.executable, "-X", "importtime", "-m", "rrlib", "improve", "--help"]
    run = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "numpy" in run.stderr and "numba" not in run.stderr and "pyomo" not in run.stderr
    shown = " ".join(run.stdout.split())
    for table in TABLES.values():
        for name, row in table.METHODS.items():
            assert f"{name} {row.summary}" in shown
            assert all(objective in shown for objective in row.objectives)


def test_the_docs_have_the_tables():
    table = runpy.run_path(str(DOCS / "conf.py"))["methods_table"]()
    assert table in (DOCS / "commands.md").read_text("utf-8"), "run `python docs/conf.py`"


def test_a_row_refuses_what_only_others_take():
    rows = {"a": Method("", "", ("x", "y"), ("fast",)), "b": Method("", "", ())}
    assert choose_method(rows, "a", "y", fast=True) is rows["a"]
    assert choose_method(rows, "b", None, fast=False) is rows["b"]
    with pytest.raises(InputError, match="only the method 'a' takes the objective 'x'"):
        choose_method(rows, "b", "x")
    with pytest.raises(InputError, match="only the method 'a' takes the option fast"):
        choose_method(rows, "b", None, fast=True)


@pytest.mark.parametrize(
    ("name", "method", "has_solver"),
    [
        ("small-junction", "search", False),
        ("small-junction", "exact", True),
        ("small-line", "search", False),
        ("small-line", "fixed-order", True),
        ("small-network", "search", False),
        ("small-network", "milp", True),
    ],
)
def test_every_improvement_has_status_gap_and_seconds(name, method, has_solver):
    options = {"nodes": 1, "rounds": 1} if method == "milp" else {}
    result = rrlib.improve(
        rrlib.example(name), method=method, iterations=1, max_shift=60, **options
    )
    keys = result.to_dict()
    assert [keys[key] for key in ("status", "gap", "seconds")] == [
        result.status,
        result.gap,
        result.seconds,
    ]
    assert result.seconds > 0
    assert isinstance(result.status, str) == isinstance(result.gap, float) == has_solver
    # Stored notebook outputs are compared.
    assert "seconds" not in repr(result) + result._repr_html_()


def test_a_line_takes_the_stations_weight_of_delay():
    case = rrlib.example("small-line")
    assert rrlib.improve(case, delay_weight=3, iterations=0).facts["alpha"] == 0.25
    with pytest.raises(InputError, match="either alpha or"):
        rrlib.improve(case, delay_weight=3, alpha=0.25)
