"""The paper's planners, each followed by a P-controller. Those from OMPL need the `peers` extra."""

from brsca_policies.baselines.planners._follower import policy, prepare

__all__ = ["policy", "prepare"]
