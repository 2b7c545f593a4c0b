"""Writing that loses nothing: a file or folder appears whole, or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rrlib.errors import InputError

PathLike = str | os.PathLike[str]


def _beside(target: Path, role: str) -> Path:
    return target.with_name(f".{target.stem}.{role}-{secrets.token_hex(4)}{target.suffix}")


@contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` when the block succeeds."""
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _beside(target, "draft")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 atomically, with the same bytes on every system."""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """Yield a folder to fill, which replaces `path` and all in it when the block succeeds.

    The caller decides whether what is at `path` may go.
    """
    target = Path(path).resolve()
    draft, old = _beside(target, "draft"), _beside(target, "old")
    draft.mkdir(parents=True)
    try:
        yield draft
        if target.exists():
            target.rename(old)
        try:
            draft.rename(target)
        except OSError:
            if old.exists():
                old.rename(target)
            raise
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def refuse_overwriting(out: PathLike, *inputs: PathLike) -> None:
    """Raise if writing `out` would replace one of `inputs`. Call it before any long work."""
    target = Path(out).resolve()
    for source in inputs:
        if Path(source).resolve().is_relative_to(target):
            raise InputError(f"writing here would overwrite the input {source}", out)
