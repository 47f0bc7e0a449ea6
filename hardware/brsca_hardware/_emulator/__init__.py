"""What `brsca robot-sim` runs: a robot with wheels and faults, behind a real socket or pseudo-terminal."""
