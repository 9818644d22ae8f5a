"""`geovrp serve`: the API over HTTP. Requests are planned in worker processes that stay warm."""
