# The paper's task among 9 obstacles that cover 44 % of the box from (1.15, 0.3) to (3.36, 3.6).
# It does not publish its shapes, weights or time step, so these are this project's.
format: 1
name: paper-9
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
  - {type: blob, center: [1.624, 1.335], radius: 0.349, harmonics: [[0.0, 0.0], [0.092, -0.038], [0.062, -0.137], [0.04, 0.001]]}
  - {type: polygon, points: [[2.11, 0.73], [1.884, 0.637], [2.098, 0.315], [2.357, 0.33], [2.585, 0.669], [2.467, 0.921], [2.212, 1.089]]}
  - {type: ellipse, center: [3.098, 0.663], radii: [0.344, 0.223], angle: 2.125}
  - {type: circle, center: [1.423, 2.346], radius: 0.273}
  - {type: polygon, points: [[2.276, 1.464], [2.587, 1.09], [3.034, 1.21], [3.092, 1.703], [2.503, 1.864]]}
  - {type: blob, center: [3.016, 2.373], radius: 0.378, harmonics: [[0.0, 0.0], [-0.09, -0.044], [-0.066, 0.135], [-0.033, -0.023]]}
  - {type: ellipse, center: [2.123, 2.144], radii: [0.469, 0.258], angle: 1.214}
  - {type: blob, center: [2.932, 3.278], radius: 0.359, harmonics: [[0.0, 0.0], [0.078, -0.062], [0.021, 0.149], [-0.028, -0.028]]}
  - {type: polygon, points: [[2.121, 3.248], [1.862, 3.6], [1.638, 3.293], [1.659, 3.019], [1.986, 2.729], [2.224, 2.804], [2.415, 3.134]]}
