"""Options that are declared from a call, and passed on to it."""

import argparse
import subprocess
import sys
from collections.abc import Sequence

import pytest

from rrlib.commands.options import ON_OR_OFF, declare, pass_on


def plan(
    feed: str, out: str, share: float = 0.5, types: Sequence[int] = (), late: bool = True, note=""
):
    """Give back what it is given.

    Args:
        feed: A `zip`.
        out: The file to write.
        share: At most 100% of the
            trains. Default: 0.5. None allows any.
        types: Pairs of types. Default: none.
        late: Allow it. Default: True.
    """
    return feed, out, share, types, late, note


@pytest.fixture
def parser():
    parser = argparse.ArgumentParser()
    declare(parser, plan, feed="FEED", out="--to FILE", share="X", types="A B...", late=ON_OR_OFF)
    parser.add_argument("--other", default="not for the call")
    return parser


def test_the_call_keeps_its_defaults_and_gets_typed_values(parser):
    assert pass_on(parser.parse_args(["f", "--to", "o"]), plan) == ("f", "o", 0.5, (), True, "")
    words = ["f", "--to", "o", "--share", "0", "--no-late", "--types", "1", "2"]
    args = parser.parse_args([*words, "--types", "3", "4"])
    assert pass_on(args, plan, feed="g", note="n") == ("g", "o", 0, [[1, 2], [3, 4]], False, "n")


def test_a_parameter_without_a_default_is_required(parser, capsys):
    with pytest.raises(SystemExit, match="2"):
        parser.parse_args([])
    assert "required: FEED, --to" in capsys.readouterr().err


def test_the_help_is_the_docstring_without_python(parser):
    assert " ".join(parser.format_help().split()).endswith(
        "FEED a zip options: -h, --help show this help message and exit "
        "--to FILE the file to write --share X at most 100% of the trains; default: 0.5 "
        "--types A B pairs of types; repeatable --late, --no-late allow it; default: yes "
        "--other OTHER"
    )


def test_no_command_loads_numba_or_pyomo_to_declare_its_options():
    program = (
        "import sys; from rrlib import cli; [cli._parser(c.split()) for c in cli.COMMANDS];"
        "assert not {'numba', 'pyomo'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
