"""The experiments that the notebooks run.

Internal, apart from `record.Record` and `comparison.compare`: names may change with the notebooks.
"""
