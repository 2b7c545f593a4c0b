"""Generated station cases."""
