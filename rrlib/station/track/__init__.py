"""From a track plan and a table of trains to routes with blocking times."""
