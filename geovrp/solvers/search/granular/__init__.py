"""Ruin and recreate on linked routes, with insertion beside a stop's nearest neighbours.

An iteration touches only the stops that it moves, so it is quick however long the routes are.
"""
