"""CasADi's solvers on a scenario's nonlinear program. A new solver is one more entry of `_OPTIONS`."""

import time
from typing import Any, NamedTuple

import casadi
import numpy as np

from brsca_gym._scenario import Scenario
from brsca_policies.baselines._nlp import Program, formulate, unpack

_OPTIONS: dict[str, dict[str, Any]] = {
    "fatrop": {
        "structure_detection": "auto",
        # The guess runs through obstacles, so slacks start well off their bounds: that halves the iterations.
        "fatrop": {"print_level": 0, "tol": 1e-4, "mu_init": 1.0, "bound_push": 0.3},
    },
}
_FEASIBLE = 1e-4


class Solution(NamedTuple):
    converged: bool  # by the solver's word, and with every row of the program met
    states: np.ndarray
    inputs: np.ndarray
    cost: float
    solve_time: float


class CasadiPeer:
    """All set-up happens here: exact sparse derivatives, the solver, and the obstacle-free optimum it starts from."""

    def __init__(self, scenario: Scenario, solver: str) -> None:
        self._sizes = scenario._model.B.shape
        self._program = formulate(scenario)
        self._solver = _build(self._program, solver)
        free = formulate(scenario.replace(obstacles=[]))
        guess = _build(free, solver)(**free.bounds)["x"]
        # Converted now, so that the clock does not count it.
        self._arguments = {"x0": guess} | {name: casadi.DM(bound) for name, bound in self._program.bounds.items()}

    def solve(self) -> Solution:
        started = time.perf_counter()
        answer = self._solver.call(self._arguments)
        solve_time = time.perf_counter() - started
        z, g, bounds = answer["x"].full().ravel(), answer["g"].full().ravel(), self._program.bounds
        excess = np.concatenate([bounds["lbx"] - z, z - bounds["ubx"], bounds["lbg"] - g, g - bounds["ubg"]])
        converged = bool(self._solver.stats()["success"] and excess.max() <= _FEASIBLE)
        return Solution(converged, *unpack(z, *self._sizes), float(answer["f"]), solve_time)


def _build(program: Program, solver: str) -> casadi.Function:
    equality = (program.bounds["lbg"] == program.bounds["ubg"]).tolist()
    shared = {"expand": True, "print_time": False, "equality": equality}
    return casadi.nlpsol("peer", solver, program.problem, shared | _OPTIONS[solver])
