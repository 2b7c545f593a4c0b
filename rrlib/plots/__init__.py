"""Figures: one function each, drawing on an optional `ax`."""
