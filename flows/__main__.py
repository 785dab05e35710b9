"""`python -m flows` is `drbaseline`."""

import sys

from flows.cli import main

if __name__ == "__main__":
    sys.exit(main())
