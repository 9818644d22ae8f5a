"""Solvers: each takes an `Instance` and returns a `Solution`. None reads a file or prints."""
