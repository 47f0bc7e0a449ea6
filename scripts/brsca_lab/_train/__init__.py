"""Training with Stable-Baselines3. Importing any module here needs the `rl` extra."""
