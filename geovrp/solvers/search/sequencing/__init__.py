"""Improve the order of a long route by iterated k-opt, where ruin and recreate is weak."""
