import pytest

from rrlib.adapters.observed.records import FIELDS, read_observations
from rrlib.adapters.observed.runs import Window, collect_runs
from rrlib.adapters.observed.synthetic import city_tunnel, observe


@pytest.fixture
def runs_of(tmp_path):
    """Runs from lines of `day,train,station,` and four times, through A, B and C."""

    def build(text, begin=7 * 3600, end=8 * 3600, stations="ABC"):
        lines = [",".join(field for field in FIELDS if field not in ("service", "track_out"))]
        lines += [f"2030-01-{line}" for line in text.split()]
        (tmp_path / "times.csv").write_text("\n".join(lines))
        window = Window(tuple(stations), "B", begin, end)
        return collect_runs(read_observations(tmp_path / "times.csv", window.stations), window)

    return build


@pytest.fixture(scope="session")
def tunnel():
    return city_tunnel(seed=3)


@pytest.fixture(scope="session")
def peak(tunnel):
    return Window(tuple(station.name for station in tunnel.stations), "Central", 25200, 28800)


@pytest.fixture(scope="session")
def month(tunnel):
    return observe(tunnel, 20, seed=1)
