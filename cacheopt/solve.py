"""`python -m cacheopt.solve`, the same as `cacheopt solve`."""

import sys

from cacheopt.cli import main

if __name__ == "__main__":
    raise SystemExit(main(["solve", *sys.argv[1:]]))
