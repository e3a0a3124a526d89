"""`python -m stinfer`."""

import sys

from stinfer.cli import main

if __name__ == "__main__":
    sys.exit(main())
