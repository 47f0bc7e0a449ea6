# The paper's task among 5 obstacles that cover 44 % of the box from (1.15, 0.3) to (3.36, 3.6).
# It does not publish its shapes, weights or time step, so these are this project's.
format: 1
name: paper-5
workspace: {min: [-1.5, -1.5], max: [5.5, 5.5]}
robot: {model: double_integrator, dt: 0.1, radius: 0.03}
start: [4.0, 3.6]
goal: [0.0, 0.0]
horizon: 100
max_steps: 400
cost: {Q: [0.1, 0.1, 0.01, 0.01], R: [0.1, 0.1]}
input_limits:
  - {from: 0.0, box: 0.7}
obstacles:
  - {type: blob, center: [1.581, 1.424], radius: 0.398, harmonics: [[0.0, 0.0], [-0.092, 0.04], [-0.149, 0.018], [0.021, 0.034]]}
  - {type: polygon, points: [[2.827, 0.704], [3.205, 0.886], [2.876, 1.277], [2.42, 1.178], [2.244, 0.828], [2.3, 0.35], [2.789, 0.3]]}
  - {type: ellipse, center: [2.684, 1.979], radii: [0.708, 0.387], angle: 2.764}
  - {type: circle, center: [2.87, 3.111], radius: 0.489}
  - {type: polygon, points: [[1.415, 3.36], [1.231, 2.878], [1.786, 2.531], [2.071, 2.834], [1.914, 3.475]]}
