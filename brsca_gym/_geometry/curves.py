"""The true boundaries of ellipses and blobs, and how finely an outline has to sample them."""

import math

from brsca_gym._geometry.plane import dot, norm, scaled, unit
from brsca_gym._geometry.world import BLOB, CIRCLE, ELLIPSE, Array, Record
from brsca_gym._jit import inlined, subroutine

MAX_SAG = 2e-3  # m
MAX_RELATIVE_SAG = 5e-3
MAX_CURVE_VERTICES = 4096


@inlined
def is_curved(obstacle: Record) -> bool:
    return obstacle.kind in (ELLIPSE, BLOB)


@inlined
def curve_point(terms: Array, obstacle: Record, phase: complex) -> complex:
    """The boundary point γ(θ), for phase = exp(iθ)."""
    if obstacle.kind == ELLIPSE:
        return obstacle.center + obstacle.axis * complex(
            obstacle.radius * phase.real, obstacle.cross_radius * phase.imag
        )
    wobble, harmonic = 0.0, phase
    for k in range(obstacle.term_count):
        wobble += dot(terms[obstacle.first_term + k], harmonic)
        harmonic *= phase
    return obstacle.center + scaled(phase, obstacle.radius * (1 + wobble))


@subroutine
def curve_point_at(terms: Array, obstacle: Record, vertex: float) -> complex:
    """The boundary point at a fractional vertex number of the outline."""
    angle = 2 * math.pi * vertex / obstacle.vertex_count
    return curve_point(terms, obstacle, complex(math.cos(angle), math.sin(angle)))


@inlined
def curve_contains(terms: Array, obstacle: Record, point: complex) -> bool:
    offset = point - obstacle.center
    if obstacle.kind == ELLIPSE:
        local = offset * obstacle.axis.conjugate()
        return (local.real / obstacle.radius) ** 2 + (local.imag / obstacle.cross_radius) ** 2 < 1
    return offset == 0 or norm(offset) < norm(curve_point(terms, obstacle, unit(offset)) - obstacle.center)


@subroutine
def choose_sampling(terms: Array, obstacle: Record) -> None:
    """Set the outline's vertex count and sag. A chord over Δθ strays at most max|γ''| Δθ² / 8 from the curve."""
    if not is_curved(obstacle):
        obstacle.vertex_count = 1 if obstacle.kind == CIRCLE else obstacle.term_count
        obstacle.sag = 0.0
        return
    size = bend = max(obstacle.radius, obstacle.cross_radius) if obstacle.kind == ELLIPSE else obstacle.radius
    if obstacle.kind == BLOB:
        for k in range(1, obstacle.term_count + 1):
            bend += size * (k * k + 1) * norm(terms[obstacle.first_term + k - 1])
    spacing = math.sqrt(8 * min(MAX_SAG, MAX_RELATIVE_SAG * size) / bend)
    obstacle.vertex_count = min(math.ceil(2 * math.pi / spacing), MAX_CURVE_VERTICES)
    obstacle.sag = bend * (2 * math.pi / obstacle.vertex_count) ** 2 / 8
