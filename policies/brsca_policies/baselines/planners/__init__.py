"""The paper's planners, each followed by a P-controller. Those from OMPL need the `peers` extra."""

__all__: list[str] = []
