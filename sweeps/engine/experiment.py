"""What an experiment declares. Validation, help, planning, seeding and storage read nothing else.

A *rule* is a function whose argument names are those of parameters or inputs. The engine calls it once for
each combination of their values, however many cells share that combination.
"""

import hashlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from sweeps.engine.batch import Batch

Value = bool | int | float | str | None
Rule = Callable[..., Any]

CASE, REPLICATE, DRAW = "case", "replicate", "draw"


@lru_cache(maxsize=1024)
def arguments(rule: Rule) -> tuple[str, ...]:
    return tuple(inspect.signature(rule).parameters)


def apply(rule: Rule, values: Mapping[str, Any]) -> Any:
    return rule(*[values[name] for name in arguments(rule)])


@dataclass(frozen=True)
class When:
    """The cells that use a parameter. The rule may read only parameters declared before it."""

    words: str
    rule: Rule


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type
    """int, float, str, bool, or object for any of them. A default of None lets it be null too."""
    default: Value
    help: str
    low: float = -inf
    high: float = inf
    above: bool = False
    """Whether `low` itself is excluded."""
    choices: tuple[str, ...] = ()
    path: bool = False
    """Whether anything that is not among the choices is the path of a file."""
    when: When | None = None
    required: bool = False


@dataclass(frozen=True)
class Output:
    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    default: bool = True


@dataclass(frozen=True)
class Loaded:
    """An input file as arrays. The driver reads it, ships it to the workers and keeps it in the store."""

    arrays: dict[str, np.ndarray]
    source: str = ""
    sha256: str = ""
    """Of the file's bytes, for the record."""
    notes: tuple[str, ...] = ()

    @cached_property
    def digest(self) -> str:
        """Of the numbers. Saving a file again in another form, or renaming a species, changes no result."""
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            if array.dtype.kind != "U":
                digest.update(f"{name}{array.shape}".encode())
                digest.update(np.ascontiguousarray(array + 0.0, dtype="<f8").data)
        return digest.hexdigest()[:32]


@dataclass(frozen=True)
class Input:
    load: Rule
    """Returns a Loaded, or None where the parameters name no file."""
    replaces: tuple[str, ...]
    """The parameters that say which file, and how to read it. In seeds its content stands for them."""


@dataclass(frozen=True)
class Experiment:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    outputs: dict[str, Output]
    compute: Callable[["Batch"], None]
    """Fills `batch.out`."""
    stages: dict[str, tuple[str, ...]]
    """The parameters on whose values each stage's generator is keyed."""
    nesting: tuple[str, ...] = ()
    """Axes from the slowest to the fastest, so that samples which share work are neighbours.
    Parameters that are not listed come first."""
    inputs: dict[str, Input] = field(default_factory=dict)
    checks: tuple[Rule, ...] = ()
    """Each raises InputError for a combination that makes no sense, or returns a note about a doubtful one."""
    inner: dict[str, Sequence[Value] | Rule] = field(default_factory=dict)
    """The labels of the outputs' further dimensions; or a rule for a length, of which the greatest is taken."""
    bundles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Names for several measures at once."""
    cost: Callable[["Batch"], np.ndarray] | None = None
    """Rough seconds for each sample, with shared work charged to the first that needs it. Only ratios matter."""
    memory: Rule | None = None
    """The most bytes that one sample may need."""
    replicates: int = 100
    matrix: Callable[["Batch"], np.ndarray] | None = None
    """The community matrix behind a batch of one sample."""
    typed_as: str | None = None
    """How the user named it, where `name` would not find it again."""

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def order(self) -> tuple[str, ...]:
        """Every possible dimension, from the slowest to the fastest."""
        nesting = self.nesting or (REPLICATE,)
        return (CASE, *(name for name in self.by_name if name not in nesting), *nesting)
