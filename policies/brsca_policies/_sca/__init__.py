"""Backward receding successive convex approximation. Start with `algorithm`."""
