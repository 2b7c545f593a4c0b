"""Measurements of the project's targets. `make bench` runs them all."""
