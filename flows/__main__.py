"""`python -m flows` is `drbaseline`."""

import sys

from flows.cli import console

if __name__ == "__main__":
    sys.exit(console())
