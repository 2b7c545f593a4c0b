"""The choices in writing the MILP."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Formulation:
    """How the MILP is written. `Formulation(merge=False)` is the model of the slides.

    Args:
        segments: Of the piecewise linear waiting cost. Default: 2.
        merge: One group for all OD pairs that have the same trains. Default: True.
        cycles: Cycle constraints in place of the permutation variables. Default: False.
        fixed_order: Identical trains keep the order that they have. Default: False.
    """

    segments: int = 2
    merge: bool = True
    cycles: bool = False
    fixed_order: bool = False


FASTEST = Formulation(segments=8, cycles=True, fixed_order=True)
"""Every speed-up, and a closer fit to the waiting cost."""
