"""`python -m ipfilter` is the same as `ipfilter`."""

import sys

from ipfilter.cli import main

if __name__ == "__main__":
    sys.exit(main())
