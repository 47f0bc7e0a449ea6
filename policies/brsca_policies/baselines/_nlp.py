"""A scenario as one nonlinear program, for any of CasADi's solvers.

    minimise    Σ_{t<T} (e_tᵀQe_t + u_tᵀRu_t) + e_TᵀPe_T,  e = x − goal
    subject to  x_0 = start,  x_{t+1} = Ax_t + Bu_t,  u_t in step t's set,
                x_t within the walls and the speed limit, and outside every circle, for 1 ≤ t ≤ T

Obstacles bind at the samples only, which is an easier problem than the one BRSCA solves. Variables run x_0, u_0, x_1, …
and each stage's rows open with its dynamics: FATROP finds the stages by that order, and other solvers do not mind it.
"""

from typing import Any, NamedTuple

import casadi
import numpy as np

from brsca_gym._limits import corners
from brsca_gym._scenario import Scenario
from brsca_gym._shapes import Circle, displacement


class Program(NamedTuple):
    problem: dict[str, Any]  # x, f and g, as casadi.nlpsol takes them
    bounds: dict[str, np.ndarray]  # lbx, ubx, lbg and ubg, as its solvers take them


class _Bounded(NamedTuple):
    expression: casadi.SX
    low: Any
    high: Any


def formulate(scenario: Scenario) -> Program:
    """Raises ValueError unless all obstacles are circles."""
    circles = [obstacle for obstacle in scenario.obstacles if isinstance(obstacle, Circle)]
    if len(circles) < len(scenario.obstacles):
        raise ValueError("obstacles: the CasADi peers take circles only; leave out the other shapes.")
    model, T = scenario._model, scenario.horizon
    A, B, Q, R, P = (casadi.sparsify(casadi.DM(M)) for M in (model.A, model.B, model.Q, model.R, model.P))
    n, m = model.B.shape
    x = [casadi.SX.sym(f"x{t}", n) for t in range(T + 1)]
    u = [casadi.SX.sym(f"u{t}", m) for t in range(T)]
    state_box = _state_box(scenario)

    cost = casadi.bilin(P, x[T] - model.goal)
    variables, rows = [], []
    for t in range(T + 1):
        variables.append(_Bounded(x[t], *(state_box if t else (scenario.start, scenario.start))))
        if t < T:
            cost += casadi.bilin(Q, x[t] - model.goal) + casadi.bilin(R, u[t])
            allowed = corners(scenario._limits, t)
            variables.append(_Bounded(u[t], allowed.min(axis=0), allowed.max(axis=0)))
            rows.append(_Bounded(x[t + 1] - (A @ x[t] + B @ u[t]), 0.0, 0.0))
            rows += _slanted_sides(allowed, u[t])
        if t:
            rows += [_outside(circle, x[t][:2], scenario.robot.radius, t * scenario.robot.dt) for circle in circles]

    z, g = _stack(variables), _stack(rows)
    return Program(
        {"x": z.expression, "f": cost, "g": g.expression}, {"lbx": z.low, "ubx": z.high, "lbg": g.low, "ubg": g.high}
    )


def unpack(z: np.ndarray, n: int, m: int) -> tuple[np.ndarray, np.ndarray]:
    """The states (T + 1, n) and inputs (T, m) in a vector of variables."""
    stages = np.append(z, np.zeros(m)).reshape(-1, n + m)
    return stages[:, :n], stages[:-1, n:]


def _state_box(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    high = np.full(len(scenario._model.A), scenario.robot.max_speed or np.inf)
    high[:2] = np.inf
    low = -high
    if scenario.workspace is not None:
        low[:2] = np.add(scenario.workspace.min, scenario.robot.radius)
        high[:2] = np.subtract(scenario.workspace.max, scenario.robot.radius)
    return low, high


def _slanted_sides(ring: np.ndarray, u: casadi.SX) -> list[_Bounded]:
    """Rows for the sides of an input set that its bounding box leaves out. A box needs none."""
    rows = []
    for corner, side in zip(ring, np.roll(ring, -1, axis=0) - ring, strict=True):
        if np.abs(side).min() > 1e-9 * np.ptp(ring):
            outward = np.array([side[1], -side[0]]) / np.hypot(*side)
            rows.append(_Bounded(casadi.dot(outward, u), -np.inf, outward @ corner))
    return rows


def _outside(circle: Circle, position: casadi.SX, robot_radius: float, time: float) -> _Bounded:
    offset = position - (circle.center + displacement(circle, time))
    return _Bounded(casadi.sumsqr(offset), (circle.radius + robot_radius) ** 2, np.inf)


def _stack(parts: list[_Bounded]) -> _Bounded:
    return _Bounded(
        casadi.vertcat(*(part.expression for part in parts)),
        np.concatenate([np.broadcast_to(part.low, part.expression.numel()) for part in parts]),
        np.concatenate([np.broadcast_to(part.high, part.expression.numel()) for part in parts]),
    )
