"""From what the user typed to scenarios and policies."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import gymnasium as gym

from brsca_gym import ScenarioError, load_scenario
from brsca_gym._runner import Policy
from brsca_gym._scenario import Scenario
from brsca_lab._console import BadInput


@contextmanager
def scenario_errors() -> Iterator[None]:
    try:
        yield
    except ScenarioError as error:
        raise BadInput(str(error)) from error


def resolve_scenario(source: str, seed: int, *, start: str | None = None, goal: str | None = None) -> Scenario:
    moved = {name: _point(name, text) for name, text in (("start", start), ("goal", goal)) if text is not None}
    with scenario_errors():
        scenario = load_scenario(source, seed=seed)
        return scenario.replace(**moved) if moved else scenario


def resolve_policy(name: str) -> Callable[[gym.Env], Policy]:
    """What makes, for an env, the policy that `--policy` names."""
    if name.lower() == "brsca":
        from brsca_policies import BRSCAPolicy

        return BRSCAPolicy
    raise BadInput(f"--policy: there is no policy {name!r}; use brsca.")


def _point(option: str, text: str) -> list[float]:
    try:
        point = [float(part) for part in text.split(",")]
    except ValueError:
        point = []
    if len(point) != 2 or not all(map(math.isfinite, point)):
        raise BadInput(f"--{option}: {text!r} is not a point; write X,Y in metres, as in --{option} 1.5,-0.2.")
    return point
