"""Rounding and projection, against brute force and a general solver."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from rrlib.descent.room import Arcs, Projector, Room


def random_room(seed, step=3):
    rng = np.random.default_rng(seed)
    before, after = np.array([rng.choice(4, 2, replace=False) for _ in range(5)]).T.copy()
    arcs = Arcs(before, after, rng.integers(-4, 2, 5).astype(float))
    time, reach = rng.integers(0, 9, 4).astype(float), np.full(4, 4.0)
    on_step = (rng.random(4) < 0.6) & (step > 1)
    price = np.array([-1.0, 1, -1, 1])
    return Room(time, np.array([0, 0, 1, 1]), arcs, -reach, reach, price, 2.0, on_step, step)


def every_plan(room):
    plans = np.array(list(product(range(-4, 5), repeat=4)), dtype=float)
    keeps = (plans[:, room.arcs.after] - plans[:, room.arcs.before] >= room.arcs.gap).all(axis=1)
    return plans[keeps & ((plans + room.time)[:, room.on_step] % room.step == 0).all(axis=1)]


@pytest.mark.parametrize("seed", range(60))
def test_extremes_and_roundings_are_those_of_brute_force(seed):
    room = random_room(seed)
    plans = every_plan(room)
    assert room.empty == (not len(plans))
    found = list(room.roundings(np.random.default_rng(seed).uniform(-5, 5, 4)))
    assert {tuple(plan) for plan in found} <= {tuple(p) for p in plans if p @ room.price <= 2}
    if len(plans):
        assert np.array_equal(room.extremes, [plans.min(axis=0), plans.max(axis=0)])
        assert np.array_equal(room.rounded(plans[len(plans) // 2]), plans[len(plans) // 2])


@pytest.mark.parametrize("seed", [s for s in range(20) if (random_room(s).arcs.gap <= 0).all()])
def test_the_projection_is_the_nearest_point(seed):
    room, point = random_room(seed, step=1), np.random.default_rng(seed).uniform(-8, 8, 4)
    rows = np.eye(4)[room.arcs.after] - np.eye(4)[room.arcs.before]
    limits = [LinearConstraint(rows, room.arcs.gap), LinearConstraint(room.price, ub=2)]
    nearest = minimize(
        lambda x: ((x - point) ** 2).sum(), np.zeros(4), bounds=[(-4, 4)] * 4, constraints=limits
    )
    assert Projector(room)(point, np.ones(4), np.zeros(2), 500) == pytest.approx(
        nearest.x, abs=1e-3
    )
