"""Running notebooks through papermill: batches, sweeps and the report.

Internal: use the commands.
"""
