"""The commands: each module has `add_arguments(parser)` and `run(args)`.

Internal: use the commands.
"""
