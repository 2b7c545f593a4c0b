"""Runs on a Dask cluster whose workers share no folder with the client.

A task carries the notebook, its own modules, its input files and the shipped data, and returns the
files that the run wrote. It holds all that it needs, so another worker can take over when one dies.
"""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rrlib.batch.catalogue import Notebook
from rrlib.batch.execution import Execution
from rrlib.batch.parameters import with_inputs
from rrlib.batch.provenance import Code, files_of, versions
from rrlib.batch.runs import Run, Runner, execute_in
from rrlib.errors import InputError, RunError
from rrlib.support.home import home
from rrlib.support.progress import announce

Files = dict[str, bytes]

_SECONDS_TO_CONNECT = 15


@contextmanager
def cluster_runner(address: str) -> Iterator[tuple[Runner, int, list[dict[str, str]]]]:
    """A runner on the scheduler at `address`, the runs to queue, and its workers' versions."""
    try:
        from distributed import Client
    except ImportError:
        cause = (
            "--scheduler needs Dask: install rrlib's 'cluster' extra, or the package distributed"
        )
        raise InputError(cause) from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    code_hash, data = _code_hash(), _pack(home() / "data", "data")

    def run_there(run: Run, folder: Path, cell_done: Callable[[], object]) -> Execution:
        files, places = dict(data), {name: list[str]() for name in run.inputs}
        files |= {f"modules/{name}": content for name, content in run.own_modules.items()}
        for name, paths in run.inputs.items():
            for number, path in enumerate(paths):
                places[name].append(f"inputs/{name}/{number}/{path.resolve().name}")
                files.update(_pack(path, places[name][-1]))
        # Bound here, since Dask would search a task's arguments for tasks of its own.
        task = partial(_work, run.notebook, run.parameters, places, files, code_hash)
        try:
            ending, written = client.submit(task, pure=False).result()
        except Exception as error:  # of the cluster, since a notebook's own come back as `ending`
            return Execution(f"the cluster failed: {type(error).__name__}: {error}")
        _unpack(written, folder)
        for _ in range(run.notebook.steps):
            cell_done()
        return ending

    with client:
        threads = sum(client.nthreads().values())
        if not threads:
            announce(f"Waiting for a worker to join {address}")
        # More than there are threads, so that workers who join later find work.
        answers = client.run(versions, on_error="return").values()
        yield run_there, max(2 * threads, 16), [each for each in answers if isinstance(each, dict)]


def _work(
    notebook: Notebook,
    parameters: Mapping[str, Any],
    places: Mapping[str, list[str]],
    files: Files,
    code_hash: str,
) -> tuple[Execution, Files]:
    if _code_hash() != code_hash:
        raise RunError("a worker's rrlib differs from the client's; install the same on both")
    with tempfile.TemporaryDirectory(prefix="rrlib-") as scratch:
        root, out = Path(scratch), Path(scratch) / "out"
        out.mkdir()
        _unpack(files, root)
        paths = {name: [str(root / p) for p in ps] for name, ps in places.items()}
        environment = {"RRLIB_CORES": "1", "RRLIB_HOME": scratch}
        notebook = replace(notebook, folder=root / "modules")
        ending = execute_in(out, notebook, with_inputs(parameters, paths), environment)
        return ending, _pack(out, ".")


def _code_hash() -> str:
    code = Code.read()
    return code.hash(code.sources)


def _pack(path: Path, place: str) -> Files:
    return {(place / f.relative_to(path)).as_posix(): f.read_bytes() for f in files_of(path)}


def _unpack(files: Files, root: Path) -> None:
    for name, content in files.items():
        file = (root / name).resolve()
        if not file.is_relative_to(root.resolve()):
            raise RunError(f"refusing a file from the cluster that lies outside its run: {name}")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
