"""`python -m fir2hw` is the `fir2hw` command."""

import sys

from fir2hw.cli import main

if __name__ == "__main__":
    sys.exit(main())
