"""`python -m spatialcr`, for where the `spatialcr` command is not on the path."""

import sys

from spatialcr.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
