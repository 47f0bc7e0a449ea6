"""A Gymnasium environment for a 2-D robot among irregular obstacles, under input bounds that vary in time."""

import gymnasium as _gym

from brsca_gym._env import BRSCAEnv
from brsca_gym._errors import ScenarioError
from brsca_gym._fitting import fit_obstacle
from brsca_gym._loading import load_scenario
from brsca_gym._outlines import read_outlines
from brsca_gym._results import Episode
from brsca_gym._runner import run_episode
from brsca_gym._scenario import Scenario
from brsca_gym._semiconvex import SemiConvexObstacle

__all__ = [
    "BRSCAEnv",
    "Episode",
    "Scenario",
    "ScenarioError",
    "SemiConvexObstacle",
    "fit_obstacle",
    "load_scenario",
    "read_outlines",
    "run_episode",
]

if "BRSCA-v0" not in _gym.registry:
    _gym.register(
        "BRSCA-v0", entry_point="brsca_gym:BRSCAEnv", vector_entry_point="brsca_gym._vector_env:BRSCAVectorEnv"
    )
