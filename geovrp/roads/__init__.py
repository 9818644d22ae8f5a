"""From map data to legal paths: reading, vehicle profiles, snapping, shortest paths, cache."""
