"""The files of SBB's Train Schedule Optimisation Challenge."""
