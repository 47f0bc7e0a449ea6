"""The global search: taut ways from the robot to the goal among everything that stands still."""
