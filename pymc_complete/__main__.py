"""`python -m pymc_complete`, the same as `pymc-complete`."""

import sys

from pymc_complete.cli import main

if __name__ == "__main__":
    sys.exit(main())
