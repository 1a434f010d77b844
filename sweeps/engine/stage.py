"""The three things that a model is declared with: stages, measures and shortcuts.

A stage or a measure is a function of one sample. Each of its arguments is, by its name:

- the *product* of an earlier stage, such as `community`;
- a parameter, or an input file;
- `rng`, the generator that its seed gives; or `note`, which takes a remark for the user.

One that says `stacked=True` takes many samples at once. It gets products with an entry for each sample, `streams` in
place of `rng`, and an array for each parameter that is a `column`. It may also take `samples`, to ask for products
itself. Only a stage that calls a user's function takes `cell`, which has all the parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sweeps.engine.experiment import Input, Output, Over, Parameter, Rule, Value, arguments
from sweeps.engine.functions import Function

COMMUNITY = "community"
"""The product that stages pass along."""

BASE = "base"
"""The community as it is before the stages that shortcuts know."""


@dataclass(frozen=True)
class Seed:
    """What a stage's random numbers depend on, beside the study's seed and the replicate.

    Samples that differ only in a parameter that is in no seed get the same numbers, so comparisons along it are
    paired. Stored values depend on every field, so those of a released stage never change.
    """

    stream: str | None = None
    """The name of its random stream. A stage that draws nothing has none, and only adds to later stages' seeds."""
    by: tuple[str, ...] = ()
    """The parameters that it adds. One that has its default is left out of the key."""
    inherits: str | tuple[str, ...] = ()
    """The products whose seeds' parameters it has too."""
    by_draw: bool = False
    """Whether the draws on one replicate differ."""
    defaults: Mapping[str, Value] = field(default_factory=dict)
    """The values to leave out, where those are not the parameters' present defaults."""

    @property
    def parents(self) -> tuple[str, ...]:
        return (self.inherits,) if isinstance(self.inherits, str) else self.inherits


@dataclass(frozen=True)
class Only:
    """A precondition: of the stages that change the community after the product `after`, only these are active."""

    stages: tuple[str, ...]
    after: str = BASE
    unless: tuple[str, ...] = ()
    """Stages of any kind, none of which may be active."""
    note: str = ""
    """What a measure then tells the user, with {} for the name of the stage that is in the way."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One step in the making of a sample."""

    name: str
    make: Callable[..., Any]
    makes: str = COMMUNITY
    """Its product. Later stages that ask for that product get this version."""
    when: Rule | None = None
    """The cells in which it is active."""
    stacked: bool = False
    seed: Seed | None = None
    """Without one it draws nothing, and its product keeps the seed that the version before had."""
    species: Rule | None = None
    """For a stage that changes who is there: their number or their names, as far as the parameters tell. The plan's
    cost, memory and labels rest on it. This and the stage's other rules may take `species`, the names before it."""
    parameters: tuple[Parameter, ...] = ()
    inputs: Mapping[str, Input] = field(default_factory=dict)
    checks: tuple[Rule, ...] = ()
    """Each raises InputError for a combination that makes no sense, or returns a note about a doubtful one."""
    method: str | Rule = ""
    """A sentence for a report's account of the methods, which cites its source; or a rule that gives one, or None."""
    own: Function | None = None
    """The user's function that it calls."""
    may_empty: bool = False
    """Whether it may leave a sample with no species. That is no failure: see `Measure.if_empty`."""

    @property
    def title(self) -> str:
        return f"the stage {self.name}"


@dataclass(frozen=True, eq=False)
class Measure:
    """A value that is stored. Of several with one name, the last that is active counts; with none, it is NaN."""

    name: str
    make: Callable[..., Any]
    output: Output
    when: Rule | None = None
    stacked: bool = False
    only: Only | None = None
    """For a theory: where this does not hold, the value is NaN."""
    named_by: str = COMMUNITY
    """The product whose species its values belong to, if it has a dimension of species."""
    checks: tuple[Rule, ...] = ()
    own: Function | None = None
    if_empty: float = np.nan
    """Its value for a sample that has no species left, if it rests on the community. It is not called for those."""

    @property
    def makes(self) -> str:
        """A user's measure may be called anything, so it goes by its function's label."""
        return self.own.label if self.own else self.name

    @property
    def title(self) -> str:
        return f"the measure {self.name}"


@dataclass(frozen=True, eq=False)
class Shortcut:
    """A quicker way to a product or a measure, for many samples at once.

    It is never a second recipe: it gives NaN for a sample of which it is unsure, and the definition takes that one.
    """

    of: str
    make: Callable[[Any], Any]
    only: Only


def asks_for_products(stage: Stage | Measure) -> bool:
    return stage.stacked and "samples" in arguments(stage.make)


def _still_importable(function: Callable[..., Any]) -> Callable[..., Any]:
    """Its name in its module now stands for the declaration. Pickle finds it within that, and sends no code."""
    function.__qualname__ += ".make"
    return function


def stage(name: str | None = None, **fields: Any) -> Callable[[Callable[..., Any]], Stage]:
    """Declare a function as a `Stage`, under its own name unless another is given."""
    return lambda make: Stage(name or make.__name__, _still_importable(make), **fields)


def measure(long_name: str, **fields: Any) -> Callable[[Callable[..., Any]], Measure]:
    """Declare a function as a `Measure`, under its own name. It also takes the fields of `Output`."""
    described = {key: value for key, value in fields.items() if key in Output.__dataclass_fields__}
    rest = {key: value for key, value in fields.items() if key not in described}
    return lambda make: Measure(make.__name__, _still_importable(make), Output(long_name, **described), **rest)


def fields_of(product: str, outputs: Mapping[str, Output], prefix: str = "") -> list[Measure]:
    """A measure for each of some attributes of a product."""

    def reader(name: str) -> Rule:
        return Over((product,), lambda values: np.asarray(getattr(values[product], name), dtype=float))

    return [Measure(prefix + name, reader(name), output) for name, output in outputs.items()]


def shortcut(of: str, only: Only) -> Callable[[Callable[[Any], Any]], Shortcut]:
    """Declare a function of `samples` as a `Shortcut`."""
    return lambda make: Shortcut(of, _still_importable(make), only)
