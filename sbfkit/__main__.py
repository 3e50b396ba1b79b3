"""`python -m sbfkit` is the `sbfkit` command."""

from sbfkit.cli import main

if __name__ == "__main__":
    main()
