"""Generated periodic cases."""
