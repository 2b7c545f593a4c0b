"""From planned and actual times to a fitted case, and its validation on other days."""
