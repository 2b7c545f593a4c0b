"""The papers' formulas and algorithms."""
