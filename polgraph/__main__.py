"""`python -m polgraph` is the `polgraph` command."""

from polgraph.cli import main

if __name__ == "__main__":
    main()
