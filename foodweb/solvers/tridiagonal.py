"""From a matrix to a similar tridiagonal one, in S³ multiply-adds: a fifth of what the QR algorithm needs.

The reduction is Lanczos's two-sided process, with each step's coordinate eliminated so that the bases stay
biorthogonal. It is not backward stable, so it reports its own noise, and `verify` checks what comes of it.
"""

from math import inf, nan

from foodweb.solvers.vectors import (
    WIDTH,
    Pointer,
    full,
    inner,
    larger,
    largest,
    leading,
    load,
    magnitude,
    root,
    store,
    total,
)

_MOST_SWEEPS, _BALANCED = 40, 4.25
_EPSILON = 2.0**-53


@inner
def balance(M: Pointer, S: int, A: Pointer, stride: int, work: Pointer) -> tuple[int, float, float, float, float]:
    """Copy M's core to A, balanced, less `centre` on the diagonal, and in units of `unit`, its rows' typical length.

    A species with an empty row or column has its diagonal entry as an exact eigenvalue, and is no part of the core.
    Returns the core's size, `centre`, `unit` (NaN if M is not finite), and the greatest value and the greatest modulus
    among those exact eigenvalues. LAPACK prepares a matrix in the same way, so its errors are like ours.
    """
    diagonal, rows, columns, scales = work, work + stride, work + 2 * stride, work + 3 * stride
    whole, centre = S - S % WIDTH, 0.0
    for i in range(S):
        row, source = A + i * stride, M + i * S
        for j in range(0, whole, WIDTH):
            store(row, j, load(source, j))
        if whole < S:
            store(row, whole, full(0.0))
            for j in range(whole, S):
                row[j] = source[j]
        diagonal[i], row[i] = source[i], 0.0
        centre += source[i]
    for j in range(0, S, WIDTH):
        store(scales, j, full(1.0))
    size, exact, reach, sweeps, squares = S, -inf, 0.0, 0, full(0.0)
    while size:
        squares = full(0.0)
        for j in range(0, size, WIDTH):
            store(columns, j, squares)
        for i in range(size):
            row, shrink, sums, own = A + i * stride, 1.0 / scales[i], full(0.0), full(0.0)
            for j in range(0, size, WIDTH):
                entries = load(row, j) * (load(scales, j) * shrink if sweeps else full(1.0))
                store(row, j, entries)
                store(columns, j, load(columns, j) + magnitude(entries))
                sums, own = sums + magnitude(entries), own + entries * entries
            rows[i], squares = total(sums), squares + own
        if not total(squares) + magnitude(centre) < 1e280:
            return 0, 0.0, nan, nan, nan
        before = size
        for i in range(before - 1, -1, -1):
            if not sweeps and (rows[i] == 0.0 or columns[i] == 0.0):
                exact, reach, size = larger(exact, diagonal[i]), larger(reach, magnitude(diagonal[i])), size - 1
                diagonal[i] = diagonal[size]
                for j in range(0, size + 1, WIDTH):
                    store(A, i * stride + j, load(A, size * stride + j))
                for j in range(0, size * stride, stride):
                    A[j + i], A[j + size] = A[j + size], 0.0
        if size < before:
            continue
        worst = full(0.0)
        for j in range(0, size, WIDTH):
            both = magnitude(load(diagonal, j))
            ratio = leading((load(rows, j) + both) / (load(columns, j) + both) - 1.0, size - j) + 1.0
            ratio = larger(ratio, full(1e-16))
            worst = larger(worst, ratio + 1.0 / ratio)
            # All species move at once, so the full step, the square root, would overshoot.
            step = root(root(ratio))
            store(scales, j, step * root(step))
        sweeps += 1
        if largest(worst) < _BALANCED or sweeps == _MOST_SWEEPS:
            break
    centre, unit = 0.0, total(squares)
    for i in range(size):
        centre += diagonal[i] / size
    for i in range(size):
        A[i * stride + i] = diagonal[i] - centre
        unit += (diagonal[i] - centre) * (diagonal[i] - centre)
    unit = root(unit / size) if size else 1.0
    if not 1e-140 < unit < 1e140:
        return 0, 0.0, nan, nan, nan
    for i in range(0, size * stride, stride):
        for j in range(i, i + size, WIDTH):
            store(A, j, load(A, j) * (1.0 / unit))
    return size, centre, unit, exact, reach


@inner
def reduce(A: Pointer, S: int, stride: int, start: Pointer, T: Pointer, bases: Pointer, work: Pointer) -> float:
    """Find X and T with AX = XT, and return the likely norm of the change in A that would make that exact.

    Step k leaves in T[5k:] the diagonal entry, T[k, k − 1], T[k − 1, k], the overlap g·c and the pivot's place. It
    appends to `bases` the left vector g and the right vector c, over the S − k coordinates that are left.
    T ends with a row of zeros.
    """
    left, right, previous, B = work, work + stride, work + 2 * stride, work + 3 * stride
    for i in range(S + 3):
        for j in range(i * stride, i * stride + S, WIDTH):
            store(B, j, load(A, j) if i < S else full(0.0))
    for j in range(0, S, WIDTH):
        store(left, j, load(start, j))
        store(right, j, load(start, j))
        store(previous, j, full(0.0))
    noise, last_overlap, g = 0.0, inf, bases
    for size in range(S, 0, -1):
        last, c = size - 1, g + (size + WIDTH - 1) // WIDTH * WIDTH
        tallest, lengths, left_lengths, overlaps = full(0.0), full(0.0), full(0.0), full(0.0)
        for j in range(0, size, WIDTH):
            # Where a multiple eigenvalue has exhausted the vectors, this speck of the start begins them anew.
            speck = load(start, j) * _EPSILON
            y, x = leading(load(left, j) + speck, size - j), leading(load(right, j) + speck, size - j)
            store(g, j, y)
            store(c, j, x)
            tallest, overlaps = larger(tallest, magnitude(y)), overlaps + x * y
            lengths, left_lengths = lengths + x * x, left_lengths + y * y
        height, length, q = largest(tallest), root(total(lengths)), 0
        while q < last and magnitude(g[q]) != height:
            q += 1
        pivot = g[q]
        overlap = total(overlaps) / (pivot * length)
        above = pivot * overlap / last_overlap
        for j in range(0, size, WIDTH):
            store(g, j, load(g, j) * (1.0 / pivot))
            store(c, j, load(c, j) * (1.0 / length))
            store(left, j, full(0.0))
        # One pass over B forms Bc, eliminates column q by g, and forms g times the result. Passes go up and down in
        # turn, to begin with the rows that are still in the cache.
        for step in range(0, size, 4):
            i = step if size & 1 else (last & -4) - step
            row0 = B + i * stride
            row1, row2, row3 = row0 + stride, row0 + 2 * stride, row0 + 3 * stride
            f0, f1, f2, f3 = row0[q], row1[q], row2[q], row3[q]
            g0, g1, g2, g3 = g[i], g[i + 1], g[i + 2], g[i + 3]
            sum0 = sum1 = sum2 = sum3 = full(0.0)
            for j in range(0, size, WIDTH):
                x, y = load(c, j), load(g, j)
                b0, b1, b2, b3 = load(row0, j), load(row1, j), load(row2, j), load(row3, j)
                sum0, sum1, sum2, sum3 = sum0 + b0 * x, sum1 + b1 * x, sum2 + b2 * x, sum3 + b3 * x
                b0, b1, b2, b3 = b0 - f0 * y, b1 - f1 * y, b2 - f2 * y, b3 - f3 * y
                store(row0, j, b0)
                store(row1, j, b1)
                store(row2, j, b2)
                store(row3, j, b3)
                store(left, j, load(left, j) + g0 * b0 + g1 * b1 + g2 * b2 + g3 * b3)
            right[i], right[i + 1], right[i + 2], right[i + 3] = total(sum0), total(sum1), total(sum2), total(sum3)
            row0[q], row1[q], row2[q], row3[q] = row0[last], row1[last], row2[last], row3[last]
        along = full(0.0)
        for j in range(0, size, WIDTH):
            x = leading(load(right, j) - above * load(previous, j), size - j)
            store(right, j, x)
            store(B, q * stride + j, load(B, last * stride + j))
            along += x * load(g, j)
        entry = total(along) / overlap
        for j in range(0, size, WIDTH):
            store(right, j, load(right, j) - entry * load(c, j))
            store(previous, j, load(c, j))
        left[q], right[q], previous[q] = left[last], right[last], previous[last]
        T[0], T[1], T[2], T[3], T[4] = entry, length, above, overlap, q
        # The rounding error of the recurrence acts through the dual of c, whose length is |g| / overlap.
        noise += (1.0 + entry * entry + above * above) * total(left_lengths) / (pivot * overlap * pivot * overlap)
        last_overlap, T, g = overlap, T + 5, c + (size + WIDTH - 1) // WIDTH * WIDTH
    T[1] = T[2] = 0.0
    return float(_EPSILON * root(noise))
