"""What acts in brsca-gym: the BRSCA planner, its receding-horizon policy, a safety filter and trained agents."""

from brsca_policies._agent_loading import load_policy
from brsca_policies._filter import SafetyFilter
from brsca_policies._plan import Plan, plan
from brsca_policies._policy import BRSCAPolicy
from brsca_policies._sb3 import make_sb3_env
from brsca_policies._status import PlanStatus

__all__ = ["BRSCAPolicy", "Plan", "PlanStatus", "SafetyFilter", "load_policy", "make_sb3_env", "plan"]
