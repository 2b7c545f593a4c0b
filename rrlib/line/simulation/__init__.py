"""Running a line under delays: whole days, and single incidents."""

from rrlib.support.old_paths import former_module

__getattr__ = former_module(__name__)
