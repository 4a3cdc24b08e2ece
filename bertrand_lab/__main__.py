"""`python -m bertrand_lab` is the `bertrand` command."""

from bertrand_lab.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
