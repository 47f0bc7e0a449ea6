# The paper's task among 15 obstacles that cover 44 % of the box from (1.15, 0.3) to (3.36, 3.6).
# It does not publish its shapes, weights or time step, so these are this project's.
# The last two obstacles merge into one concave one.
format: 1
name: paper-15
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
  - {type: blob, center: [2.135, 2.623], radius: 0.258, harmonics: [[0.0, 0.0], [-0.096, 0.028], [0.1, 0.112], [-0.033, 0.023]]}
  - {type: polygon, points: [[1.77, 0.507], [1.967, 0.3], [2.147, 0.589], [2.133, 0.858], [1.791, 0.964], [1.524, 0.736], [1.491, 0.435]]}
  - {type: ellipse, center: [1.339, 2.018], radii: [0.286, 0.176], angle: 1.9}
  - {type: circle, center: [1.447, 2.721], radius: 0.297}
  - {type: polygon, points: [[2.242, 2.995], [2.472, 2.955], [2.686, 3.259], [2.503, 3.527], [2.227, 3.429]]}
  - {type: blob, center: [2.737, 2.445], radius: 0.25, harmonics: [[0.0, 0.0], [-0.1, -0.008], [0.005, -0.15], [0.024, 0.032]]}
  - {type: ellipse, center: [3.089, 2.998], radii: [0.364, 0.227], angle: 2.118}
  - {type: blob, center: [3.088, 1.84], radius: 0.249, harmonics: [[0.0, 0.0], [0.024, -0.097], [0.053, 0.14], [0.013, -0.038]]}
  - {type: polygon, points: [[2.634, 0.906], [2.77, 1.145], [2.41, 1.223], [2.257, 0.992], [2.306, 0.743], [2.478, 0.596], [2.738, 0.642]]}
  - {type: blob, center: [3.113, 1.207], radius: 0.21, harmonics: [[0.0, 0.0], [0.098, -0.021], [0.087, 0.122], [-0.04, 0.004]]}
  - {type: polygon, points: [[1.708, 1.09], [1.732, 1.423], [1.351, 1.592], [1.15, 1.382], [1.302, 0.961]]}
  - {type: ellipse, center: [1.625, 3.348], radii: [0.36, 0.191], angle: 2.577}
  - {type: circle, center: [3.117, 0.543], radius: 0.243}
  - {type: ellipse, center: [2.07, 1.977], radii: [0.39, 0.18], angle: 0.1}
  - {type: ellipse, center: [2.39, 1.737], radii: [0.39, 0.18], angle: 1.35}
