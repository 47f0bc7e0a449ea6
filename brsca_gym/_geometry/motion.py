"""Where a body is at a given time."""

import math

from brsca_gym._geometry.plane import scaled
from brsca_gym._geometry.world import Array, Record, World
from brsca_gym._jit import inlined, subroutine


@subroutine
def _knot_after(knots: Array, body: Record, time: float) -> int:
    """The first of the body's knots that is later than `time`, or one past its last."""
    low, high = body.first_knot, body.first_knot + body.knot_count
    while low < high:
        middle = (low + high) // 2
        if knots[middle].time <= time:
            low = middle + 1
        else:
            high = middle
    return low


@subroutine
def _track_displacement(knots: Array, body: Record, time: float) -> complex:
    after = _knot_after(knots, body, time)
    if after == body.first_knot:
        return knots[after].shift
    if after == body.first_knot + body.knot_count:
        return knots[after - 1].shift
    last, coming = knots[after - 1], knots[after]
    return last.shift + scaled(coming.shift - last.shift, (time - last.time) / (coming.time - last.time))


@inlined
def displacement(world: World, body: Record, time: float) -> complex:
    if body.knot_count == 0:
        return scaled(body.velocity, time)
    return _track_displacement(world.knots, body, time)


@inlined
def next_turn(world: World, body: Record, time: float) -> float:
    """When the body next changes its velocity."""
    if body.knot_count == 0:
        return math.inf
    after = _knot_after(world.knots, body, time)
    return world.knots[after].time if after < body.first_knot + body.knot_count else math.inf
