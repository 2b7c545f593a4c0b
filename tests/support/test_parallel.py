import math

import pytest

from rrlib.support.parallel import in_processes, in_threads


@pytest.mark.parametrize("cores", ["1", "2"])
@pytest.mark.parametrize("spread", [in_threads, in_processes])
def test_results_keep_their_order(monkeypatch, spread, cores):
    monkeypatch.setenv("RRLIB_CORES", cores)
    assert spread(math.factorial, [5, 1, 3], "Working") == [120, 1, 6]
