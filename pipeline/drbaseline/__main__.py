"""`python -m drbaseline` is `drbaseline`."""

import sys

from drbaseline.flows.cli import console

if __name__ == "__main__":
    sys.exit(console())
