"""Our own cases on disk, and the one reader of tables.

Internal: use `rrlib.read_case` and `rrlib.write_case`.
"""
