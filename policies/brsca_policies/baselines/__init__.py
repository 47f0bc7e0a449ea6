"""Other methods on the same problem, to measure BRSCA against. They need the `peers` extra."""
