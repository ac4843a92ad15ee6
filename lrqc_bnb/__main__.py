"""Run the command line as `python -m lrqc_bnb`."""

import sys

from lrqc_bnb.cli import main

if __name__ == "__main__":
    sys.exit(main())
