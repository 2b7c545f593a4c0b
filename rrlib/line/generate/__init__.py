"""Generated line cases."""
