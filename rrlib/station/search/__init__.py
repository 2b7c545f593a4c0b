"""Our own optimisers of station plans."""

from rrlib.support.old_paths import former_module

__getattr__ = former_module(__name__)
