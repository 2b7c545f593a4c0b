import numpy as np
import pytest

from rrlib.errors import InputError
from rrlib.station.feasibility import check
from rrlib.station.generate.halle import halle_like, samples


@pytest.mark.parametrize(("zone", "trains", "seed"), [(1, 35, 0), (2, 40, 0), (1, 35, 1)])
def test_five_routes_are_among_ten_with_the_same_feasible_plan(zone, trains, seed):
    five, ten = halle_like(zone, 5, seed), halle_like(zone, 10, seed)
    assert len(five.trains) == trains
    assert check(five).ok
    assert check(five).facts["zero_buffers"] == 0
    assert five.separations == ten.separations
    assert {rule.reason for rule in five.separations} == {"interval", "connection"}
    assert np.array_equal(five.start, ten.start)
    for few, many in zip(five.trains, ten.trains, strict=True):
        assert (few.routes, few.chosen) == (many.routes[:5], many.chosen)
        assert len({route.blocks for route in many.routes}) == 10
        assert len({(r.blocks[0].resource, r.blocks[-1].resource) for r in many.routes}) == 1


def test_samples_are_different_trains_of_the_zone():
    zone = halle_like()
    drawn = [frozenset(train.name for train in sample.trains) for sample in samples(zone)]
    assert len(set(drawn)) == 5
    assert {len(names) for names in drawn} == {10}
    with pytest.raises(InputError):
        samples(zone, trains=36)


@pytest.mark.parametrize("bad", [{"zone": 3}, {"routes": 4}, {"routes": 11}, {"seed": -1}])
def test_bad_arguments(bad):
    with pytest.raises(InputError):
        halle_like(**bad)
