# Every key of format 1. Each later release must open this file as it stands.
format: 1
name: sample
workspace: {min: [-0.5, -0.5], max: [4.5, 4.5]}
robot: {model: double_integrator, dt: 0.1, radius: 0.05, max_speed: 1.5}
start: [4.0, 3.6]
goal: [0.0, 0.0]
goal_tolerance: {position: 0.05, speed: 0.05}
horizon: 100
max_steps: 400
cost: {Q: [0.1, 0.1, 0.01, 0.01], R: [[0.1, 0.02], [0.02, 0.1]], P: [2, 2, 1, 1]}
input_limits:
  - {from: 0.0, box: 0.7}
  - {from: 2.0, min: [-0.3, -0.2], max: [0.3, 0.5]}
  - {from: 4.0, G: [[1, 1], [1, -1], [-1, 1], [-1, -1]], e: [-0.5, -0.5, -0.5, -0.5]}
obstacles:
  - {type: circle, center: [2, 2], radius: 0.4}
  - {type: ellipse, center: [1, 3], radii: [0.5, 0.2], angle: 0.3}
  - {type: polygon, points: [[3, 1], [3.5, 1], [3.2, 1.2], [3.5, 1.6]]}
  - {type: blob, center: [1, 1], radius: 0.3, harmonics: [[0, 0], [0.1, 0.05], [0, 0.12]]}
  - {type: circle, center: [0, 4], radius: 0.2, velocity: [0.3, -0.3]}
  - {type: circle, center: [4, 0], radius: 0.2, track: [[0, 0, 0], [5, -2, 1]]}
