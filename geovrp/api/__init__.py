"""The public names, which `geovrp` exports. They check arguments, then call the layers below."""
