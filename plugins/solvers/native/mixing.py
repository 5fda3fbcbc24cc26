"""Moves unit vectors and triangle multipliers towards a saddle point. Nothing here is a proof.

In spins the objective is Σ W_ij·s_i·s_j, and the relaxation has a unit vector v_i for each s_i. A
sweep turns each vector towards its pull g_i = Σ W_ij·v_j, and a little beyond. A triangle's
inequality, |v_a ± v_b ± v_c|² ≥ 1, adds its multiplier to three weights. After each sweep the
multipliers follow the violations, as in an augmented Lagrangean.

`weights` has a row for every spin and a column for each own one, as copies have no common edges.
`starts` and `heads` list the own neighbours of each copy, and the copies next to each own spin.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from ...common.types import Floats
from .arrays import Indices, Singles

#: The vectors' length: two AVX2 registers.
RANK = 16
#: Keeps a length of zero from being divided by.
TINY = np.float32(1e-24)
#: How far a vector turns beyond its pull: 0 is not at all, and ½ is the most that is stable.
OVERSHOOT, OVERSHOOT_WITH_TRIANGLES = np.float32(0.38), np.float32(0.3)
#: The penalty on a triangle, relative to the pulls that its corners can spare for it.
STIFFNESS = 2.0
#: The share of the penalty's force that a multiplier takes over in a sweep. The rest damps.
FOLLOW = np.float32(0.5)


@njit(cache=True, fastmath=True, error_model="numpy")
def relax(
    exact: Floats,
    starts: Indices,
    heads: Indices,
    vectors: Singles,
    corners: Indices,
    signs: Singles,
    multipliers: Singles,
    sweeps: int,
) -> tuple[Floats, float]:
    """Sweep in place, from weights that include the multipliers.

    Gives each v_i·g_i at the end, and the Lagrangean's value there.
    """
    overshoot = OVERSHOOT_WITH_TRIANGLES if len(corners) else OVERSHOOT
    n, own = exact.shape
    weights, applied = np.empty((n, own), np.float32), multipliers.copy()
    for i in range(n):
        for j in range(own):
            weights[i, j] = exact[i, j]
    pulls, loads, steps = np.zeros(n), np.zeros(n), np.empty(len(corners), np.float32)
    for sweep in range(sweeps + 1):
        for i in range(own, n):
            pull = _zero()
            for arc in range(starts[i], starts[i + 1]):
                pull = _add(pull, weights[i, heads[arc]], _load(vectors, heads[arc]))
            length = np.sqrt(_dot(pull, pull) + TINY)
            pulls[i] = length
            _store(vectors, i, _add(_zero(), np.float32(1) / length, pull))
        for i in range(own):
            pull = other = _zero()
            for arc in range(starts[i], starts[i + 1] - 1, 2):
                a, b = heads[arc], heads[arc + 1]
                pull = _add(pull, weights[a, i], _load(vectors, a))
                other = _add(other, weights[b, i], _load(vectors, b))
            if (starts[i + 1] - starts[i]) & 1:
                a = heads[starts[i + 1] - 1]
                pull = _add(pull, weights[a, i], _load(vectors, a))
            row = weights[i]
            for pair in range(own >> 1):
                pull = _add(pull, row[2 * pair], _load(vectors, 2 * pair))
                other = _add(other, row[2 * pair + 1], _load(vectors, 2 * pair + 1))
            if own & 1:
                pull = _add(pull, row[own - 1], _load(vectors, own - 1))
            pull, vector = _add(pull, 1, other), _load(vectors, i)
            along = _dot(pull, vector)
            pulls[i] = along
            if sweep < sweeps:
                pull = _add(pull, -overshoot * along, vector)
                square = _dot(pull, pull)
                if square > TINY:
                    _store(vectors, i, _add(_zero(), np.float32(1) / np.sqrt(square), pull))
        if sweep == sweeps or not len(corners):
            continue
        if sweep == 0:
            for t in range(len(corners)):
                for k in range(3):
                    loads[corners[t, k]] += 1 / (abs(pulls[corners[t, k]]) + TINY)
            for t in range(len(corners)):
                a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
                steps[t] = STIFFNESS / (loads[a] + loads[b] + loads[c])
        for t in range(len(corners)):
            a, b, c = corners[t, 0], corners[t, 1], corners[t, 2]
            total = _add(_load(vectors, a), signs[t, 0], _load(vectors, b))
            total = _add(total, signs[t, 1], _load(vectors, c))
            excess = np.float32(1) - _dot(total, total)
            wanted = max(multipliers[t] + steps[t] * excess, np.float32(0))
            multipliers[t] += FOLLOW * (wanted - multipliers[t])
            change, applied[t] = wanted - applied[t], wanted
            to_b, to_c = change * signs[t, 0], change * signs[t, 1]
            weights[a, b] += to_b
            weights[a, c] += to_c
            weights[b, c] += to_b * signs[t, 1]
            weights[c, b] = weights[b, c]
            if a < own:
                weights[b, a], weights[c, a] = weights[a, b], weights[a, c]
    height = 0.0
    for i in range(n):
        height += pulls[i] / 2
    for t in range(len(corners)):
        height += applied[t]
    return pulls, height


# numba keeps a vector in registers only if it has a type of its own. LLVM fits it to the machine.
class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("qbench.native.Vector")


_VECTOR, _LANES = _Vector(), ir.VectorType(ir.FloatType(), RANK)
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LANES))


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    return builder.gep(builder.bitcast(array.data, _LANES.as_pointer()), [values[1]])


@intrinsic
def _zero(_: Any) -> Any:
    return _VECTOR(), lambda *_: _LANES(None)


@intrinsic
def _load(_: Any, vectors: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, signature, values), align=4)

    return _VECTOR(vectors, types.int64), generate


@intrinsic
def _store(_: Any, vectors: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _row(context, builder, signature, values), align=4)

    return types.void(vectors, types.int64, vector), generate


@intrinsic
def _add(_: Any, total: Any, factor: Any, vector: Any) -> Any:
    """total + factor·vector."""

    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        one = builder.insert_element(_LANES(None), values[1], cgutils.int32_t(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, RANK)(None))
        product = builder.fmul(spread, values[2], flags=["fast"])
        return builder.fadd(values[0], product, flags=["fast"])

    return _VECTOR(total, types.float32, vector), generate


@intrinsic
def _dot(_: Any, left: Any, right: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        single = _LANES.element
        kind, name = (
            ir.FunctionType(single, [single, _LANES]),
            f"llvm.vector.reduce.fadd.v{RANK}f32",
        )
        total = cgutils.get_or_insert_function(builder.module, kind, name)
        products = builder.fmul(*values, flags=["fast"])
        return builder.call(total, [single(0), products], fastmath=["fast"])

    return types.float32(left, right), generate
