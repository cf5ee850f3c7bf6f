"""`python -m cellward`."""

from cellward.cli.app import main

if __name__ == "__main__":
    main()
