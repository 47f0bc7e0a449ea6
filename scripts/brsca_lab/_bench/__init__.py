"""The benchmarks behind `brsca bench`, and their worlds."""
