"""The baselines by name. Nothing heavy is imported until one is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol

from brsca_gym._scenario import Scenario
from brsca_policies.baselines._solution import Guess, Solution

if TYPE_CHECKING:
    from brsca_policies._plan import Plan

_SOLVER_CLASSES = {
    **dict.fromkeys(("brsca-printed", "isca", "sca"), ("_sca", "ScaPeer")),
    **dict.fromkeys(("fatrop", "ipopt", "sqp"), ("_casadi", "CasadiPeer")),
    "slsqp": ("_slsqp", "SlsqpPeer"),
    "active-set": ("_casadi", "CasadiPeer"),
}
SOLVERS = tuple(_SOLVER_CLASSES)
PLANNERS = ("rrt-star", "control-rrt", "prm", "a-star", "hybrid-a-star")
NAMES = SOLVERS + PLANNERS


class Prepared(Protocol):
    def solve(self) -> Solution: ...


def prepare(
    name: str,
    scenario: Scenario,
    *,
    seed: int = 0,
    guess: Guess | None = None,
    margin: float | None = None,
    **options: Any,
) -> Prepared:
    """Do all of a baseline's set-up. Raises ValueError if it is not installed, or cannot take the scenario.

    `guess` starts a solver there and not at the obstacle-free optimum. `margin` is clearance beyond the robot's radius,
    and None gives what the method needs between samples. `options` are those of the solver's class.
    """
    if name not in NAMES:
        raise ValueError(f"There is no baseline {name!r}. Choose one of: {', '.join(NAMES)}.")
    if name in PLANNERS:
        if guess is not None:
            raise ValueError(f"{name} takes no guess. Leave it out, or choose one of: {', '.join(SOLVERS)}.")
        return _load(name, "planners._follower").prepare(name, scenario, seed=seed, margin=margin, **options)
    module, solver = _SOLVER_CLASSES[name]
    options = {"between_samples": margin is None} | options
    return getattr(_load(name, module), solver)(scenario, name, guess=guess, margin=margin or 0.0, **options)


def plan_with(name: str, scenario: Scenario, *, margin: float = 0.0, time_budget: float | None = None) -> "Plan":
    """A baseline's answer, judged on the true shapes. A solver keeps `margin` on top of the one that it needs."""
    from brsca_policies.baselines._judge import judged

    if name in SOLVERS:
        peer = prepare(name, scenario, margin=margin, between_samples=True, time_limit=time_budget)
    else:
        peer = prepare(name, scenario, margin=margin or None)
    solution = peer.solve()
    return judged(name, scenario, solution, getattr(peer, "iterations", 0), late=getattr(peer, "late", False))


def policy_with(name: str, env: Any, **options: Any) -> Any:
    """A baseline as a policy. `options` are `BRSCAPolicy`'s, of which a solver heeds those that apply to it."""
    if name in PLANNERS:
        return _load(name, "planners._follower").PlannerPolicy(name, env)
    _load(name, _SOLVER_CLASSES[name][0])
    heeded = {key: options[key] for key in options.keys() & {"margin", "time_budget", "obstacle_motion"}}
    return _load(name, "_receding").SolverPolicy(name, env, **heeded)


def _load(name: str, module: str) -> Any:
    try:
        return import_module(f"brsca_policies.baselines.{module}")
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("casadi", "ompl"):
            raise
        raise ValueError(f"{name} needs the `peers` extra; in the checkout, run: pip install '.[peers]'") from error
