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
    inverse,
    larger,
    load_wide,
    magnitude,
    root,
    squared,
    store,
)

ROW = 4 * LANES
"""The doubles in a row of the table."""

_CONVERGED, _MOST_SWEEPS = 1e-14, 60


@inner
def _sweep(table: Pointer, saved: Pointer, last: int, shifts: Pointer, growth: Pointer) -> None:
    """Factor T − shift = LU and put UL + shift in its place. `growth` gets the greatest square of an entry of L."""
    s_re, s_im = load_wide(shifts, 0), load_wide(shifts, LANES)
    a_re, a_im = load_wide(table, 0), load_wide(table, LANES)
    u_re, u_im = a_re - s_re, a_im - s_im
    l_re = l_im = most = full_wide(0.0)
    for k in range(0, (last + 1) * ROW, ROW):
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
    """Turn the diagonals into eigenvalues. `ends` has each lane's last row, and stays above 0 where that failed.

    The table has a row of zeros after the last. A sweep whose growth passes the lane's limit is taken back.
    """
    shifts, growth, sweeps, mirrored, saved = (
        work,
        work + 2 * LANES,
        work + 3 * LANES,
        work + 4 * LANES,
        work + 5 * LANES,
    )
    for k in range(0, 5 * LANES, LANES):
        store(work, k, full_wide(0.0))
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
                if not squared(b) < _CONVERGED**2 * (squared(half) + _CONVERGED**2):
                    break
                row[2 * LANES] = row[3 * LANES] = count = 0.0
                end, mirror = end - 1, complex(a.real, -a.imag)
                # Unless this eigenvalue is the mirror image of the one before, its own is still to be found.
                known = magnitude(a.imag - mirrored[lane]) < 1e-7 or magnitude(a.imag) < 1e-7
                mirrored[lane] = 0.0 if known else -a.imag
            ends[lane], sweeps[lane] = end, count + 1.0
            if end <= 0:
                continue
            if count > _MOST_SWEEPS:
                for k in range(end):
                    own[k * ROW + 2 * LANES] = own[k * ROW + 3 * LANES] = 0.0
                ends[lane] = -2.0
                continue
            last = end if end > last else last
            if count == 0.0 and mirrored[lane] != 0.0:
                shift = mirror
            else:
                # Wilkinson's shift: the eigenvalue of the last 2 × 2 block that is nearer its last entry.
                square = half * half + b
                x = root(0.5 * (root(squared(square)) + magnitude(square.real))) + 1e-100
                y = 0.5 * square.imag / x
                radical = complex(x, y) if square.real > 0.0 else complex(y, x)
                agree = half.real * radical.real + half.imag * radical.imag > 0.0
                shift = a - b * inverse(half + radical if agree else half - radical)
                if refused or count == 12.0 or count == 30.0:
                    shift += complex(0.006 * count, 0.008 * count)
            shifts[lane], shifts[lane + LANES] = shift.real, shift.imag
        if not last:
            return
        _sweep(table, saved, last, shifts, growth)
