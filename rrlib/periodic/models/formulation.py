"""The choices in writing the MILP."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Formulation:
    """`Formulation(merge=False)` is the model of the slides."""

    segments: int = 2  # of the piecewise linear waiting cost
    merge: bool = True  # one group for all OD pairs that have the same trains
    cycles: bool = False  # cycle constraints in place of the permutation variables
    fixed_order: bool = False  # identical trains keep the order that they have


FASTEST = Formulation(segments=8, cycles=True, fixed_order=True)
"""Every speed-up, and a closer fit to the waiting cost."""
