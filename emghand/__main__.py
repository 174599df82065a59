"""Lets `python -m emghand` stand in for the `emghand` command."""

from emghand.cli.main import main

if __name__ == "__main__":
    main()
