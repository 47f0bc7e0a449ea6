"""Points, segments and convex hulls."""

import math

from brsca_gym._geometry.world import Array
from brsca_gym._jit import inlined, subroutine


@inlined
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inlined
def cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@inlined
def norm(a: complex) -> float:
    return math.sqrt(dot(a, a))


@inlined
def scaled(a: complex, factor: float) -> complex:
    """`a * factor`, without the full complex product that Numba would form."""
    return complex(a.real * factor, a.imag * factor)


@inlined
def unit(a: complex) -> complex:
    """The direction of `a`, or 0 if it has none."""
    return scaled(a, 1.0 / max(norm(a), 1e-300))


@inlined
def nearest_on_segment(point: complex, a: complex, b: complex) -> complex:
    along = dot(point - a, b - a) / max(dot(b - a, b - a), 1e-300)
    return a + scaled(b - a, min(max(along, 0.0), 1.0))


@subroutine
def segment_distance(a: complex, b: complex, c: complex, d: complex) -> float:
    if cross(b - a, c - a) * cross(b - a, d - a) < 0 and cross(d - c, a - c) * cross(d - c, b - c) < 0:
        return 0.0
    return min(
        min(norm(a - nearest_on_segment(a, c, d)), norm(b - nearest_on_segment(b, c, d))),
        min(norm(c - nearest_on_segment(c, a, b)), norm(d - nearest_on_segment(d, a, b))),
    )


@inlined
def farthest_vertex(vertices: Array, first: int, count: int, direction: complex) -> complex:
    best, extent = first, dot(direction, vertices[first])
    for i in range(first + 1, first + count):
        reach = dot(direction, vertices[i])
        if reach > extent:
            best, extent = i, reach
    return vertices[best]


@subroutine
def separation(
    vertices: Array, first: int, count: int, a: complex, b: complex, c: complex, enough: float
) -> tuple[float, complex]:
    """The gap from the hull of some vertices to the triangle abc, and the unit normal that points to the triangle.

    This is the Gilbert-Johnson-Keerthi search. The gap is never overstated, is 0 on overlap, and is no longer refined
    once it exceeds `enough`.
    """
    nearest = left = right = a - vertices[first]
    if count == 1:  # a circle, which nearly always faces the triangle's chord
        nearest = nearest_on_segment(0j, left, c - vertices[first])
        if dot(nearest, b - vertices[first] - nearest) >= -1e-12 * dot(nearest, nearest) and norm(nearest) > 1e-13:
            return norm(nearest), unit(nearest)
        nearest = left
    gap, normal = 0.0, 0j
    for _ in range(64):
        length = norm(nearest)
        if length < 1e-13:
            break
        direction = scaled(nearest, 1.0 / length)
        corner = a if dot(direction, a - b) < 0 else b
        corner = corner if dot(direction, corner - c) < 0 else c
        extreme = corner - farthest_vertex(vertices, first, count, direction)
        if dot(direction, extreme) > gap:
            gap, normal = dot(direction, extreme), direction
        if gap > enough or length - gap <= 1e-9 * length:
            break
        turn = cross(left, right)
        if turn * cross(right, extreme) > 0 and turn * cross(extreme, left) > 0:
            break
        by_left, by_right = nearest_on_segment(0j, left, extreme), nearest_on_segment(0j, right, extreme)
        if dot(by_left, by_left) < dot(by_right, by_right):
            nearest, right = by_left, extreme
        else:
            nearest, left = by_right, extreme
        if norm(nearest) >= length:
            break
    return gap, normal
