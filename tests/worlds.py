"""Seeded obstacles and scenarios for tests, in the file's form, and their shapes according to shapely."""

import numpy as np
import shapely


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


def true_shape(obstacle):
    if obstacle["type"] == "polygon":
        return shapely.Polygon(obstacle["points"])
    theta = np.arange(8192) * 2 * np.pi / 8192
    if obstacle["type"] == "ellipse":
        along, across = obstacle["radii"]
        ring = (along * np.cos(theta) + 1j * across * np.sin(theta)) * np.exp(1j * obstacle["angle"])
    else:
        reach = np.ones_like(theta)
        for k, (a, b) in enumerate(obstacle.get("harmonics", []), start=1):
            reach += a * np.cos(k * theta) + b * np.sin(k * theta)
        ring = obstacle["radius"] * reach * np.exp(1j * theta)
    return shapely.Polygon(np.c_[ring.real, ring.imag] + obstacle["center"])
