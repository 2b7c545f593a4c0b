"""The one reader and writer of tables and documents."""
