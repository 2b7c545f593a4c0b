"""A Pyomo model beside its equations."""

import re
from collections.abc import Mapping
from typing import Any

from IPython.display import Markdown

_LONGEST = 150


def beside_equations(model: Any, equations: Mapping[str, str]) -> Markdown:
    """For each named objective or constraint: its equation in LaTeX, and its first row as built."""
    lines = ["| Equation | In the model | Rows | The first of them |", "|---|---|---:|---|"]
    for name, equation in equations.items():
        component = model.component(name)
        if component is None:
            raise AttributeError(f"{model.name} has no component '{name}'")
        rows = list(component.values())
        text = re.sub(r"\d+\.\d+(e-\d+)?", _rounded, str(rows[0].expr)) if rows else "none"
        text = text.replace(f"{model.name}.", "")  # of a block
        # A name stays text inside the code span and the table.
        text = " ".join(text.replace("`", "'").replace("|", "¦").split())
        text = text if len(text) <= _LONGEST else f"{text[: _LONGEST - 40]} … {text[-36:]}"
        lines.append(f"| ${equation}$ | `{name}` | {len(rows)} | `{text}` |")
    return Markdown("\n".join(lines))


def _rounded(number: re.Match[str]) -> str:
    value = float(number[0])
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
