"""What acts in brsca-gym: the BRSCA planner, its receding-horizon policy, and a safety filter."""

from brsca_policies._filter import SafetyFilter
from brsca_policies._plan import Plan, plan
from brsca_policies._policy import BRSCAPolicy
from brsca_policies._status import PlanStatus

__all__ = ["BRSCAPolicy", "Plan", "PlanStatus", "SafetyFilter", "plan"]
