# After the paper's hardware test: a 5 m by 3 m floor at 25 Hz, with seven obstacles that cover 9 % of it.
# The shapes, walls, weights and the robot's size and limits are this project's.
format: 1
name: testbed
workspace: {min: [-0.2, -0.5], max: [4.8, 2.5]}
robot: {model: double_integrator, dt: 0.04, radius: 0.1, max_speed: 1.0}
start: [4.29, 2.07]
goal: [0.38, 0.0]
horizon: 200
max_steps: 1000
cost: {Q: [0.1, 0.1, 0.01, 0.01], R: [0.1, 0.1]}
input_limits:
  - {from: 0.0, box: 0.7}
obstacles:
  - {type: blob, center: [3.35, 1.68], radius: 0.262, harmonics: [[0.0, 0.0], [0.086, 0.051], [0.012, 0.15], [0.013, -0.038]]}
  - {type: polygon, points: [[2.131, 0.916], [1.896, 0.863], [2.023, 0.588], [2.303, 0.538], [2.509, 0.694], [2.435, 1.024], [2.283, 1.161]]}
  - {type: ellipse, center: [1.1, 0.5], radii: [0.316, 0.191], angle: 0.907}
  - {type: circle, center: [3.4, 0.35], radius: 0.226}
  - {type: polygon, points: [[1.81, 2.085], [2.191, 1.819], [2.342, 2.029], [2.292, 2.363], [1.881, 2.301]]}
  - {type: blob, center: [0.85, 1.7], radius: 0.244, harmonics: [[0.0, 0.0], [0.084, 0.054], [-0.079, -0.128], [0.037, -0.016]]}
  - {type: ellipse, center: [2.2, -0.24], radii: [0.329, 0.174], angle: 1.953}
