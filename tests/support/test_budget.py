import pytest

from rrlib import InputError
from rrlib.support.budget import Budget


def test_whichever_limit_is_nearer_counts():
    now = [100.0]
    budget = Budget(seconds=10, iterations=50, clock=lambda: now[0])
    now[0] = 104.0
    assert (budget.share_used(10), budget.share_used(40), budget.seconds_left()) == (0.4, 0.8, 6)
    assert budget.spent(50) and not budget.spent(49)
    now[0] = 111.0
    assert budget.spent() and budget.seconds_left() == 0


def test_a_budget_needs_a_limit():
    with pytest.raises(InputError, match="seconds or iterations"):
        Budget()


def test_a_part_runs_on_the_same_clock():
    now = [0.0]
    part = Budget(seconds=10, clock=lambda: now[0]).part(0.5)
    now[0] = 2.0
    assert part.seconds_left() == 3
