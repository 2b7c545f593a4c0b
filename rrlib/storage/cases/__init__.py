"""Cases as folders of tables."""
