"""A package's public names, loaded when first used: a check should not wait for Numba and Pyomo."""

import ast
import importlib
import inspect
import sys
from collections.abc import Callable
from typing import Any


def public_names(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """`__getattr__`, `__dir__` and `__all__`, from the package's imports under TYPE_CHECKING.

    So type checkers and the running program read one list.
    """
    statements = ast.parse(inspect.getsource(sys.modules[package])).body
    homes = {
        alias.name: line.module
        for block in statements
        if isinstance(block, ast.If)
        for line in block.body
        if isinstance(line, ast.ImportFrom) and line.module
        for alias in line.names
    }

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        # `__import__` also loads a name that is itself a module.
        importlib.__import__(homes[name], fromlist=[name])
        return getattr(sys.modules[homes[name]], name)

    return find, lambda: sorted(homes), sorted(homes)
