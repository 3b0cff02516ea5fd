"""`python -m simulators` is the `advisor-sim` command."""

import sys

from simulators.cli import main

if __name__ == "__main__":
    sys.exit(main())
