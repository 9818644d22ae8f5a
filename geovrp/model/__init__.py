"""The problem, its solution, travel costs and the checker. Imports nothing else of geovrp."""
