"""Comparing policies on the same episodes: running them anywhere, and what is reported."""
