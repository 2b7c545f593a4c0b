"""Our own optimisers of station plans."""

from rrlib.moves import former_module

__getattr__ = former_module(__name__)
