"""`python -m fir2hw` is the `fir2hw` command."""

import sys

from fir2hw.cli import main

sys.exit(main())
