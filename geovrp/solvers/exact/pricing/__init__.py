"""Branch-cut-and-price: an LP over routes, whose columns come from a labelling algorithm."""
