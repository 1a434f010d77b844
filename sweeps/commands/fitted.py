"""What `foodweb inspect` says of a Lotka–Volterra model: its interior equilibrium, and the states that it reaches."""

from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from foodweb.arrays import Floats
from foodweb.equilibria import roots, states
from foodweb.equilibria.dynamics import Fate
from foodweb.equilibria.system import System
from foodweb.errors import InputError
from foodweb.matrices import verdicts
from foodweb.readers import fitted
from foodweb.readers.files import Reading, some
from foodweb.solvers.dispatch import solved_alone

_STARTS, _MOST_UNSETTLED = 100, 5


def _given_rates(growth: str, names: list[str], reading: Reading) -> Floats:
    with suppress(ValueError):
        if np.isfinite(rate := float(growth)):
            return np.full(len(names), rate)
    own = Reading(growth, reading.notes)
    rates, labels = fitted.read_growth(growth, own)
    return np.asarray(rates[fitted.matched(labels, len(rates), names, own, "growth rates")])


def _read(path: Any, select: str | None, growth: str | None, reading: Reading) -> tuple[System, list[str]] | None:
    try:
        M, rates, names = fitted.read_fitted(path, reading, select)
    except InputError:
        if growth is not None or "growth" in reading.met:
            raise
        return None
    names = names or [str(n + 1) for n in range(len(M))]
    if growth is not None and rates is not None:
        reading.refuse("has a column of growth rates, and --growth gives others; keep one of them")
    rates = rates if growth is None else _given_rates(growth, names, reading)
    return None if rates is None else (System(M, rates), names)


def _verdict(state: states.State) -> dict[str, Any]:
    if not state.present.any():
        return {"abscissa": None, "stable": False}
    found = solved_alone(state.jacobian)
    return {"abscissa": float(found.value), "stable": bool(verdicts.is_stable(found))}


def _interior(system: System, names: list[str], notes: list[str]) -> dict[str, Any]:
    state = states.interior(system)
    if state.fate is Fate.SINGULAR:
        notes.append("its interactions are singular, so it has no single interior equilibrium")
        return {"feasible": False}
    N = roots.linear_root(system.natural) * system.units[1]
    facts = {"equilibrium": dict(zip(names, N.tolist(), strict=True)), "feasible": state.fate is Fate.AT_REST}
    if state.fate is Fate.AT_REST:
        return facts | _verdict(state)
    notes.append(f"the equilibrium of all species is not positive for {some(np.array(names)[N <= 0])}")
    return facts


def _assembled(system: System, names: list[str]) -> dict[str, Any]:
    """Starts that never settle are costly, so a few of those end the search."""
    rng, counts = np.random.default_rng(0), Counter[bytes | None]()
    first: dict[bytes | None, states.State] = {}
    while counts.total() < _STARTS and counts[None] < _MOST_UNSETTLED:
        state = states.assembled(system, states.random_start(system.size, rng))
        label = state.present.tobytes() if state.fate is Fate.AT_REST else None
        counts[label] += _STARTS - counts.total() if state.is_only_one else 1
        first.setdefault(label, state)
    found = []
    for label, count in counts.most_common():
        if label is not None:
            state = first[label]
            present = {name: N for name, N in zip(names, state.abundance.tolist(), strict=True) if N > 0}
            invasion = None if np.isnan(state.invasion) else state.invasion
            found.append(
                {
                    "starts": count,
                    "is_on_a_line": state.is_on_a_line,
                    "abundance": present,
                    **_verdict(state),
                    "invasion": invasion,
                }
            )
    return {"starts": counts.total(), "unsettled": counts[None], "states": found}


def described(path: Any, select: str | None, growth: str | None, reading: Reading) -> dict[str, Any] | None:
    """None unless there are growth rates, in a column of the table or as `growth`."""
    trial = Reading(reading.name, choices=reading.choices)
    if (model := _read(path, select, growth, trial)) is None:
        return None
    system, names = model
    reading.taken.update(trial.taken)
    notes = [*trial.notes, f"{reading.name}: taken as dN_i/dt = N_i (r_i + Σ_j M_ij N_j), with growth rates r"]
    facts = {"kind": "lotka_volterra", "S": system.size, "notes": notes}
    return facts | _interior(system, names, notes) | {"assembled": _assembled(system, names)}


def state_lines(assembled: dict[str, Any]) -> dict[str, str]:
    lines, starts = {}, assembled["starts"]
    for n, state in enumerate(assembled["states"]):
        who = ", ".join(f"{name} {N:.6g}" for name, N in state["abundance"].items()) or "no species survives"
        rates = [f"{name} {state[name]:.6g}" for name in ("abscissa", "invasion") if state[name] is not None]
        if state["is_on_a_line"]:
            rates.append("this is one point on a line of equilibria, which is neutral")
        lines[f"state {n + 1}"] = "; ".join([f"from {state['starts']} of {starts} random starts: {who}", *rates])
    if assembled["unsettled"]:
        lines["never settled"] = f"{assembled['unsettled']} of {starts} random starts"
    return lines
