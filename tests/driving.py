"""Closed-loop runs for tests, judged independently."""

import gymnasium as gym

from brsca_gym import run_episode
from brsca_policies import BRSCAPolicy
from judge import judge


def make(scenario, **options):
    return gym.make("brsca_gym:BRSCA-v0", scenario=scenario, **options)


def arrives(scenario, seed=0, **options):
    env = make(scenario)
    episode = run_episode(env, BRSCAPolicy(env, **options), seed=seed)
    ruling = judge(episode.scenario.to_dict(), episode.states, episode.inputs)
    assert (episode.status, ruling.arrived, ruling.faults) == ("arrived", True, [])
    assert episode.details["clipped_steps"] == 0
    return episode
