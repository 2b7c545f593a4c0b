"""`python -m rrlib` is the `rrlib` command."""

from rrlib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
