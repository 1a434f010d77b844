"""`python -m sweeps` is the `foodweb` command."""

import sys

from sweeps.cli import main

if __name__ == "__main__":
    sys.exit(main())
