"""Roof duality: the LP of the linearisation, by one maximum flow.

For any share s in [0, 1] and binary x,

    s·(x_i + x_j − 1)  ≤  x_i·x_j  ≤  s·x_i + (1 − s)·x_j.

Putting the left side for each negative edge and the right side for each positive one gives a
linear function above the objective, a roof: a constant plus Σ field_i·x_i. Its maximum, the
constant plus Σ max(0, field_i), is a bound whatever the shares. The lowest roof equals the LP.

Changing a share moves field from one literal (x_i or 1 − x_i) to another, so the lowest roof is
a maximum flow from the literals with a positive field to those with a negative one.

The arithmetic is in 64-bit integers. Coefficients are scaled by a power of two and rounded up,
which can only raise the objective, and which changes nothing when `qubo.integral`.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

import qbench

from .types import Floats, Ints

#: The scaled coefficients add up to less than 2^this; sums of fields are up to 8 times as large.
SCALED_BITS = 59
UNREACHED = -1


@dataclass(frozen=True)
class RoofDual:
    """The lowest roof, and a point of the LP that reaches it.

    `point` holds 0, ½ and 1; only 0 and 1 if no edge is negative. Some binary point that agrees
    with its 0s and 1s is optimal, to within `qubo.margin`. `shares` has each edge's s, with i its
    row and j its column.
    """

    bound: float
    point: Floats
    shares: Floats


def roof_dual(qubo: qbench.Qubo) -> RoofDual:
    """The LP bound: exact for integers, and otherwise too high by less than `qubo.margin`."""
    shift = SCALED_BITS - math.frexp(qubo.magnitude)[1]
    doubled, point, shares = _lowest_roof(qubo.linear, qubo.rows, qubo.cols, qubo.weights, shift)
    bound = math.ldexp(doubled, -shift - 1)
    if math.ldexp(bound, shift + 1) < doubled:
        bound = math.nextafter(bound, math.inf)
    return RoofDual(bound, point, shares)


def warm_up() -> None:
    """Compile the flow."""
    roof_dual(qbench.Qubo([1, 1], [0], [1], [-1]))


@njit(cache=True)
def _lowest_roof(
    real_linear: Floats, rows: Ints, cols: Ints, real_weights: Floats, shift: int
) -> tuple[int, Floats, Floats]:
    """Twice the scaled bound, the LP's point and the shares.

    Node i stands for x_i and node n + i for 1 − x_i. An edge is a link and its mirror image, and
    |weight|·share is their mean flow. With no negative edge the two halves never meet: one will do.
    """
    linear, weights = _scaled_up(real_linear, shift), _scaled_up(real_weights, shift)
    n, m = linear.size, weights.size
    halves = 1
    for e in range(m):
        if weights[e] < 0:
            halves = 2
    excess = np.zeros(halves * n, np.int64)
    links = np.empty((halves * m, 3), np.int64)
    for i in range(n):
        excess[i] = linear[i]
    for e in range(m):
        i, j, weight = rows[e], cols[e], weights[e]
        excess[j] += max(weight, 0)
        links[e, 0], links[e, 1], links[e, 2] = j, i + n * (weight < 0), abs(weight)
        if halves == 2:
            mirror = m + e
            links[mirror, 0], links[mirror, 1] = i + n * (weight >= 0), j + n
            links[mirror, 2] = abs(weight)
    for i in range(n, halves * n):
        excess[i] = -excess[i - n]
    flows, distance = _max_flow(links, excess)

    amounts, shares, point = np.empty(m, np.int64), np.zeros(m), np.empty(n)
    for e in range(m):
        amounts[e] = flows[e] + flows[e + (halves - 1) * m]
        if weights[e]:
            shares[e] = amounts[e] / (2 * abs(weights[e]))
    for i in range(n):
        one = distance[i] == UNREACHED
        point[i] = 0.5 if halves == 2 and one == (distance[n + i] == UNREACHED) else 1.0 * one
    return _doubled_height(linear, rows, cols, weights, amounts), point, shares


@njit(cache=True)
def _scaled_up(values: Floats, shift: int) -> Ints:
    scaled = np.empty(values.size, np.int64)
    # Two factors, as 2^shift itself can overflow.
    first, second = math.ldexp(1.0, shift // 2), math.ldexp(1.0, shift - shift // 2)
    for k in range(values.size):
        scaled[k] = math.ceil(values[k] * first * second)
        if scaled[k] == 0 and values[k] > 0:  # underflow
            scaled[k] = 1
    return scaled


@njit(cache=True)
def _doubled_height(linear: Ints, rows: Ints, cols: Ints, weights: Ints, amounts: Ints) -> int:
    """Twice the maximum of the roof whose shares are amounts / 2|weights|."""
    fields, height = np.zeros(linear.size, np.int64), 0
    for e in range(weights.size):
        if weights[e] > 0:
            fields[rows[e]] += amounts[e]
            fields[cols[e]] += 2 * weights[e] - amounts[e]
        else:
            fields[rows[e]] -= amounts[e]
            fields[cols[e]] -= amounts[e]
            height += amounts[e]
    for i in range(linear.size):
        height += max(0, 2 * linear[i] + fields[i])
    return height


@njit(cache=True)
def _max_flow(links: Ints, excess: Ints) -> tuple[Ints, Ints]:
    """Dinic's method: cancel as much `excess` as the links (tail, head, capacity) allow.

    Gives each link's flow, and each node's distance to a remaining deficit. Links start half
    full, which for a roof is the point x = ½ and on hard instances is close to the answer.
    """
    nodes, count = excess.size, links.shape[0]
    starts = np.zeros(nodes + 1, np.int64)
    for k in range(count):
        starts[links[k, 0]] += 1
        starts[links[k, 1]] += 1
    for node in range(nodes):
        starts[node + 1] += starts[node]
    heads, room = np.empty(2 * count, np.int64), np.empty(2 * count, np.int64)
    reverse, flows = np.empty(2 * count, np.int64), np.empty(count, np.int64)
    backward = np.empty(count, np.int64)
    for k in range(count):
        tail, head, half = links[k, 0], links[k, 1], links[k, 2] // 2
        starts[tail] -= 1
        starts[head] -= 1
        out, back = starts[tail], starts[head]
        heads[out], room[out], reverse[out] = head, links[k, 2] - half, back
        heads[back], room[back], reverse[back] = tail, half, out
        excess[tail] -= half
        excess[head] += half
        backward[k] = back
    distance = np.empty(nodes, np.int64)
    while _label(starts, heads, room, reverse, excess, distance):
        _block(starts, heads, room, reverse, excess, distance)
    for k in range(count):
        flows[k] = room[backward[k]]
    return flows, distance


@njit(cache=True)
def _label(
    starts: Ints, heads: Ints, room: Ints, reverse: Ints, excess: Ints, distance: Ints
) -> bool:
    """Set each node's distance to a deficit, and tell whether any excess can reach one."""
    queue, size = np.empty(excess.size, np.int64), 0
    for node in range(excess.size):
        distance[node] = 0 if excess[node] < 0 else UNREACHED
        if excess[node] < 0:
            queue[size] = node
            size += 1
    done, found = 0, False
    while done < size < excess.size:
        node = queue[done]
        done += 1
        for arc in range(starts[node], starts[node + 1]):
            other = heads[arc]
            if distance[other] == UNREACHED and room[reverse[arc]] > 0:
                distance[other], queue[size] = distance[node] + 1, other
                size += 1
                found |= excess[other] > 0
    return found


@njit(cache=True)
def _block(
    starts: Ints, heads: Ints, room: Ints, reverse: Ints, excess: Ints, distance: Ints
) -> None:
    """Push excess along paths of falling distance until none is left open."""
    current, path = starts.copy(), np.empty(excess.size, np.int64)
    for source in range(excess.size):
        node, depth = source, 0
        while excess[source] > 0 and distance[source] > 0:
            if excess[node] < 0:
                amount = min(excess[source], -excess[node])
                for k in range(depth):
                    amount = min(amount, room[path[k]])
                for k in range(depth):
                    room[path[k]] -= amount
                    room[reverse[path[k]]] += amount
                excess[source] -= amount
                excess[node] += amount
                node, depth = source, 0
                continue
            arc, end, nearer = current[node], starts[node + 1], distance[node] - 1
            while arc < end and (nearer < 0 or room[arc] == 0 or distance[heads[arc]] != nearer):
                arc += 1
            current[node] = arc
            if arc < end:
                path[depth] = arc
                node, depth = heads[arc], depth + 1
            else:
                distance[node] = UNREACHED
                depth -= 1
                node = heads[path[depth - 1]] if depth > 0 else source
