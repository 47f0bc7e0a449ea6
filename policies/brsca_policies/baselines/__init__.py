"""Other methods on the same problem, to measure BRSCA against. Most need the `peers` extra."""
