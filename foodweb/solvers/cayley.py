"""A verdict from a few dozen products of a Cayley transform with a vector.

C = Π (sI − A)⁻¹(sI + A), over several s > 0, has its eigenvalues inside the unit circle exactly when A has its own in
the left half-plane, and most of them far inside. Arnoldi's method gives a polynomial q for which q(C)v is a unit
vector. If q has no root outside the circle and exceeds 1e10 on it, an eigenvalue outside would need its eigenvector
to be orthogonal to the random v to ten digits.
"""

from functools import lru_cache

import numpy as np

from foodweb.arrays import Floats, compiled
from foodweb.solvers.small import hessenberg_eigenvalues

_MOST_STEPS, _CONVERGED, _SAFETY = 110, 1e-10, 100.0
_STABLE, _UNSTABLE, _UNSURE, _UNCONVERGED = range(4)


@compiled
def _hyman(H: Floats, m: int, z: complex) -> tuple[float, float]:
    """Solve all rows but the first of (z − H)x = 0 with x[m − 1] = 1. Returns |x| and the first row's residual."""
    re, im, size, rest = np.zeros(m), np.zeros(m), 0.0, 1 + 0j
    for i in range(m - 1, -1, -1):
        re[i], im[i], size = rest.real, rest.imag, size + rest.real**2 + rest.imag**2
        row, x, y = H[i], 0.0, 0.0
        for j in range(m):
            x, y = x + row[j] * re[j], y + row[j] * im[j]
        rest = (z * rest - complex(x, y)) * (1 / H[i, i - 1] if i else 1.0)
    return np.sqrt(size), abs(rest)


@compiled
def _judge(H: Floats, m: int, noise: float) -> int:
    """Test each of the outer Ritz values at the point z of the circle that is nearest to it."""
    square, values, scale = np.empty((m, m)), np.empty(m, np.complex128), 1e-100
    for i in range(m):
        for j in range(m):
            scale = max(scale, abs(H[i, j]))
    for i in range(m):
        for j in range(m):
            square[i, j] = H[i, j] / scale
    if not hessenberg_eigenvalues(square, values):
        return _UNSURE
    outcome = _STABLE
    for n in range(m):
        value = values[n] * scale
        modulus = abs(value)
        if value.imag < 0 or modulus < 0.5:
            continue
        length, first = _hyman(H, m, value * (1 / modulus))
        # These are 1/|q(z)|, and the resolvent's norm along v: the reciprocal of the noise that could move it to z.
        residual, resolvent = H[m, m - 1] / first, _SAFETY * max(length / first, 1 / abs(modulus - 1))
        if not noise * resolvent < 1:
            outcome = _UNSURE
        elif modulus > 1:
            length, first = _hyman(H, m, value)
            if residual < 1e-3 and 100 * resolvent * (H[m, m - 1] + first) < length:
                return _UNSTABLE
        if outcome == _STABLE and not (modulus < 1 and residual < _CONVERGED):
            outcome = _UNCONVERGED
    return outcome


@compiled
def _arnoldi(C: Floats, v: Floats, noise: float) -> int:
    S = len(C)
    most = min(_MOST_STEPS, S)
    Q, H, due = np.empty((most + 1, S)), np.zeros((most + 1, most)), 4
    for i in range(S):
        Q[0, i] = v[i]
    for m in range(1, most + 1):
        new, size = Q[m], 0.0
        np.dot(C, Q[m - 1], new)
        for _ in range(2):
            along = np.dot(Q[:m], new)
            shadow = np.dot(along, Q[:m])
            for j in range(m):
                H[j, m - 1] += along[j]
            for i in range(S):
                new[i] -= shadow[i]
        for i in range(S):
            size += new[i] ** 2
        H[m, m - 1] = size = np.sqrt(size)
        if not 0 < size < 1e100:
            return _UNSURE
        for i in range(S):
            new[i] *= 1 / size
        if m >= due or m == most:
            # Ritz values are dear, so a few fixed points of the circle say when they are worth finding.
            least = np.inf
            for z in (1 + 0j, -1 + 0j, 1j, 0.8 + 0.6j, -0.8 + 0.6j):
                least = min(least, _hyman(H, m, z)[1] / size)
            due = m + 1 + int(max(0.0, min(-np.log10(least * _CONVERGED) / 1.5, 6.0)))
            if least * _CONVERGED > 30:
                outcome, due = _judge(H, m, noise), m + 4
                if outcome != _UNCONVERGED:
                    return outcome
    return _UNSURE


@lru_cache(maxsize=8)
def _start(S: int) -> Floats:
    v = np.random.default_rng(0).standard_normal(S)
    return np.asarray(v / np.linalg.norm(v))


def cayley_verdict(C: Floats, noise: float) -> bool | None:
    """Whether every eigenvalue of C is inside the unit circle; None if an error of norm `noise` could decide it."""
    # A random unit vector sees 1/√S of the resolvent's norm.
    outcome = _arnoldi(C, _start(len(C)), noise * len(C) ** 0.5)
    return None if outcome == _UNSURE else outcome == _STABLE


def partial_fractions(shifts: Floats) -> Floats:
    """The weights w in Π (s + z)/(s − z) = ±1 + Σ w/(s − z), a product of transforms that needs no matrix product."""
    others = [np.delete(shifts, n) for n in range(len(shifts))]
    return np.array([2 * s * np.prod((t + s) / (t - s)) for s, t in zip(shifts, others, strict=True)])


def damping_shifts(spread: float, d: float) -> Floats:
    """Each s damps the modes of its own speed. These span them all, for a bulk of radius `spread` and a diagonal −d."""
    return np.geomspace(0.04 * spread / (1 + d / (4 * spread)), 2 * (d + spread), 7)
