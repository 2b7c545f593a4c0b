"""A public call's help is enough to use it."""

import doctest
import importlib
import inspect
import re
import runpy
from pathlib import Path

import pytest

from rrlib.adapters.layout.timetable import Assumptions as LayoutAssumptions

PUBLIC = runpy.run_path(str(Path(__file__).parent.parent / "docs" / "conf.py"))["public_names"]()
CALLS = {
    f"{module}.{name}": item
    for module, names in PUBLIC.items()
    for name in names
    if callable(item := getattr(importlib.import_module(module), name))
}
EXAMPLES = [name for name, item in CALLS.items() if ">>>" in (item.__doc__ or "")]


def omissions(item):
    text = inspect.getdoc(item) or ""
    # A result class may leave to its base what that has.
    for base in item.__mro__[1:] if inspect.isclass(item) else ():
        text += "\n" + (inspect.getdoc(base) or "") if "Attributes:" in text else ""
    entries = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", text, re.M))
    try:
        signature = inspect.signature(item)
    except ValueError:  # an exception that only has a message
        return
    for name, parameter in signature.parameters.items():
        has_default = parameter.default is not parameter.empty and "Args:" in text
        if name not in entries:
            yield name
        elif has_default and "default" not in entries[name].casefold():
            yield f"the default of {name}"
    returns = inspect.isfunction(item) and signature.return_annotation not in (None, "None")
    if returns and "\nReturns:\n" not in text:
        yield "the result"


def test_every_parameter_default_and_result_is_described():
    missing = {name: found for name, item in CALLS.items() if (found := list(omissions(item)))}
    assert len(CALLS) > 100 and missing == {}


def test_a_number_stated_as_the_default_is_the_default():
    pairs = {}
    for name, item in (CALLS | {"layout.Assumptions": LayoutAssumptions}).items():
        text = (inspect.getdoc(item) or "").partition("Args:")[2]
        for parameter, entry in re.findall(r"^    (\w+): (.*(?:\n        .*)*)", text, re.M):
            if stated := re.search(r"Default:\s+(\d[\d,]*(?:\.\d+)?)\.(\s|$)", entry):
                default = inspect.signature(item).parameters[parameter].default
                if isinstance(default, int | float):
                    pairs[name, parameter] = float(stated[1].replace(",", "")), default
    assert len(pairs) > 50 and {key: p for key, p in pairs.items() if p[0] != p[1]} == {}


def test_an_omission_is_noticed():
    def call(a, b=1, c=2) -> int:
        """Mentions a.

        Args:
            b: Seconds.
            c: Seconds. Default: 2.
        """

    assert list(omissions(call)) == ["a", "the default of b", "the result"]


def test_the_main_calls_have_an_example():
    packages = "rrlib", "rrlib.station", "rrlib.line", "rrlib.periodic"
    assert {f"{p}.{call}" for p in packages for call in ("simulate", "improve")} <= set(EXAMPLES)


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs_as_shown(name):
    item = CALLS[name]
    names = {item.__name__: item, **vars(importlib.import_module(name.rpartition(".")[0]))}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), names, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > 0 == failed
