"""One reader for tables of stops, depots, fleets and trips, in whatever form they were saved."""
