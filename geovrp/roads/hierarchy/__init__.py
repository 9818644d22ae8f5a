"""A contraction hierarchy (Geisberger et al., 2008): seconds to build, then very fast tables."""

from geovrp.roads.hierarchy.build import build_hierarchy
from geovrp.roads.hierarchy.engine import HierarchyEngine
from geovrp.roads.hierarchy.state import Hierarchy

__all__ = ["Hierarchy", "HierarchyEngine", "build_hierarchy"]
