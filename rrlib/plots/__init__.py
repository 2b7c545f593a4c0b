"""Figures: one function each, drawing on an optional `ax`.

Internal: names may change with the notebooks.
"""
