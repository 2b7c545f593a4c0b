"""Lowering simulated delay by moving planned times, for lines and stations alike.

Internal.
"""
