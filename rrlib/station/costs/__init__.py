"""Buffers between trains, what they cost, and the table from which optimisers read that."""

from rrlib.support.old_paths import former_module

__getattr__ = former_module(__name__)
