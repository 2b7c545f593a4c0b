"""Where the notebooks and the shipped data are."""

import os
from pathlib import Path

MARKER = "rrlib.toml"
"""The file by which a folder made by `rrlib init` is known."""

data_used: set[str] = set()
"""The names that `data_path` has been asked for, by which a batch knows what a run read."""


def shipped() -> Path:
    """The folder with rrlib's own `notebooks/` and `data/`: in the wheel, or the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_shipped" if (package / "_shipped").is_dir() else package.parent


def home() -> Path:
    """`RRLIB_HOME`, else the folder from `rrlib init` that we are in, else rrlib's own."""
    if chosen := os.environ.get("RRLIB_HOME"):
        return Path(chosen).resolve()
    here = Path.cwd()
    return next((f for f in (here, *here.parents) if (f / MARKER).is_file()), shipped())


def data_path(name: str) -> Path:
    """A shipped file or folder, such as `cases/brussels-like`. The user's copy comes first."""
    data_used.add(name)
    copy = home() / "data" / name
    return copy if copy.exists() else shipped() / "data" / name
