"""Train your own Stable-Baselines3 agent on the batched env, with your own reward, and score it by the true cost.

    python examples/train_your_own_agent.py [--steps N] [--out DIR]

Needs the `rl` extra. `brsca train` is the tuned version of this; see docs/training.md.
"""

import argparse
from collections import Counter
from pathlib import Path
from statistics import mean

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from brsca_gym import run_episode
from brsca_policies import load_policy, make_sb3_env


class DenseReward(VecEnvWrapper):
    """Pays for nearing rest at the goal, which in `random` is the origin."""

    def reset(self) -> np.ndarray:
        observations = np.asarray(self.venv.reset())
        self.before = potential(observations)
        return observations

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, done, infos = self.venv.step_wait()
        info = self.venv.last_info  # arrays for all the envs, from before any reset
        rewards = potential(info["state"]) - self.before + 10 * info["is_success"] - 10 * info["cost"]
        self.before = potential(np.asarray(observations))
        return observations, rewards, done, infos


def potential(rows: np.ndarray) -> np.ndarray:
    return 3 * np.exp(-np.linalg.norm(rows[:, :4], axis=1) / 0.4) - np.linalg.norm(rows[:, :2], axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--steps", type=int, default=1_000_000)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("out/my-agent"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)

    envs = VecNormalize(DenseReward(make_sb3_env("random", 128)), norm_reward=False)
    model = PPO("MlpPolicy", envs, learning_rate=1e-3, n_steps=64, batch_size=1024, n_epochs=4, seed=0, device="cpu")
    envs.seed(2**32)  # PPO has seeded the envs with 0 to 127, which are worlds of the evaluation below
    model.learn(options.steps)
    model.save(options.out / "model.zip")
    envs.save(str(options.out / "normalize.pkl"))

    env = gym.make("brsca_gym:BRSCA-v0", scenario="random")
    yours = load_policy(options.out / "model.zip", env, vec_normalize=options.out / "normalize.pkl")
    for name, policy in (("yours", yours), ("shipped ppo", load_policy("ppo", env))):
        episodes = [run_episode(env, policy, seed=seed) for seed in range(options.episodes)]
        costs = [episode.cost for episode in episodes if episode.status == "arrived"]
        outcomes = dict(Counter(str(episode.status) for episode in episodes))
        print(f"{name}: {outcomes}" + (f", mean cost of arrivals {mean(costs):.1f}" if costs else ""))


if __name__ == "__main__":
    main()
