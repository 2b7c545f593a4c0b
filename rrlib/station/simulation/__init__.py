"""Running a station plan under delays."""

from rrlib.support.old_paths import former_module

__getattr__ = former_module(__name__)
