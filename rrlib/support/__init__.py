"""Plumbing with no railway in it."""
