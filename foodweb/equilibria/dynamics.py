"""Following a system from one start until it is seen to settle, to run away, or to do neither."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum

import numpy as np

from foodweb.arrays import Booleans, Floats
from foodweb.equilibria.roots import RESIDUAL, Singular, linear_root, root_near
from foodweb.equilibria.system import System
from foodweb.matrices import verdicts
from foodweb.solvers.dispatch import solved_alone

MOST_STEPS, _LONGEST_TIME = 12_000, 1e12
"""The effort is counted in steps and not in seconds, so that a result is the same on a busy machine."""
_ABSOLUTE, _RELATIVE = 1e-5, 1e-7
"""The integrator's tolerances on ln N."""
_RUNAWAY = np.log(1e12)
_UNFELT = -15.0
"""With a lower ln N, a species changes no growth rate by more than the tolerance."""
_NEAR = 3e-3
"""How close an orbit must have come to a state, as a share of each abundance and of each rate of decline."""
_LOOK_EVERY = 10


class Fate(Enum):
    AT_REST = "at rest"
    INFEASIBLE = "infeasible"
    SINGULAR = "singular"
    UNBOUNDED = "unbounded"
    MOVING = "moving"


@dataclass(frozen=True)
class _Candidate:
    """An equilibrium of some species that none of the others can invade."""

    present: Booleans
    logs: Floats
    """Of those that are present."""
    declines: Floats
    """The rates at which the others die out."""


def _uninvaded(system: System, present: Booleans, root: Floats | None) -> _Candidate | None:
    if root is None:
        return None
    whole = np.full(system.size, -1e300)  # As good as −∞, which would not do for a power of zero.
    whole[present] = root
    rates, sizes = system.rates(whole)[~present], system.gross_rates(whole)[~present]
    return _Candidate(present, root, -rates) if (rates <= RESIDUAL * sizes).all() else None


def _has_arrived(state: _Candidate, logs: Floats, rates: Floats) -> bool:
    """The survivors are all but there, and each other species is too rare to matter, and falls as it finally will."""
    absent = ~state.present
    declines = np.clip(state.declines, 1e-7, 1.0)
    is_gone = (logs[absent] < np.log(_NEAR * declines)) & (rates[absent] < -np.minimum(state.declines, 1.0) / 2 + 1e-12)
    return bool(is_gone.all() and (abs(logs[state.present] - state.logs) < _NEAR).all())


def _attracts(system: System, state: _Candidate, rates: Floats) -> bool:
    """A neutral state counts only once the orbit stands still: on a line of equilibria, and not on a cycle."""
    if not state.present.any():
        return True
    found = solved_alone(system.among(state.present).slopes(state.logs))
    if verdicts.is_stable(found) and found.value < -1e-12:
        return True
    return bool(found.value <= max(found.error, 1e-12) and abs(rates[state.present]).max() < 1e-9)


class _Watch:
    """Looks at an orbit now and then, and tells when it has arrived at a state."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._solved: dict[bytes, _Candidate | None] = {}
        """For the sets of species that have just one equilibrium."""

    def _candidate(self, present: Booleans, logs: Floats) -> _Candidate | None:
        system, key = self.system, present.tobytes()
        if key in self._solved:
            return self._solved[key]
        if not present.any():
            return _uninvaded(system, present, logs[present])
        if system.k == 1:
            with suppress(Singular):
                N = linear_root(system.among(present))
                self._solved[key] = _uninvaded(system, present, np.log(N) if (N > 0).all() else None)
                return self._solved[key]
        return _uninvaded(system, present, root_near(system.among(present), logs[present]))

    def arrival(self, logs: Floats) -> _Candidate | None:
        system, rates, N = self.system, self.system.rates(logs), np.exp(logs)
        # In the end either a species' abundance or its growth rate vanishes. Sublinear growth lets none die out.
        present = (N > -rates) | ((system.k < 1) & (system.r > 0))
        if abs(rates[present]).max(initial=0) > _NEAR * max(1.0, N.max()):
            return None
        state = self._candidate(present, logs)
        return state if state and _has_arrived(state, logs, rates) and _attracts(system, state, rates) else None


def _stiff_orbit(system: System, time: float, start: Floats, steps: int) -> Iterator[tuple[float, Floats]]:
    from scipy.integrate import LSODA  # Every study imports this module, and that is slow to import.

    solver = LSODA(
        lambda _, logs: system.rates(logs),
        time,
        start,
        max(_LONGEST_TIME, time),
        rtol=_RELATIVE,
        atol=_ABSOLUTE,
        jac=lambda _, logs: system.slopes(logs),
    )
    for step in range(1, steps + 1):
        solver.step()
        if step % _LOOK_EVERY == 0 or solver.status != "running":
            yield solver.t, solver.y
        if solver.status != "running":
            return


def _tail(system: System, time: float, start: Floats, steps: int) -> Iterator[Floats]:
    """A stiff step costs the cube of the number of species, so those that are far gone and falling are left out.

    Their ln N is kept as an upper bound. Should that rise to where it might matter, all are followed instead.
    """
    logs, rates, before = start.copy(), system.rates(start), time
    is_gone = (start < 2 * _UNFELT) & (rates < 0)
    if is_gone.any() and not is_gone.all():
        for now, followed in _stiff_orbit(system.among(~is_gone), time, start[~is_gone], steps):
            logs[~is_gone] = followed
            earlier, rates = rates, system.rates(logs)
            logs[is_gone] += (now - before) * np.maximum(earlier, rates)[is_gone]
            before = now
            if logs[is_gone].max() > _UNFELT:
                break
            yield logs
        else:
            return
    yield from (logs for _, logs in _stiff_orbit(system, time, start, steps))


def _orbit(system: System, start: Floats) -> Iterator[Floats]:
    """ln N every few steps, until the effort is spent."""
    from foodweb.equilibria.explicit import Explicit  # It needs scipy.integrate too.

    explicit, steps = Explicit(system, start, _ABSOLUTE, _RELATIVE), 0
    # So many stiff steps cost about as much as LSODA takes for the rest of an orbit.
    patience = min(100 + 2_000_000 // (system.size + 25) ** 2, MOST_STEPS // 4)
    while steps < MOST_STEPS and explicit.stiff_steps < patience and explicit.time < _LONGEST_TIME:
        count = _LOOK_EVERY + max(steps, patience) // 16
        explicit.advance(count)
        steps += count
        yield explicit.logs
    if steps < MOST_STEPS:
        yield from _tail(system, explicit.time, explicit.logs, MOST_STEPS - steps)


def follow(system: System, start: Floats) -> tuple[Fate, Floats | None]:
    """The fate of the orbit from ln N = `start`, and its last ln N, with −∞ for the absent. All in natural units."""
    watch, lowest = _Watch(system), start
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")  # Its status says as much.
        for logs in _orbit(system, start):
            lowest = np.minimum(lowest, logs)
            if not logs.max() < _RUNAWAY:
                # On a heteroclinic cycle a species returns from so deep that the integrator cannot stop it in time.
                has_overshot = lowest[logs.argmax()] < -1 / _RELATIVE
                return Fate.MOVING if has_overshot else Fate.UNBOUNDED, None
            if state := watch.arrival(logs):
                last = np.full(system.size, -np.inf)
                last[state.present] = state.logs
                return Fate.AT_REST, last
    return Fate.MOVING, None
