"""Seeded obstacles and scenarios for tests, in the file's form."""

import numpy as np


def scattered_obstacles(rng, count, low=0.0, high=4.0, size=0.4):
    """Circles, ellipses, blobs and concave polygons in turn."""
    obstacles = []
    for index in range(count):
        center, radius = rng.uniform(low, high, 2), size * rng.uniform(0.5, 1.2)
        angles = np.arange(9) * 2 * np.pi / 9 + rng.uniform(0, 0.6, 9)
        star = center + (radius * rng.uniform(0.3, 1.3, 9) * [np.cos(angles), np.sin(angles)]).T
        placed = {"center": center.tolist()}
        shapes = [
            {"type": "circle", "radius": radius} | placed,
            {"type": "ellipse", "radii": [1.4 * radius, 0.5 * radius], "angle": rng.uniform(0, 3)} | placed,
            {"type": "blob", "radius": radius, "harmonics": rng.uniform(-0.1, 0.1, (5, 2)).tolist()} | placed,
            {"type": "polygon", "points": star[:: rng.choice([1, -1])].tolist()},
        ]
        obstacles.append(shapes[index % 4])
    return obstacles


def room(obstacles=(), **changes):
    """The paper's task among the given obstacles."""
    return {
        "workspace": {"min": [-1.5, -1.5], "max": [5.5, 5.5]},
        "robot": {"dt": 0.1, "radius": 0.05},
        "start": [4.0, 3.6],
        "goal": [0.0, 0.0],
        "obstacles": list(obstacles),
    } | changes


def circle(x, y, radius, **motion):
    return {"type": "circle", "center": [x, y], "radius": radius} | motion


def box(left, bottom, right, top, **motion):
    return {"type": "polygon", "points": [[left, bottom], [right, bottom], [right, top], [left, top]]} | motion


def cluttered(seed, **changes):
    return room(scattered_obstacles(np.random.default_rng(seed), 10, low=0.8, high=3.0), **changes)
