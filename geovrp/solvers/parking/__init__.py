"""Park and walk: choose the parking places and the walking rounds, before and after a search."""
