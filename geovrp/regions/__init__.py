"""Geometry that cuts a problem down to size: areas, sectors and clusters."""
