"""`python -m epilab`, for when the `epilab` command is not on the PATH."""

from epilab.cli import main

if __name__ == "__main__":
    main()
