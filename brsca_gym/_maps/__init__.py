"""Readers for ROS maps, MovingAI maps and queries, and Dynobench problems."""
