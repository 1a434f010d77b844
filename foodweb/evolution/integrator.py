"""A compiled adaptive integrator for one web: Dormand–Prince 8(5,3), with SciPy's coefficients.

It steps the logarithms of the densities. They stay positive, a species at 10⁻¹² is followed as accurately as
one at 1, and the long exponential rise of an invader is a straight line.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from foodweb.arrays import Booleans, Floats, compiled
from foodweb.evolution.web import EXTINCT_DENSITY

TIME_UP, EXTINCTION, CONVERGED = range(3)

# Error per step in a log density, that is, relative error in a density.
_TOLERANCE = 1e-6
# The fastest decay has a rate near 1 and the method is stable to steps of 6. Shorter steps let a web
# converge fully, where error control alone would leave it jittering at the tolerance.
_LONGEST_STEP = 5.0
_FIRST_STEP = 0.5
_SHORTEST_RETRY = 0.01
_LOG_EXTINCT = math.log(EXTINCT_DENSITY)

# Row s combines the slopes before it. The last row is the solution, so its slope starts the next step.
_STAGES = np.vstack([DOP853.A, DOP853.B])
_ERROR_5, _ERROR_3 = np.array(DOP853.E5), np.array(DOP853.E3)
_SLOPES = len(_STAGES)


@compiled
def integrate(
    producer: Booleans,
    alpha: Floats,
    eta: Floats,
    beta: float,
    h: float,
    start: Floats,
    duration: float,
    target: Floats,
    closeness: float,
    weights: Floats,
    barrier: float,
    stillness: float,
) -> tuple[int, Floats, Floats]:
    """Follow a web from `start`. Return why it stopped, its last densities and their means over time.

    It stops for an EXTINCTION, at TIME_UP after `duration`, or as CONVERGED when one of these holds:

    - every density is within the fraction `closeness` of `target`;
    - Σ weights (S − target − target ln(S / target)) is below `barrier`;
    - every growth rate per head is within `stillness` of zero.

    A limit of minus infinity turns its test off.
    """
    S = len(alpha)
    # Unsigned, so that indexing needs no test for negative values.
    consumers, resources = np.empty(S * S, np.uint32), np.empty(S * S, np.uint32)
    strengths = np.empty(S * S)
    links = 0
    logs, trial, density, log_target = np.empty(S), np.empty(S), np.empty(S), np.empty(S)
    mean, slopes = np.empty(S), np.empty((_SLOPES, S))
    for i in range(S):
        logs[i], log_target[i], mean[i] = math.log(start[i]), math.log(target[i]), 0.0
        for stage in range(_SLOPES):
            slopes[stage, i] = 0.0
        for j in range(S):
            if eta[i, j] > 0:
                consumers[links], resources[links], strengths[links] = i, j, eta[i, j]
                links += 1

    # The first step has length zero: it finds the starting slope and tests the starting point.
    time, step = 0.0, 0.0
    while True:
        for stage in range(1, _SLOPES):
            light = 1.0
            for i in range(S):
                slope = 0.0
                for earlier in range(stage):
                    slope += _STAGES[stage, earlier] * slopes[earlier, i]
                trial[i] = logs[i] + step * slope
            for i in range(S):
                # The ceiling keeps a wild trial finite, so that its error rejects it.
                density[i] = math.exp(min(trial[i], 50.0))
                light -= producer[i] * density[i]
            for i in range(S):
                slopes[stage, i] = producer[i] * light - alpha[i]
            for link in range(links):
                consumer, resource, attack = consumers[link], resources[link], strengths[link]
                if h > 0:
                    attack /= 1 + h * attack * density[resource]
                slopes[stage, consumer] += beta * attack * density[resource]
                slopes[stage, resource] -= attack * density[consumer]

        # The floors spare a web at rest from 0 / 0.
        fifth, third = 1e-60, 1e-60
        for i in range(S):
            difference_5, difference_3 = 0.0, 0.0
            for stage in range(_SLOPES):
                difference_5 += _ERROR_5[stage] * slopes[stage, i]
                difference_3 += _ERROR_3[stage] * slopes[stage, i]
            fifth, third = fifth + difference_5**2, third + difference_3**2
        error = step * fifth / math.sqrt(fifth + 0.01 * third) / _TOLERANCE

        if error <= 1:
            # A trough can cross the threshold and come back within one step: go again, ending at its bottom.
            retry = step
            for i in range(S):
                falling, rising = slopes[0, i], slopes[_SLOPES - 1, i]
                if falling < 0 < rising:
                    bottom = step * falling / (falling - rising)
                    if bottom > _SHORTEST_RETRY and logs[i] + falling * bottom < _LOG_EXTINCT:
                        retry = min(retry, bottom)
            if retry < step - _SHORTEST_RETRY:
                step = retry
                continue

            time += step
            lowest, fastest, energy, close = math.inf, 0.0, 0.0, True
            for i in range(S):
                logs[i], slopes[0, i] = trial[i], slopes[_SLOPES - 1, i]
                mean[i] += step * density[i]
                lowest, fastest = min(lowest, density[i]), max(fastest, abs(slopes[0, i]))
                energy += weights[i] * (density[i] - target[i] * (1 + logs[i] - log_target[i]))
                close &= abs(density[i] - target[i]) <= closeness * target[i]
            extinct = lowest <= EXTINCT_DENSITY
            converged = close or energy < barrier or fastest <= stillness
            if extinct or converged or time >= duration:
                for i in range(S):
                    mean[i] = mean[i] / time if time else density[i]
                return EXTINCTION if extinct else CONVERGED if converged else TIME_UP, density, mean

        step = step * min(5.0, max(0.2, 0.9 * error**-0.125)) if step else _FIRST_STEP
        step = min(step, _LONGEST_STEP, duration - time)
