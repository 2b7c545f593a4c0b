"""Our own ways to retime a line."""
