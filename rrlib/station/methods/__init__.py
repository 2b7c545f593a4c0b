"""The papers' algorithms, which solve the models."""
