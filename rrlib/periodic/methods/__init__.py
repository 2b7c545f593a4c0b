"""The slides' algorithm, which solves the model."""
