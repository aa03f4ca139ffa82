"""`python -m cgtree` is the `cgtree` command."""

import sys

from cgtree.cli import main

if __name__ == "__main__":
    sys.exit(main())
