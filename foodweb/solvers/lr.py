"""All eigenvalues of several tridiagonal matrices at once, one in each lane, by the LR algorithm.

A sweep is a chain of divisions, so a single matrix would leave the processor waiting. Shifts are complex: a complex
pivot is seldom near zero, which makes up for the want of pivoting.

Row k of the table holds, for all lanes, the real and imaginary parts of the diagonal entry and then of the product
T[k, k + 1]·T[k + 1, k]. A product of zero passes through a sweep unchanged, and so does all that has converged. That
is why no lane's result depends on another's.
"""

from foodweb.solvers.vectors import (
    WIDTH,
    Pointer,
    full,
    inner,
    larger,
    load,
    magnitude,
    root,
    squared,
    store,
    where_positive,
)

ROW = 4 * WIDTH
"""The doubles in a row of the table."""

FAILED = -2

_CONVERGED, _MOST_SWEEPS = 1e-13, 40


@inner
def _sweep(table: Pointer, saved: Pointer, rows: int, corners: Pointer, growth: Pointer) -> None:
    """Factor T − shift = LU and put UL + shift in its place, twice. `growth` gets the greatest square of an entry of L.

    `corners` describes each lane's last 2 × 2 block: its last entry a, half the excess h of its first, and its
    product b. The shift is Wilkinson's, the block's eigenvalue nearer to a, which is a − b/(h ± √(h² + b)).
    """
    h_re, h_im = load(corners, 2 * WIDTH), load(corners, 3 * WIDTH)
    b_re, b_im = load(corners, 4 * WIDTH), load(corners, 5 * WIDTH)
    x, y = h_re * h_re - h_im * h_im + b_re, h_re * h_im + 0.5 * b_im
    long = root(0.5 * (root(x * x + 4.0 * y * y) + magnitude(x))) + 1e-100
    x, y = where_positive(x, long, y / long), where_positive(x, y / long, long)
    agree = h_re * x + h_im * y
    x, y = where_positive(agree, h_re + x, h_re - x), where_positive(agree, h_im + y, h_im - y)
    scale = 1.0 / (x * x + y * y)
    s_re = load(corners, 0) - (b_re * x + b_im * y) * scale
    s_im = load(corners, WIDTH) - (b_im * x - b_re * y) * scale
    u_re, u_im = load(table, 0) - s_re, load(table, WIDTH) - s_im
    # The first step has the pivot u and the multiplier l, and leaves a and b; the second, a row behind, has v and m.
    # Each fills the time that the other spends waiting for its division.
    l_re = l_im = m_re = m_im = a_re = a_im = b_re = b_im = most = full(0.0)
    for k in range(0, rows + ROW, ROW):
        a_re, a_im = a_re - m_re, a_im - m_im
        v_re, v_im = a_re - s_re, a_im - s_im
        # Adding and taking away a speck zeroes a product before it decays into the slow denormal range.
        store(table, k - 2 * ROW + 2 * WIDTH, m_re * v_re - m_im * v_im + 1e-60 - 1e-60)
        store(table, k - 2 * ROW + 3 * WIDTH, m_re * v_im + m_im * v_re + 1e-60 - 1e-60)
        scale = 1.0 / (v_re * v_re + 1e-200 + v_im * v_im)
        other = 1.0 / (u_re * u_re + 1e-200 + u_im * u_im)
        m_re, m_im = (b_re * v_re + b_im * v_im) * scale, (b_im * v_re - b_re * v_im) * scale
        most = larger(most, (b_re * b_re + b_im * b_im) * scale)
        store(table, k - ROW, a_re + m_re)
        store(table, k - ROW + WIDTH, a_im + m_im)
        a_re, a_im = load(table, k), load(table, k + WIDTH)
        b_re, b_im = load(table, k + 2 * WIDTH), load(table, k + 3 * WIDTH)
        store(saved, k, a_re)
        store(saved, k + WIDTH, a_im)
        store(saved, k + 2 * WIDTH, b_re)
        store(saved, k + 3 * WIDTH, b_im)
        a_re, a_im = a_re - l_re, a_im - l_im
        l_re, l_im = (b_re * u_re + b_im * u_im) * other, (b_im * u_re - b_re * u_im) * other
        most = larger(most, (b_re * b_re + b_im * b_im) * other)
        u_re, u_im = load(table, k + ROW) - s_re - l_re, load(table, k + ROW + WIDTH) - s_im - l_im
        a_re, a_im, b_re, b_im = a_re + l_re, a_im + l_im, l_re * u_re - l_im * u_im, l_re * u_im + l_im * u_re
    store(growth, 0, most)


@inner
def iterate(table: Pointer, lanes: int, ends: Pointer, limits: Pointer, work: Pointer) -> None:
    """Turn the diagonals into eigenvalues. `ends` has each lane's last row, and becomes `FAILED` where that fails.

    The table has two spare rows before it, and two of zeros after it. A sweep whose growth passes the lane's limit
    is taken back.
    """
    growth, sweeps, mirrored, saved = work + 6 * WIDTH, work + 7 * WIDTH, work + 8 * WIDTH, work + 9 * WIDTH
    for k in range(0, 9 * WIDTH, WIDTH):
        store(work, k, full(1.0 if k == 2 * WIDTH else 0.0))
    while True:
        last = 0
        for lane in range(lanes):
            end, own, count = int(ends[lane]), table + lane, sweeps[lane]
            refused = growth[lane] > limits[lane] * (1.0 + count * count * count)
            if refused:
                for k in range(0, (end + 1) * ROW, WIDTH):
                    own[k] = saved[k + lane]
            a = half = b = mirror = 0j
            while end > 0:
                row = own + (end - 1) * ROW
                a, b = complex(row[ROW], row[ROW + WIDTH]), complex(row[2 * WIDTH], row[3 * WIDTH])
                half = complex(0.5 * (row[0] - a.real), 0.5 * (row[WIDTH] - a.imag))
                if not squared(b) < _CONVERGED * _CONVERGED * (squared(half) + _CONVERGED * _CONVERGED):
                    break
                row[2 * WIDTH] = row[3 * WIDTH] = count = 0.0
                end, mirror = end - 1, complex(a.real, -a.imag)
                # Unless this eigenvalue is the mirror image of the one before, its own is still to be found.
                known = (magnitude(a.imag - mirrored[lane]) < 1e-7) | (magnitude(a.imag) < 1e-7)
                mirrored[lane] = 0.0 if known else -a.imag
            if end > 0 and count > _MOST_SWEEPS:
                for k in range(0, end * ROW, WIDTH):
                    own[k] = 0.0
                end = FAILED
            ends[lane], sweeps[lane], last = end, count + 1.0, end if end > last else last
            if refused or count == 12.0 or count == 30.0:
                a += complex(0.006 * count, 0.008 * count)
            elif (count == 0.0) & (mirrored[lane] != 0.0):
                a, b = mirror, 0j
            corner = work + lane
            corner[0], corner[WIDTH], corner[2 * WIDTH], corner[3 * WIDTH] = a.real, a.imag, half.real, half.imag
            corner[4 * WIDTH], corner[5 * WIDTH] = b.real, b.imag
        if not last:
            return
        _sweep(table, saved, (last + 1) * ROW, work, growth)
