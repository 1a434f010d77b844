"""All eigenvalues of several tridiagonal matrices at once, one in each lane, by the LR algorithm.

A sweep is a chain of divisions, so a single matrix would leave the processor waiting. Shifts are complex: a complex
pivot is seldom near zero, which makes up for the want of pivoting.

Row k of the table holds, for all lanes, the real and imaginary parts of the diagonal entry and then of the product
T[k, k + 1]·T[k + 1, k]. A product of zero passes through a sweep unchanged, and so does all that has converged. That
is why no lane's result depends on another's.
"""

from foodweb.solvers.vectors import (
    LANES,
    Pointer,
    full_wide,
    inner,
    larger,
    load_wide,
    magnitude,
    root,
    squared,
    store,
    where_positive,
)

ROW = 4 * LANES
"""The doubles in a row of the table."""

FAILED = -2

_CONVERGED, _MOST_SWEEPS = 1e-14, 60


@inner
def _sweep(table: Pointer, saved: Pointer, rows: int, corners: Pointer, growth: Pointer) -> None:
    """Factor T − shift = LU and put UL + shift in its place. `growth` gets the greatest square of an entry of L.

    `corners` describes each lane's last 2 × 2 block: its last entry a, half the excess h of its first, and its
    product b. The shift is Wilkinson's, the block's eigenvalue nearer to a, which is a − b/(h ± √(h² + b)).
    """
    h_re, h_im = load_wide(corners, 2 * LANES), load_wide(corners, 3 * LANES)
    b_re, b_im = load_wide(corners, 4 * LANES), load_wide(corners, 5 * LANES)
    x, y = h_re * h_re - h_im * h_im + b_re, h_re * h_im + 0.5 * b_im
    long = root(0.5 * (root(x * x + 4.0 * y * y) + magnitude(x))) + 1e-100
    x, y = where_positive(x, long, y / long), where_positive(x, y / long, long)
    agree = h_re * x + h_im * y
    x, y = where_positive(agree, h_re + x, h_re - x), where_positive(agree, h_im + y, h_im - y)
    scale = 1.0 / (x * x + y * y)
    s_re = load_wide(corners, 0) - (b_re * x + b_im * y) * scale
    s_im = load_wide(corners, LANES) - (b_im * x - b_re * y) * scale
    a_re, a_im = load_wide(table, 0), load_wide(table, LANES)
    u_re, u_im = a_re - s_re, a_im - s_im
    l_re = l_im = most = full_wide(0.0)
    for k in range(0, rows, ROW):
        b_re, b_im = load_wide(table, k + 2 * LANES), load_wide(table, k + 3 * LANES)
        store(saved, k, a_re)
        store(saved, k + LANES, a_im)
        store(saved, k + 2 * LANES, b_re)
        store(saved, k + 3 * LANES, b_im)
        a_re, a_im = a_re - l_re, a_im - l_im
        scale = 1.0 / (u_re * u_re + 1e-200 + u_im * u_im)
        x, y = b_re * u_re + b_im * u_im, b_im * u_re - b_re * u_im
        l_re, l_im = x * scale, y * scale
        most = larger(most, (b_re * b_re + b_im * b_im) * scale)
        store(table, k, a_re + l_re)
        store(table, k + LANES, a_im + l_im)
        a_re, a_im = load_wide(table, k + ROW), load_wide(table, k + ROW + LANES)
        u_re, u_im = a_re - s_re - l_re, a_im - s_im - l_im
        # Adding and taking away a speck zeroes a product before it decays into the slow denormal range.
        store(table, k + 2 * LANES, l_re * u_re - l_im * u_im + 1e-60 - 1e-60)
        store(table, k + 3 * LANES, l_re * u_im + l_im * u_re + 1e-60 - 1e-60)
    store(growth, 0, most)


@inner
def iterate(table: Pointer, lanes: int, ends: Pointer, limits: Pointer, work: Pointer) -> None:
    """Turn the diagonals into eigenvalues. `ends` has each lane's last row, and becomes `FAILED` where that fails.

    The table has a row of zeros after the last. A sweep whose growth passes the lane's limit is taken back.
    """
    growth, sweeps, mirrored, saved = work + 6 * LANES, work + 7 * LANES, work + 8 * LANES, work + 9 * LANES
    for k in range(0, 9 * LANES, LANES):
        store(work, k, full_wide(1.0 if k == 2 * LANES else 0.0))
    while True:
        last = 0
        for lane in range(lanes):
            end, own, count = int(ends[lane]), table + lane, sweeps[lane]
            refused = growth[lane] > limits[lane] * (1.0 + count * count * count)
            if refused:
                for k in range(0, (end + 1) * ROW, LANES):
                    own[k] = saved[k + lane]
            a = half = b = mirror = 0j
            while end > 0:
                row = own + (end - 1) * ROW
                a, b = complex(row[ROW], row[ROW + LANES]), complex(row[2 * LANES], row[3 * LANES])
                half = complex(0.5 * (row[0] - a.real), 0.5 * (row[LANES] - a.imag))
                if not squared(b) < _CONVERGED * _CONVERGED * (squared(half) + _CONVERGED * _CONVERGED):
                    break
                row[2 * LANES] = row[3 * LANES] = count = 0.0
                end, mirror = end - 1, complex(a.real, -a.imag)
                # Unless this eigenvalue is the mirror image of the one before, its own is still to be found.
                known = (magnitude(a.imag - mirrored[lane]) < 1e-7) | (magnitude(a.imag) < 1e-7)
                mirrored[lane] = 0.0 if known else -a.imag
            if end > 0 and count > _MOST_SWEEPS:
                for k in range(0, end * ROW, LANES):
                    own[k] = 0.0
                end = FAILED
            ends[lane], sweeps[lane], last = end, count + 1.0, end if end > last else last
            if refused or count == 12.0 or count == 30.0:
                a += complex(0.006 * count, 0.008 * count)
            elif (count == 0.0) & (mirrored[lane] != 0.0):
                a, b = mirror, 0j
            corner = work + lane
            corner[0], corner[LANES], corner[2 * LANES], corner[3 * LANES] = a.real, a.imag, half.real, half.imag
            corner[4 * LANES], corner[5 * LANES] = b.real, b.imag
        if not last:
            return
        _sweep(table, saved, (last + 1) * ROW, work, growth)
