# The paper's task among 12 obstacles that cover 44 % of the box from (1.15, 0.3) to (3.36, 3.6).
# It does not publish its shapes, weights or time step, so these are this project's.
format: 1
name: paper-12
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
  - {type: blob, center: [2.328, 2.353], radius: 0.287, harmonics: [[0.0, 0.0], [-0.049, 0.087], [0.038, -0.145], [-0.013, 0.038]]}
  - {type: polygon, points: [[2.878, 0.742], [2.619, 0.49], [2.978, 0.3], [3.274, 0.434], [3.36, 0.762], [3.122, 1.046], [2.839, 1.122]]}
  - {type: ellipse, center: [3.044, 1.498], radii: [0.329, 0.19], angle: 0.359}
  - {type: circle, center: [1.481, 1.293], radius: 0.331}
  - {type: polygon, points: [[2.11, 0.938], [2.378, 0.692], [2.695, 0.8], [2.638, 1.227], [2.382, 1.285]]}
  - {type: blob, center: [1.834, 0.588], radius: 0.278, harmonics: [[0.0, 0.0], [-0.007, 0.1], [0.082, -0.126], [-0.04, -0.003]]}
  - {type: ellipse, center: [1.578, 2.085], radii: [0.421, 0.243], angle: 2.334}
  - {type: blob, center: [1.447, 2.871], radius: 0.277, harmonics: [[0.0, 0.0], [0.06, 0.08], [0.065, -0.135], [-0.016, -0.037]]}
  - {type: polygon, points: [[2.293, 3.065], [2.549, 3.074], [2.423, 3.387], [2.233, 3.515], [1.951, 3.397], [1.885, 2.986], [2.156, 2.828]]}
  - {type: blob, center: [2.364, 1.659], radius: 0.234, harmonics: [[0.0, 0.0], [0.021, 0.098], [-0.095, -0.116], [0.014, -0.037]]}
  - {type: polygon, points: [[2.712, 2.736], [2.927, 2.552], [3.338, 2.824], [3.091, 3.274], [2.722, 3.219]]}
  - {type: ellipse, center: [3.045, 2.153], radii: [0.378, 0.226], angle: 0.761}
