"""The broad phase: a tree of boxes over each body's pieces, walked without a stack."""

import math

from brsca_gym._geometry.plane import cross, norm
from brsca_gym._geometry.world import Array, Record, World
from brsca_gym._jit import inlined, subroutine


@inlined
def next_piece(world: World, node: int, end_node: int, a: complex, b: complex, reach: float) -> int:
    """The first leaf from `node` on whose box may come within `reach` of the segment ab, or else `end_node`."""
    return _next_leaf(world.nodes, node, end_node, a, b, reach)


@subroutine
def _next_leaf(nodes: Array, node: int, end_node: int, a: complex, b: complex, reach: float) -> int:
    middle, half = complex((a.real + b.real) / 2, (a.imag + b.imag) / 2), b - a
    half = complex(half.real / 2, half.imag / 2)
    width, height, sideways = abs(half.real), abs(half.imag), reach * norm(half)
    while node < end_node:
        box = nodes[node]
        offset = box.center - middle
        apart = max(
            max(abs(offset.real) - box.half.real - width, abs(offset.imag) - box.half.imag - height) - reach,
            abs(cross(half, offset)) - width * box.half.imag - height * box.half.real - sideways,
        )
        if apart > 0:
            node = box.after
        elif box.piece >= 0:
            return node
        else:
            node += 1
    return end_node


@inlined
def _set_box(box: Record, left: float, right: float, bottom: float, top: float) -> None:
    box.center = complex((left + right) / 2, (bottom + top) / 2)
    box.half = complex((right - left) / 2, (top - bottom) / 2)


@inlined
def _make_leaf(world: World, leaf: Record, index: int) -> None:
    piece = world.pieces[index]
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for i in range(piece.first, piece.first + piece.count):
        vertex = world.vertices[i]
        left, right = min(left, vertex.real), max(right, vertex.real)
        bottom, top = min(bottom, vertex.imag), max(top, vertex.imag)
    grown = piece.radius + 1e-12 * (abs(left) + abs(top) + right - left + top - bottom)  # outlasts rounding
    _set_box(leaf, left - grown, right + grown, bottom - grown, top + grown)
    leaf.piece = index


@inlined
def _enclose(nodes: Array, box: Record, first: int, end: int) -> None:
    left, right, bottom, top = math.inf, -math.inf, math.inf, -math.inf
    for i in range(first, end):
        low, high = nodes[i].center - nodes[i].half, nodes[i].center + nodes[i].half
        left, right = min(left, low.real), max(right, high.real)
        bottom, top = min(bottom, low.imag), max(top, high.imag)
    _set_box(box, left, right, bottom, top)


@inlined
def _swap(one: Record, other: Record) -> None:
    one.center, other.center = other.center, one.center
    one.half, other.half = other.half, one.half
    one.piece, other.piece = other.piece, one.piece


@inlined
def _partition(nodes: Array, box: Record, first: int, end: int) -> int:
    """Sort leaves into two groups and return where the second starts.

    Pieces nearly as long as the box, such as walls, are set apart first: they would swell every box above them.
    """
    wide = box.half.real > box.half.imag
    for by_size in (True, False):
        split = first
        for i in range(first, end):
            offset = nodes[i].center - box.center
            if by_size:
                chosen = max(nodes[i].half.real, nodes[i].half.imag) > 0.6 * max(box.half.real, box.half.imag)
            else:
                chosen = (offset.real if wide else offset.imag) < 0
            if chosen:
                _swap(nodes[i], nodes[split])
                split += 1
        if first < split < end:
            return split
    return (first + end) // 2


@subroutine
def build_tree(world: World, root: int, first_piece: int, count: int) -> int:
    """Build the tree over `count` pieces at node `root`, and return the first node after it.

    A subtree of k leaves takes 2k - 1 nodes. Until it is split, its leaves wait in the last k of them.
    """
    nodes, end_node = world.nodes, root + max(2 * count - 1, 0)
    if count == 0:
        return end_node
    for i in range(count):
        _make_leaf(world, nodes[end_node - count + i], first_piece + i)
    nodes[root].after = end_node
    for node in range(root, end_node):
        end = nodes[node].after
        first = end - (end - node + 1) // 2
        if first == node:
            continue
        _enclose(nodes, nodes[node], first, end)
        nodes[node].piece = -1
        left_count = _partition(nodes, nodes[node], first, end) - first
        right = node + 2 * left_count
        for i in range(left_count):
            _swap(nodes[right - left_count + i], nodes[first + i])
        nodes[node + 1].after, nodes[right].after = right, end
    return end_node
