"""Our own cases on disk, and the one reader of tables."""
