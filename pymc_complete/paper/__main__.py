import sys

from pymc_complete.paper.command import main

if __name__ == "__main__":
    sys.exit(main())
