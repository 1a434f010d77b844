"""From the rough eigenvalues of the tridiagonal form to an abscissa, with a bound on its error.

The rightmost eigenvalue is refined against the matrix itself, which also gives its condition number. Each of the
others must be shown to stay on its left, in spite of the noise of the reduction, or else it is refined too.
"""

from math import inf

from foodweb.matrices.verdicts import ROUNDING
from foodweb.solvers.vectors import (
    WIDTH,
    Pointer,
    full,
    inner,
    inverse,
    larger,
    load,
    root,
    squared,
    store,
    total,
)

_SAFETY = 100.0
"""The margin on estimates of how far noise can move an eigenvalue, which rest on one random vector."""

_REAL = 1e-6


@inner
def eigenvectors(T: Pointer, S: int, z: complex, out: Pointer, work: Pointer) -> None:
    """T's right and left vectors near z, by a twisted factorisation. out[4k:] gets their entries k."""
    down = up = 0j
    for k in range(S):
        # The reciprocals of the pivots of z − T, from the top and from the bottom. The speck keeps them finite.
        n = S - 1 - k
        top, bottom = z - T[5 * k] - down, z - T[5 * n] - up
        work[6 * k], work[6 * k + 1], out[4 * n], out[4 * n + 1] = top.real, top.imag, up.real, up.imag
        down, up = inverse(top + 1e-40), inverse(bottom + 1e-40)
        work[6 * k + 2], work[6 * k + 3], work[6 * n + 4], work[6 * n + 5] = down.real, down.imag, up.real, up.imag
        down, up = down * (T[5 * k + 6] * T[5 * k + 7]), up * (T[5 * n + 1] * T[5 * n + 2])
    least, twist = inf, 0
    for k in range(S):
        size = squared(complex(work[6 * k] - out[4 * k], work[6 * k + 1] - out[4 * k + 1]))
        least, twist = (size, k) if size < least else (least, twist)
    x = y = 1 + 0j
    for n in range(S):
        k = twist + n if twist + n < S else S - 1 - n
        if k > twist:
            pivot = complex(work[6 * k + 4], work[6 * k + 5])
            x, y = x * (pivot * T[5 * k + 1]), y * (pivot * T[5 * k + 2])
        elif k < twist:
            if k == twist - 1:
                x = y = 1 + 0j
            pivot = complex(work[6 * k + 2], work[6 * k + 3])
            x, y = x * (pivot * T[5 * k + 7]), y * (pivot * T[5 * k + 6])
        # The speck zeroes entries that would decay into the slow denormal range.
        x, y = x + (1e-60 + 1e-60j) - (1e-60 + 1e-60j), y + (1e-60 + 1e-60j) - (1e-60 + 1e-60j)
        out[4 * k], out[4 * k + 1], out[4 * k + 2], out[4 * k + 3] = x.real, x.imag, y.real, y.imag


@inner
def expand(T: Pointer, bases: Pointer, S: int, stride: int, weights: Pointer, out: Pointer) -> None:
    """Carry T's vectors to A's coordinates: the real and imaginary parts of x, and of y, in four rows of `out`."""
    x_re, x_im, y_re, y_im, g = out, out + stride, out + 2 * stride, out + 3 * stride, bases
    for j in range(0, 4 * stride, WIDTH):
        store(out, j, full(0.0))
    for size in range(1, S + 1):
        g += (size + WIDTH - 1) // WIDTH * 2 * WIDTH
    for last in range(S):
        k, padded = S - 1 - last, (last + WIDTH) // WIDTH * WIDTH
        g += -2 * padded
        c, q = g + padded, int(T[5 * k + 4])
        for j in range(0, 4 * stride, stride):
            out[j + last], out[j + q] = out[j + q], 0.0
        gx_re = gx_im = cy_re = cy_im = full(0.0)
        for j in range(0, padded, WIDTH):
            gx_re, gx_im = gx_re + load(g, j) * load(x_re, j), gx_im + load(g, j) * load(x_im, j)
            cy_re, cy_im = cy_re + load(c, j) * load(y_re, j), cy_im + load(c, j) * load(y_im, j)
        s_re, s_im, scale = weights[4 * k], weights[4 * k + 1], 1.0 / T[5 * k + 3]
        t_re, t_im = (weights[4 * k + 2] - total(cy_re)) * scale, (weights[4 * k + 3] - total(cy_im)) * scale
        for j in range(0, padded, WIDTH):
            store(x_re, j, load(x_re, j) + s_re * load(c, j))
            store(x_im, j, load(x_im, j) + s_im * load(c, j))
            store(y_re, j, load(y_re, j) + t_re * load(g, j))
            store(y_im, j, load(y_im, j) + t_im * load(g, j))
        x_re[q], x_im[q] = x_re[q] - total(gx_re), x_im[q] - total(gx_im)


@inner
def rayleigh(A: Pointer, S: int, stride: int, z: complex, work: Pointer) -> tuple[complex, float, float, float]:
    """For x and y as `expand` leaves them: yAx/yx − z, the condition number, and both residuals."""
    x_re, x_im, y_re, y_im = work, work + stride, work + 2 * stride, work + 3 * stride
    s_re, s_im = work + 4 * stride, work + 5 * stride
    for j in range(0, S, WIDTH):
        store(s_re, j, z.imag * load(y_im, j) - z.real * load(y_re, j))
        store(s_im, j, -z.imag * load(y_re, j) - z.real * load(y_im, j))
    overlap = change = 0j
    x_size = y_size = r_size = 0.0
    for i in range(S):
        row, x, y = A + i * stride, complex(x_re[i], x_im[i]), complex(y_re[i], y_im[i])
        image_re = image_im = full(0.0)
        for j in range(0, S, WIDTH):
            entries = load(row, j)
            image_re, image_im = image_re + entries * load(x_re, j), image_im + entries * load(x_im, j)
            store(s_re, j, load(s_re, j) + y.real * entries)
            store(s_im, j, load(s_im, j) + y.imag * entries)
        r = complex(total(image_re), total(image_im)) - z * x
        overlap, change = overlap + y * x, change + y * r
        x_size, y_size, r_size = x_size + squared(x), y_size + squared(y), r_size + squared(r)
    s_sizes = full(0.0)
    for j in range(0, S, WIDTH):
        s_sizes = s_sizes + load(s_re, j) * load(s_re, j) + load(s_im, j) * load(s_im, j)
    condition = root(x_size * y_size / squared(overlap))
    return change * inverse(overlap), condition, root(r_size / x_size), root(total(s_sizes) / y_size)


@inner
def _reaches(T: Pointer, S: int, re: Pointer, im: Pointer, count: int, edge: float, noise: float, out: Pointer) -> None:
    """For each of the first `count` eigenvalues, how far right noise may have kept it; over half way to `edge`, unsure.

    Two things are measured at the point z half way. A's resolvent there, which the start vector samples through
    T's continued fraction, shows what the noise of the reduction can do. Σ 1/(z − λ) against the logarithmic
    derivative of det(z − T) shows what the LR algorithm did.
    """
    for j in range(0, count, WIDTH):
        distance = (edge - load(re, j)) * 0.5
        z_re, z_im = load(re, j) + distance, load(im, j)
        f_re = f_im = e_re = e_im = miss_re = miss_im = full(0.0)
        for k in range(S - 1, -1, -1):
            # With d the pivot, f is 1/d and e is d′/d.
            product = T[5 * k + 6] * T[5 * k + 7]
            l_re, l_im = product * f_re, product * f_im
            d_re, d_im = z_re - T[5 * k] - l_re, l_im - z_im
            slope_re, slope_im = 1.0 + l_re * e_re - l_im * e_im, l_re * e_im + l_im * e_re
            scale = 1.0 / (d_re * d_re + d_im * d_im)
            f_re, f_im = d_re * scale, d_im * scale
            e_re, e_im = slope_re * f_re - slope_im * f_im, slope_re * f_im + slope_im * f_re
            x, y = z_re - re[k], z_im - im[k]
            scale = 1.0 / (x * x + y * y)
            miss_re, miss_im = miss_re + e_re - x * scale, miss_im + e_im + y * scale
        resolvent = larger(root(f_re * f_re + f_im * f_im) * S, 1.0 / distance)
        doubt = (noise * resolvent + distance * root(miss_re * miss_re + miss_im * miss_im)) * _SAFETY
        store(out, j, root(doubt))


@inner
def verified(
    A: Pointer,
    T: Pointer,
    bases: Pointer,
    S: int,
    stride: int,
    noise: float,
    exact: float,
    norm: float,
    tolerance: float,
    patience: int,
    work: Pointer,
) -> tuple[float, float]:
    """The greater of A's abscissa and `exact`, and its error. `work` opens with the eigenvalues' two parts, in rows.

    The error is infinite if more than `patience` eigenvalues would have to be refined.
    """
    pitch = stride + WIDTH
    re, im, reach, weights, vectors = work, work + pitch, work + 2 * pitch, work + 3 * pitch, work + 7 * pitch
    # The lower half-plane mirrors the upper, and goes to the end; unless rounding has spoilt the symmetry.
    count, excess, edge = 0, 0, exact
    for k in range(S):
        x, y = re[k], im[k]
        re[k], im[k] = re[count], im[count]
        re[count], im[count] = x, y
        count, excess, edge = count + (y >= -_REAL), excess + (y > _REAL) - (y < -_REAL), larger(edge, x)
    count = S if excess else count
    edge += 0.5 * tolerance
    _reaches(T, S, re, im, count, edge, noise, reach)
    j = 0
    for k in range(count):
        reach[k] = re[k] + reach[k] * 0.5 * (edge - re[k]) if reach[k] < 1.0 else inf
        j, patience = k if re[k] > re[j] else j, patience - (reach[k] == inf)
    if patience < 0:
        return exact, inf
    value = bound = exact
    while True:
        z, nearest = complex(re[j], im[j]), inf
        for k in range(S):
            apart = squared(complex(re[k], im[k]) - z)
            nearest = apart if apart < nearest and k != j else nearest
        eigenvectors(T, S, z, weights, vectors)
        expand(T, bases, S, stride, weights, vectors)
        change, condition, right, left = rayleigh(A, S, stride, z, vectors)
        error = condition * (right + left + noise)
        if 10.0 * error < root(nearest):
            # For an eigenvalue that stands alone, the quotient's error is of the second order.
            found, error = z.real + change.real, 10.0 * condition * condition * right * left / root(nearest)
        else:
            found, error = z.real, 3.0 * error
        error += ROUNDING * condition * norm
        if not error < inf:
            return value, inf
        value, bound, reach[j] = larger(value, found), larger(bound, found + error), -inf
        for k in range(count):
            j = k if reach[k] > reach[j] else j
        if reach[j] < larger(value + 0.5 * tolerance, bound):
            return value, larger(bound, reach[j]) - value
