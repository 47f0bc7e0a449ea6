"""Compare a controller of your own with BRSCA, alone and behind the safety filter.

    python examples/compare_your_own_controller.py [FOLDER]

The command line takes the same class:

    brsca compare random --policies brsca,examples/compare_your_own_controller.py:PotentialField --out comparison
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

from brsca_lab import compare

LIDAR = slice(38, None)


class PotentialField:
    """Drawn to the goal, and pushed away from whatever the lidar finds near. A new one is made for each episode."""

    sees = "its state and a lidar"

    def __init__(self, env: gym.Env, speed: float = 0.5, reach: float = 0.4) -> None:
        self.speed, self.reach = speed, reach
        rays = len(env.observation_space.sample()[LIDAR])
        angles = 2 * np.pi * np.arange(rays) / rays
        self.directions = np.column_stack([np.cos(angles), np.sin(angles)])

    def predict(
        self, observation: np.ndarray, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        offset, velocity, ranges = observation[:2], observation[2:4], observation[LIDAR]
        pull = -offset * min(1.0, self.speed / max(float(np.linalg.norm(offset)), 1e-9))
        push = -0.15 * np.maximum(1 - ranges / self.reach, 0) @ self.directions
        return np.clip(3 * (pull + push - velocity), -1, 1), state


if __name__ == "__main__":
    folder = sys.argv[1] if len(sys.argv) > 1 else "comparison"
    policies = {"brsca": "brsca", "field": PotentialField, "field+filter": PotentialField}
    print(compare("random", policies, episodes=10, out=folder))
    print(f"Open {folder}/report.html")
