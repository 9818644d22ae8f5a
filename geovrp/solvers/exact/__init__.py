"""Branch-and-cut for capacitated routing (Ralphs, Kopman, Pulleyblank and Trotter, 2003)."""

from geovrp.solvers.exact.driver import DEFAULT_ROUTINES, Prover
from geovrp.solvers.exact.formulation import Formulation, formulate, unmodelled

__all__ = ["DEFAULT_ROUTINES", "Formulation", "Prover", "formulate", "unmodelled"]
