"""`python -m geovrp`."""

from geovrp.cli import main

main()
