"""Buffers between trains, what they cost, and the table from which optimisers read that."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
