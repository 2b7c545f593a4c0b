"""The outside world, a folder for each source. The papers' methods need nothing in here.

Internal, apart from the calls that the docs name.
"""
