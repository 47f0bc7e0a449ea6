"""The convex constrained LQR solvers inside BRSCA. They know arrays, and nothing of obstacles or Gymnasium."""

from brsca_policies.solver._lqr import LQRSolution, StateConstraint, solve_lqr
from brsca_policies.solver._methods import DualAscent, InteriorPoint

__all__ = ["DualAscent", "InteriorPoint", "LQRSolution", "StateConstraint", "solve_lqr"]
