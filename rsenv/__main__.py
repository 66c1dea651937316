"""`python -m rsenv` is the `rsenv` command."""

from rsenv.cli import main

if __name__ == "__main__":
    main()
