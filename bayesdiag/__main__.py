"""`python -m bayesdiag`."""

import sys

from bayesdiag.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
