"""Run the command line from a checkout: `python cli.py solve ...`."""

from geovrp.cli import main

if __name__ == "__main__":
    main()
