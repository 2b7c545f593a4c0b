"""rrlib."""
