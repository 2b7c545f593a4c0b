"""Periodic networks: events, activities and passenger demand."""
