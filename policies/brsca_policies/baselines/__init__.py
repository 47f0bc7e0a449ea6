"""Other methods on the same problem, to measure BRSCA against. Most need the `peers` extra."""

__all__: list[str] = []  # users reach them by name, through `plan` and `load_policy`
