"""A sparse matrix times two vectors, and its transpose times a third, in one pass over half of it.

Interactions come in pairs, so M[i, j] and M[j, i] are stored together, once. A species' three inputs and three sums
share one cache line, and two vector multiply-adds serve a pair. Numba does not find that by itself, so the innermost
loop is written in LLVM's portable vector types.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from scipy import sparse

from foodweb.arrays import Floats, compiled
from foodweb.solvers.arnoldi import Filter


def _emit_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index, lane, wide = ir.IntType(64), ir.IntType(32), ir.VectorType(ir.DoubleType(), 4)
    columns, pairs, lines = (
        builder.bitcast(context.make_array(kind)(context, builder, array).data, element.as_pointer())
        for kind, array, element in zip(
            signature.args, arguments, (lane, ir.VectorType(ir.FloatType(), 2), wide), strict=False
        )
    )

    def line(species: Any) -> tuple[Any, Any]:
        """Its inputs, and where its sums are."""
        inputs = builder.gep(lines, [builder.shl(species, index(1))])
        return builder.load(inputs, align=8), builder.gep(inputs, [index(1)])

    def add(target: Any, term: Any) -> None:
        builder.store(builder.fadd(builder.load(target, align=8), term, flags=["contract"]), target, align=8)

    (own_inputs, own_sums), total = line(arguments[3]), cgutils.alloca_once_value(builder, wide(None))
    with cgutils.for_range_slice(builder, arguments[4], arguments[5], index(1)) as (n, _):
        pair = builder.fpext(builder.load(builder.gep(pairs, [n]), align=4), ir.VectorType(ir.DoubleType(), 2))
        inputs, sums = line(builder.zext(builder.load(builder.gep(columns, [n])), index))
        for target, lanes, vector in ((total, [0, 0, 1, 1], inputs), (sums, [1, 1, 0, 0], own_inputs)):
            factors = builder.shuffle_vector(pair, pair, ir.VectorType(lane, 4)(lanes))
            add(target, builder.fmul(factors, vector, flags=["contract"]))
    add(own_sums, builder.load(total))
    return context.get_dummy_value()


@intrinsic
def _row(context: Any, columns: Any, pairs: Any, lines: Any, i: Any, first: Any, end: Any) -> Any:
    """For each pair (a, b) from `first` up to `end`: sums[i] += (a, a, b)·inputs[j], sums[j] += (b, b, a)·inputs[i]."""
    return types.void(columns, pairs, lines, types.int64, types.int64, types.int64), _emit_row


@compiled
def _product(starts: np.ndarray, columns: np.ndarray, pairs: np.ndarray, rows: np.ndarray) -> Floats:
    S = rows.shape[1]
    room, out = np.zeros(8 * S + 8), np.empty((3, S))
    lines = room[(64 - np.int64(room.ctypes.data % 64)) // 8 :]
    for i in range(S):
        lines[8 * i], lines[8 * i + 1], lines[8 * i + 2] = rows[0, i], rows[1, i], rows[2, i]
    for i in range(S):
        _row(columns, pairs, lines, i, starts[i], starts[i + 1])  # type: ignore[call-arg]
        out[0, i], out[1, i], out[2, i] = lines[8 * i + 4], lines[8 * i + 5], lines[8 * i + 6]
    return out


def multiplier(A: sparse.csr_array) -> Filter:
    # A diagonal entry is its own mirror image, and is met twice.
    paired = sparse.triu(A + 1j * A.T - sparse.diags_array(A.diagonal() * (0.5 + 0.5j)), format="csr")
    return partial(
        _product,
        paired.indptr.astype(np.int64),
        paired.indices.astype(np.uint32),
        paired.data.astype(np.complex64).view(np.float32),
    )
