# The paper's task among 7 obstacles that cover 44 % of the box from (1.15, 0.3) to (3.36, 3.6).
# It does not publish its shapes, weights or time step, so these are this project's.
format: 1
name: paper-7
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
  - {type: blob, center: [2.464, 2.248], radius: 0.401, harmonics: [[0.0, 0.0], [-0.012, -0.099], [-0.144, -0.042], [0.037, -0.015]]}
  - {type: polygon, points: [[2.868, 1.259], [2.711, 0.976], [3.167, 0.947], [3.339, 1.097], [3.36, 1.557], [3.102, 1.724], [2.646, 1.561]]}
  - {type: ellipse, center: [2.532, 0.537], radii: [0.426, 0.237], angle: 3.091}
  - {type: circle, center: [2.991, 3.064], radius: 0.314}
  - {type: polygon, points: [[2.157, 3.6], [1.634, 3.56], [1.461, 3.04], [1.886, 2.677], [2.369, 2.902]]}
  - {type: blob, center: [1.675, 1.146], radius: 0.434, harmonics: [[0.0, 0.0], [0.092, -0.039], [-0.095, 0.116], [-0.036, -0.018]]}
  - {type: ellipse, center: [1.469, 2.228], radii: [0.54, 0.296], angle: 1.842}
