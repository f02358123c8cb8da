import sys

from lazysmc_service.cli import main

if __name__ == "__main__":
    sys.exit(main())
