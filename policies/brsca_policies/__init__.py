"""What acts in brsca-gym: the BRSCA planner and its receding-horizon policy."""

from brsca_policies._plan import Plan, plan
from brsca_policies._policy import BRSCAPolicy
from brsca_policies._status import PlanStatus

__all__ = ["BRSCAPolicy", "Plan", "PlanStatus", "plan"]
